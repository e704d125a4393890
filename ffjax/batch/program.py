"""What the batch runner runs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ffjax.optimizers.base import Settings
from ffjax.optimizers.loop import Span


@dataclass(frozen=True, kw_only=True)
class Program:
    """One run's whole search as pure functions, which the runner vmaps, shards and compiles.

    The package's own functions must be module-level and close over nothing: their compiled code
    is cached under their names, `static`, and the shapes of `data`. Code from elsewhere must be
    the function itself, or an `ExternalCode` in `static`.
    """

    advance: Callable[[Any, Any, Settings, Any, Span], Any]
    """(static, data, settings, state, span) -> state. Step 0 finds the state zeroed."""
    blank: Callable[[Any, Any, Settings], Any]
    """(static, data, settings) -> a state of the right shapes."""
    static: Any
    """Sizes and switches: hashable, with a repr that tells them apart."""
    data: Any
    """A pytree of NumPy arrays, which all runs share. Without `x64`, 32 bits wide at most."""
    steps: int
    work: int
    """Roughly the array elements that one run touches in a generation. It sets chunk widths."""
    must_finish: bool = False
    """Whether there is no answer before the last step, so that time limits rush the rest."""
    x64: bool = False
    """Whether it is traced and run in JAX's 64-bit mode."""
    has_callbacks: bool = False
    """Whether it calls back into Python. Then no run or step is computed as padding."""


@dataclass(frozen=True, repr=False)
class Named:
    """A function with a repr that is the same in every process, for the cache of programs."""

    function: Callable[..., Any]

    def __repr__(self) -> str:
        return f"{self.function.__module__}.{self.function.__qualname__}"
