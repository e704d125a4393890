"""Talking to the user: text, suggestions, progress and interrupts."""

from __future__ import annotations

import os
import re
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, TextIO


def say(text: str) -> None:
    _print(text, sys.stdout)


def warn(text: str) -> None:
    _print(text, sys.stderr)


def _print(text: str, stream: TextIO) -> None:
    # A unit's name must not steer the terminal, nor fail on one that cannot show it.
    text = re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)
    encoding = stream.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except BrokenPipeError:  # as in `ffjax cases | head`: the work and its status still stand
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def suggestion(word: str, options: Iterable[str]) -> str:
    """A sentence to append to an error, or nothing. `alpha` is close to `swarm.alpha`."""
    from difflib import get_close_matches

    spellings = {form: option for option in options for form in (option.split(".")[-1], option)}
    close = get_close_matches(word.lower(), spellings, n=1, cutoff=0.65)
    return f" Did you mean {spellings[close[0]]}?" if close else ""


class Bar(ExitStack):
    """A progress bar with the time left, on a terminal only. It goes when the block ends."""

    def __init__(self, title: str, total: int) -> None:
        super().__init__()
        self._title, self._total = title, total

    def show(self, done: int = 0) -> Callable[[float], None] | None:
        """Returns what to tell of each further share of runs, or None if nobody is looking."""
        update = self._start(done)
        return update and (lambda runs: update(advance=runs))

    def show_totals(self) -> Callable[[int], None] | None:
        """The same, to be told how many runs are done in all."""
        update = self._start(0)
        return update and (lambda runs: update(completed=runs))

    def _start(self, done: int) -> Callable[..., None] | None:
        if not sys.stderr.isatty():
            return None
        from rich import progress
        from rich.console import Console

        bar = progress.Progress(
            progress.SpinnerColumn(),
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TextColumn("{task.percentage:3.0f}% of {task.total:,} runs"),
            progress.TimeElapsedColumn(),
            progress.TimeRemainingColumn(),
            progress.TextColumn("left"),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
            refresh_per_second=4,
        )
        task = self.enter_context(bar).add_task(self._title, total=self._total, completed=done)
        return partial(bar.update, task)


class Interrupted(KeyboardInterrupt):
    """SIGTERM, handled as Ctrl-C is."""

    exit_status = 128 + signal.SIGTERM


@contextmanager
def interruptible() -> Iterator[None]:
    """Let SIGTERM unwind the stack, so that finished runs are written on the way out."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def interrupt(*_: Any) -> None:
        raise Interrupted

    def repeat(unraisable: Any) -> None:
        # Python drops an exception that lands in a callback of the garbage collector, as JAX has.
        if not issubclass(unraisable.exc_type, KeyboardInterrupt):
            return hook(unraisable)
        number = signal.SIGTERM if unraisable.exc_type is Interrupted else signal.SIGINT
        threading.Timer(0.01, signal.raise_signal, [number]).start()

    handler, hook = signal.signal(signal.SIGTERM, interrupt), sys.unraisablehook
    sys.unraisablehook = repeat
    try:
        yield
    finally:
        sys.unraisablehook = hook
        signal.signal(signal.SIGTERM, handler)
