"""The `ffjax` command. Each subcommand imports only what it needs."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Sequence
from typing import NoReturn

import ffjax
from ffjax.cli.terminal import Interrupted, interruptible, say, warn
from ffjax.cli.usage import COMMANDS, HELP
from ffjax.errors import FfjaxError


def command() -> NoReturn:
    """The entry point of the `ffjax` script."""
    # NumPy's products are small here, and its idle threads spin on cores that the swarms need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    status = main()
    if status > 128:  # Interrupted, with all written: do not wait for threads inside XLA or HiGHS.
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)
    sys.exit(status)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    began = time.monotonic()
    try:
        with interruptible():
            return _dispatch(list(sys.argv[1:] if argv is None else argv), began)
    except FfjaxError as error:
        warn(f"ffjax: {error}")
        return error.exit_status
    except KeyboardInterrupt as stop:
        warn(" ".join(["ffjax: interrupted.", *getattr(stop, "__notes__", [])]))
        return stop.exit_status if isinstance(stop, Interrupted) else 130
    except OSError as error:
        if os.environ.get("HYDRA_FULL_ERROR") == "1":
            raise
        place = f"{error.filename}: " if error.filename else ""
        cause = f"ffjax: {place}{error.strerror or error}."
        warn(" ".join([cause, *getattr(error, "__notes__", [])]))
        return 2


def _dispatch(words: list[str], began: float) -> int:
    if words[:1] == ["help"] or {"-h", "--help"} & set(words):
        say(HELP)
        return 0
    if "--version" in words:
        say(f"ffjax {ffjax.__version__}")
        return 0
    if words and words[0] in COMMANDS:
        from ffjax.cli import commands

        return getattr(commands, words[0])(words[1:])
    from ffjax.cli.interpret import interpret

    request = interpret(words)
    if callable(request):
        return request()
    from ffjax.cli.solve import solve

    return solve(request, began)
