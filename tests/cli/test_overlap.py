import os
import subprocess
import sys

import pytest

SCRIPT = """
import sys
from importlib import metadata
from ffjax.cli.overlap import _import_jax

_import_jax()
print("filelock" in sys.modules)
import filelock, jax

assert "jax" in {dist.name for dist in metadata.distributions()}
jax.devices()
"""


@pytest.mark.parametrize("own_cache", [False, True])
def test_the_quick_import_leaves_packages_and_jaxs_plugins_to_be_found(tmp_path, own_cache):
    (tmp_path / "gadget.py").write_text("def initialize(): print('plugin')")
    (described := tmp_path / "gadget-1.dist-info").mkdir()
    (described / "METADATA").write_text("Name: gadget\nVersion: 1\n")
    (described / "entry_points.txt").write_text("[jax_plugins]\ngadget = gadget\n")
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path / "cache")}
    if not own_cache:
        del environment["JAX_COMPILATION_CACHE_DIR"]
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=tmp_path, env=environment)
    assert printed.decode().split() == [str(own_cache), "plugin"]
