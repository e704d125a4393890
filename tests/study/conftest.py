from tests.cli.harness import ffjax, solve

__all__ = ["ffjax", "solve"]
