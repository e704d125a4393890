from tests.cli.conftest import ffjax, figures, no_figures, solve

__all__ = ["ffjax", "figures", "no_figures", "solve"]
