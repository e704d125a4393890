"""Turns like calls that several threads make into one vmapped call.

Code that prepares or decodes one case calls the device now and then, as for its price ascent.
Run for many cases at once, each in a thread, those calls fill a GPU only if they are made together.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax

from ffjax.batch.program import Named
from ffjax.batch.runner import is_out_of_memory
from ffjax.batch.trees import signature, size, stack, take

Call = Callable[..., Any]
"""`Runner.call`: (function, static, *arrays) -> NumPy arrays."""
PADDED_BYTES = 2**26
"""The largest arguments of a call that is padded to an earlier call's width."""


@dataclass
class _Request:
    call: Call
    arrays: tuple[Any, ...]
    answer: Future[Any] = field(default_factory=Future)


class Gathering:
    """The device calls of `threads` threads. They are made once every thread waits or has left."""

    def __init__(self, threads: int) -> None:
        self._working = threads
        self._requests: dict[tuple[Any, Any, Hashable], list[_Request]] = {}
        self._widths: dict[tuple[Any, Any, Hashable], int] = {}
        self._lock = threading.Lock()

    def call(self, call: Call, function: Callable[..., Any], static: Any, *arrays: Any) -> Any:
        request = _Request(call, arrays)
        with self._lock:
            self._requests.setdefault((function, static, signature(arrays)), []).append(request)
        self.leave()
        return request.answer.result()

    def leave(self) -> None:
        """This thread has stopped working. The last one to do so makes the calls."""
        with self._lock:
            self._working -= 1
            if self._working:
                return
            due, self._requests = self._requests, {}
            self._working = sum(map(len, due.values()))
        for kind, requests in due.items():
            try:
                answers = _together(*kind[:2], requests, self._width(kind, requests))
            except BaseException as error:  # or the other threads would wait for ever
                for request in requests:
                    request.answer.set_exception(error)
            else:
                for request, answer in zip(requests, answers, strict=True):
                    request.answer.set_result(answer)

    def _width(self, kind: tuple[Any, Any, Hashable], requests: list[_Request]) -> int:
        """A power of four, and if the arguments are small no less than that of earlier like calls.

        Threads end at different rounds, and each new width would be another compilation.
        """
        width = 4 ** -(-(len(requests) - 1).bit_length() // 2)
        with self._lock:
            if self._widths.get(kind, 0) * size(requests[0].arrays) <= PADDED_BYTES:
                width = max(width, self._widths.get(kind, 0))
            self._widths[kind] = width
        return width


def _together(
    function: Callable[..., Any], static: Any, requests: list[_Request], width: int
) -> list[Any]:
    call, count = requests[0].call, len(requests)
    if width == 1:
        return [call(function, static, *requests[0].arrays)]
    padded = stack([requests[min(at, count - 1)].arrays for at in range(width)])
    try:
        answers = call(_vmapped, (Named(function), static), *padded)
    except Exception as error:
        if not is_out_of_memory(error):
            raise
        width //= 4
        parts = (requests[at : at + width] for at in range(0, count, width))
        return [answer for part in parts for answer in _together(function, static, part, width)]
    return [take(answers, at) for at in range(count)]


def _vmapped(static: tuple[Named, Any], *arrays: Any) -> Any:
    named, own = static
    return jax.vmap(partial(named.function, own))(*arrays)
