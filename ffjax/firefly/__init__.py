"""The firefly algorithm in JAX. Nothing here knows of power systems."""

from ffjax.firefly.minimize import Minimum, minimize

__all__ = ["Minimum", "minimize"]
