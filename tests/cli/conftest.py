import pytest

from ffjax.study import run
from tests.cli.harness import ffjax, solve

__all__ = ["ffjax", "figures", "no_figures", "solve"]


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
