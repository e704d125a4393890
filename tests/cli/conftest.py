from copy import deepcopy
from pathlib import Path

import pytest

# Its import closes every logging handler, and absl's would then close pytest's stderr.
import submitit  # noqa: F401
from omegaconf import read_write

from ffjax.cli.compose import Composer
from ffjax.study import run
from tests.cli.harness import ffjax, solve

__all__ = ["composed_once", "ffjax", "figures", "no_figures", "solve"]

_composed = {}


@pytest.fixture
def figures():
    """Has a test's sweeps draw their figures."""


@pytest.fixture(autouse=True)
def no_figures(request, monkeypatch):
    """Drawing takes longer than all else in a small sweep, so a test must ask for it."""
    if "figures" not in request.fixturenames:
        monkeypatch.setattr(
            run, "_draw", lambda folder: (folder.path / "figures").mkdir(exist_ok=True) or []
        )


@pytest.fixture(autouse=True)
def composed_once(monkeypatch):
    """Hydra composes each list of overrides once, which is most of a small command's time.

    Only the package's own configs are kept so, since a test may edit those that it wrote.
    """
    compose = Composer.compose

    def remembered(self, overrides):
        given = self.arguments
        if given.config_name or given.config_dir or given.config_path:
            return compose(self, overrides)
        if (key := tuple(overrides)) not in _composed:
            _composed[key] = compose(self, overrides)
        config = deepcopy(_composed[key])
        with read_write(config.hydra):
            config.hydra.runtime.cwd = str(Path.cwd())
        return config

    monkeypatch.setattr(Composer, "compose", remembered)
