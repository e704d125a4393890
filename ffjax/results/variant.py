"""From a case in its periods to the case that is solved. Solving, reading and `verify` share it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from ffjax.io.commitment import add_commitment
from ffjax.model import Case, Sample, Scenario
from ffjax.results.state import CarriedState


@dataclass(frozen=True, eq=False, kw_only=True)
class Variant:
    """What the keys `after`, `commitment`, `commit` and `sample.*` make of a case."""

    start: CarriedState | None = None
    commitment: Path | None = None
    commit: str = "once"
    sample: Sample = field(default_factory=Sample)

    def apply(self, case: Case, scenario: Scenario) -> Case:
        return _applied(self, case, scenario)[0]

    def remarks(self, case: Case, scenario: Scenario) -> tuple[list[str], list[str]]:
        """The notes on how the commitment was read, and warnings of keys that change nothing."""
        warnings = [*scenario.warnings(case), *self.sample.warnings(case)]
        return _applied(self, case, scenario)[1], warnings


def sample_of(keys: Iterable[tuple[str, Any]]) -> Sample:
    """From the `sample.*` keys among these that are set."""
    own = ((key.partition("."), value) for key, value in keys if value is not None)
    return Sample(**{name: value for (section, _, name), value in own if section == "sample"})


@lru_cache(2)  # a large sample takes seconds to draw, and is asked for at each stage
def _applied(variant: Variant, case: Case, scenario: Scenario) -> tuple[Case, list[str]]:
    case = scenario.apply(case)
    notes: list[str] = []
    if variant.start:
        case = variant.start.apply(case)
    if variant.commitment:
        frees = variant.commit == "each"
        case, notes = add_commitment(case, variant.commitment, free_fast_start=frees)
    return variant.sample.apply(case), notes
