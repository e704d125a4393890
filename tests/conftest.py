import gc
import os
import signal

# Silent broadcasting and promotion hide bugs. Set before JAX loads, and inherited by commands.
os.environ.setdefault("JAX_NUMPY_RANK_PROMOTION", "raise")
os.environ.setdefault("JAX_NUMPY_DTYPE_PROMOTION", "strict")
os.environ.pop("MLFLOW_TRACKING_URI", None)
# Most tests compile for longer than they run. tests/batch/test_runner.py compares both ways.
os.environ.setdefault("FFJAX_QUICK_COMPILE", "1")
# As in the command: NumPy's idle threads would spin on the other worker's core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Or each command that a test starts may compile its libraries' source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

import pytest

FIRST = ("tracking", "study", "report")
LAST = ("cli", "formats", "io", "check", "model")
"""Folders with long files go first, and those with short ones last, so the workers end together."""


def pytest_collection_modifyitems(items):
    order = [*FIRST, None, *LAST]
    places = {name: place for place, name in enumerate(order)}
    items.sort(key=lambda item: places.get(item.path.parent.name, places[None]))


def pytest_collection_finish():
    """Keep the garbage collector from walking through every imported library again and again."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session", autouse=True)
def own_compilation_cache(tmp_path_factory):
    """Tests and their commands share one cache, which is not the user's."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ["FFJAX_CACHE_DIR"] = str(shared / "programs")


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_works():
    """A shell's background job ignores Ctrl-C, and would hand that down to tests and commands."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
