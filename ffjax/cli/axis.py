"""The values that a key takes in a sweep: from Hydra's syntax, a file pattern, or Python."""

from __future__ import annotations

import glob
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

from hydra.core.override_parser.types import (
    ChoiceSweep,
    Glob,
    IntervalSweep,
    Override,
    QuotedString,
    RangeSweep,
)

from ffjax import methods, optimizers
from ffjax.cli.paths import escape, is_pattern
from ffjax.errors import InputError
from ffjax.io import bundled_cases
from ffjax.study.recipe import Interval
from ffjax.study.settings import WHOLE_KEYS, is_tunable


@dataclass(frozen=True)
class Axis:
    count: float
    """How many values. A range is measured before it is listed, since it may be huge."""
    values: Callable[[], list[Any]]
    sweep: str | None = None
    """The sweep as it was written. None if the key is only set."""
    interval: Interval | None = None
    """A range to tune in. The values are then its two ends."""

    @classmethod
    def listing(cls, values: list[Any], sweep: str | None = None) -> Axis:
        return cls(len(values), lambda: values, sweep)

    @classmethod
    def of(cls, override: Override) -> Axis:
        sweep, key = override.value(), override.key_or_group
        if not override.is_sweep_override():
            return cls.listing([sweep])
        if isinstance(sweep, IntervalSweep):
            return cls._of_interval(override, sweep)
        if isinstance(sweep, ChoiceSweep | RangeSweep) and sweep.shuffle:
            # The runs are batched anyway, and a random order would number them anew on resuming.
            override = replace(override, _value=replace(sweep, shuffle=False))

        def values() -> list[Any]:
            if isinstance(sweep, Glob) and key in ("case", "method", "optimizer"):
                return _matches(key, sweep)
            return [v.text if isinstance(v, QuotedString) else v for v in override.sweep_iterator()]

        if isinstance(sweep, RangeSweep):
            assert sweep.start is not None and sweep.stop is not None
            try:
                count = math.ceil((sweep.stop - sweep.start) / sweep.step)
            except (ArithmeticError, ValueError) as error:
                raise InputError(f"{override.input_line}: this range never ends") from error
        else:
            count = len(values())
        if count < 1:
            raise InputError(f"{override.input_line}: this sweep has no values")
        return cls(min(count, 1e18), values, override.get_value_string())

    @classmethod
    def _of_interval(cls, override: Override, sweep: IntervalSweep) -> Axis:
        line, low, high = override.input_line, sweep.start, sweep.end
        assert low is not None and high is not None
        if not is_tunable(override.key_or_group):
            raise InputError(
                f"{line}: {override.key_or_group} cannot be tuned in an interval. Only swarm.*, "
                "optimizer.params.* and search.* can. Sweep it with a list or a range"
            )
        if not -math.inf < low < high < math.inf:
            raise InputError(f"{line}: an interval needs a finite start below its end")
        if unknown := sweep.tags - {"log"}:
            raise InputError(f"{line}: the only tag is log, not {min(unknown)}")
        if sweep.tags and low <= 0:
            raise InputError(f"{line}: a logarithmic interval must start above 0")
        whole = isinstance(low, int)
        if not whole and override.key_or_group in WHOLE_KEYS:
            raise InputError(
                f"{line}: a size cannot be tuned in an interval, since each value is compiled "
                "apart. Name a few, as in choice(10,20,50)"
            )
        interval = Interval(low, high, bool(sweep.tags), whole)
        return cls(2, lambda: [low, high], str(line).partition("=")[2], interval)

    def with_files(self) -> Axis:
        """An axis of cases, with each pattern such as `days/*.json` replaced by what it matches."""
        cases = self.values()
        patterns = [case for case in cases if isinstance(case, str) and is_pattern(case)]
        if not patterns:
            return self
        found = {pattern: _files([pattern]) for pattern in patterns}
        for pattern in (pattern for pattern, files in found.items() if not files):
            raise InputError(f"case={pattern}: no file or folder matches")
        listed = [file for case in cases for file in found.get(case, [case])]
        return Axis.listing(listed, self.sweep or patterns[0])


def _matches(key: str, sweep: Glob) -> list[str]:
    if key == "case":
        return sweep.filter([*bundled_cases()]) or sweep.filter(_files(sweep.include))
    return sweep.filter([*(methods.NAMES if key == "method" else optimizers.NAMES)])


def _files(patterns: Iterable[str]) -> list[str]:
    from os.path import expanduser

    found = (glob.glob(expanduser(pattern), recursive=True) for pattern in patterns)  # noqa: PTH111, PTH207
    return [escape(file) for files in found for file in sorted(files)]
