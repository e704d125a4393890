from tests.cli.conftest import composed_once, ffjax, figures, no_figures, solve

__all__ = ["composed_once", "ffjax", "figures", "no_figures", "solve"]
