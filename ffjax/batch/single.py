"""One whole run of a program outside any batch, such as a later round of a search."""

from typing import Any

import numpy as np

from ffjax.batch.kernel import CallLayout, blank_of, executable, span_of
from ffjax.batch.native import interruptibly
from ffjax.batch.program import Named, Program
from ffjax.batch.runner import Runner
from ffjax.batch.trees import as_numpy, repeated, take
from ffjax.optimizers.base import Settings


def search(runner: Runner, program: Program, settings: Settings) -> Any:
    """The final state, as NumPy arrays, of the one run in `settings`.

    On a CPU it takes the compiled program of a batch, so that runs of like shape share one.
    """
    if runner.gathers and not program.x64:
        static = Named(program.blank), Named(program.advance), program.static
        return runner.call(whole_run, static, program.data, take(settings, 0))
    with runner.device_time():
        layout = _layout(runner, program)
        compiled = executable(runner, program, settings, layout, runner.devices[:1])
        data, settings = repeated((program.data, take(settings, 0)), layout.width * layout.depth)
        active = np.arange(layout.depth) == 0
        arguments = data, settings, blank_of(compiled), active, span_of(range(program.steps))
        return take(interruptibly(lambda: as_numpy(compiled(*arguments))), 0)


def prepare(runner: Runner, program: Program, settings: Settings) -> None:
    """On a CPU, compile what `search` runs. Batches of such runs need the same."""
    executable(runner, program, settings, _layout(runner, program), runner.devices[:1])


def _layout(runner: Runner, program: Program) -> CallLayout:
    width = runner.width(program, 1)
    return CallLayout(width, runner.depth(program, width, program.steps - 1), own_data=True)


def whole_run(static: tuple[Named, Named, Any], data: Any, settings: Settings) -> Any:
    blank, advance, own = static
    return advance.function(own, data, settings, blank.function(own, data, settings), None)
