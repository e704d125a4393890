"""What the batch runner runs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from jaxtyping import Array, Bool, Int

from ffjax.firefly.move import Settings


class Span(NamedTuple):
    """The steps to take in one call: all of them, unless a limit has to be watched."""

    first: Int[Array, ""]
    last: Int[Array, ""]
    rushed: Bool[Array, ""]
    """Time is up: do the least that still gives an answer."""


@dataclass(frozen=True, kw_only=True)
class Program:
    """One run's whole search as pure functions, which the runner vmaps, shards and compiles.

    The functions must be module-level and close over nothing: compiled code is cached under
    their names, `static`, and the shapes of `data`.
    """

    advance: Callable[[Any, Any, Settings, Any, Span], Any]
    """(static, data, settings, state, span) -> state. Step 0 finds the state zeroed."""
    blank: Callable[[Any, Any], Any]
    """(static, data) -> a state of the right shapes."""
    static: Any
    """Sizes and switches: hashable, with a repr that tells them apart."""
    data: Any
    """A pytree of NumPy arrays, 32 bits wide at most, which all runs share."""
    steps: int
    work: int
    """Roughly the array elements that one run touches in a generation. It sets chunk widths."""
    must_finish: bool = False
    """Whether there is no answer before the last step, so that time limits rush the rest."""
