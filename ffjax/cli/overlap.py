"""Hydra and JAX each take longer to load than a day's search. On two cores they load at once."""

from __future__ import annotations

import os
import pickle
import re
import sys
from dataclasses import replace
from importlib import import_module
from itertools import islice
from typing import TYPE_CHECKING, NoReturn

from ffjax.batch import devices

if TYPE_CHECKING:
    from ffjax.cli.request import Request

MOST_POINTS = 5_000
_CHOOSE_PROGRAMS = ("case", "method", "periods", "swarm.fireflies", "swarm.iterations")
_PLAIN = re.compile(r"-m$|(?!hydra|experiment|method=(merit|milp)$)[a-z][\w.]*=")
"""A word that can neither set JAX's environment, nor spare the command from loading it."""
_OPTIONAL = ("etils", "filelock", "pygments")
"""JAX imports these where they are installed, for its own compilation cache and its debugger."""


def request_beside_jax(words: list[str]) -> Request | None:
    """Import JAX here, while a forked child interprets the words. Call it before any thread starts.

    The command's compiled programs then load while its case is read. None leaves the words to the
    caller, which also then meets any error that they hold.
    """
    if sys.platform != "linux" or devices.cores() < 2 or not all(map(_PLAIN.match, words)):
        return None
    reading, writing = os.pipe()
    child = os.fork()
    if not child:
        os.close(reading)
        _answer(words, writing)
    os.close(writing)
    with os.fdopen(reading, "rb") as pipe:
        _import_jax()
        answer = pipe.read()
    os.waitpid(child, 0)
    if not answer:
        return None
    from ffjax.batch import cache

    values, request = pickle.loads(answer)
    cache.foresee(ascii([values[key] for key in _CHOOSE_PROGRAMS]), devices.find(values["device"]))
    return pickle.loads(request)  # which imports the solver, so it comes after


def _import_jax() -> None:
    """Import JAX without the slow parts that the command never uses.

    Besides its optional packages, it looks for AMD's plugin by parsing every installed package's
    description. Without AMD's driver there is nothing to find.
    """
    from importlib import metadata

    own_cache = "JAX_COMPILATION_CACHE_DIR" in os.environ
    hidden = [name for name in _OPTIONAL if name not in sys.modules and not own_cache]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    distributions = metadata.distributions
    if not os.path.lexists("/dev/kfd"):
        metadata.distributions = lambda **query: distributions(**query) if query else iter(())
    try:
        import_module("jax")
    finally:
        metadata.distributions = distributions
        for name in hidden:
            del sys.modules[name]


def _answer(words: list[str], writing: int) -> NoReturn:
    try:
        from ffjax.cli.interpret import interpret

        request = interpret(words)
        if not callable(request):
            points = list(islice(request.points, MOST_POINTS + 1))
            if len(points) <= MOST_POINTS:
                with os.fdopen(writing, "wb") as pipe:
                    whole = pickle.dumps(replace(request, points=points))
                    pipe.write(pickle.dumps((request.values, whole)))
    finally:
        os._exit(0)
