"""The numbers of `guided`'s search over commitments. Each is a key `search.NAME`."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

from ffjax.errors import InputError


def _setting(default: float, least: float, most: float, meaning: str) -> Any:
    return field(default=default, metadata={"range": (least, most), "meaning": meaning})


@dataclass(frozen=True, kw_only=True)
class SearchSettings:
    """A setting whose default is an integer must be one. A switch is 0 or 1."""

    ascent_steps: int = _setting(100, 1, 10**5, "the steps of the price ascent without ramps")
    master_rounds: int = _setting(40, 1, 10**4, "the most rounds of column generation")
    master_gap: float = _setting(3e-5, 0, 1, "the share by which the master may end over its bound")
    price_spread: float = _setting(
        0.06, 0, 10, "the share by which prices vary for the first plans"
    )
    master_periods: int = _setting(
        72, 1, 10**6, "the most periods over which a plan is mixed whole"
    )
    slack_price: float = _setting(2e3, 1, 1e9, "an LP's cost of a missed MW, in typical prices")

    free_units: int = _setting(48, 1, 10**4, "the units whose plans a swarm may change")
    trial_prices: int = _setting(8, 2, 256, "the prices at which each period's cost is estimated")
    miss_price: float = _setting(
        30.0, 0.01, 1e6, "the descent's cost of a missed MW, in typical prices"
    )
    descent_rounds: int = _setting(3, 1, 20, "the rounds of descent in one evaluation")

    rounds: int = _setting(60, 0, 10**4, "the most swarm runs after the first")
    work: int = _setting(120_000, 1, 10**12, "the most rounds × periods × modes × free units")
    round_iterations: int = _setting(12, 1, 10**5, "the iterations of each round")
    patience: int = _setting(2, 1, 10**4, "the rounds in a row that may promise no gain")
    finalists: int = _setting(3, 1, 5000, "the most commitments that are dispatched after a round")
    good_gap: float = _setting(4e-4, 0, 1, "the proven gap at which the rounds end")
    good_margin: float = _setting(0.0, 0, 1e300, "the cost above the bound at which they end too")
    least_gain: float = _setting(
        5e-5, 0, 1, "the share of the cost that a gain must reach to count"
    )
    cuts: int = _setting(16, 1, 256, "the learned cuts that a period has room for")
    recentre: int = _setting(1, 0, 1, "whether the estimate follows the best dispatch's prices")
    period_cuts: int = _setting(
        1, 0, 1, "whether a dispatch also gives a cut for each period alone"
    )
    proximity: float = _setting(0.25, 0, 10, "the share of a false gain that later moves must pay")
    no_descent: float = _setting(0.25, 0, 1, "the share of a later swarm that skips the descent")
    splitting: float = _setting(0.3, 0, 1, "the share that replaces a unit by several smaller ones")

    summary_scenarios: int = _setting(
        8, 2, 1000, "the most scenarios that are searched as they are"
    )
    summary_bands: int = _setting(2, 1, 100, "the bands of quantiles that stand for more scenarios")
    scenario_passes: int = _setting(3, 1, 100, "the most searches of a summary that keeps growing")
    scenario_gap: float = _setting(1e-3, 0, 1, "the proven gap at which those searches end")
    bundled_scenarios: int = _setting(
        200, 0, 10**5, "the most scenarios that are relaxed in bundles"
    )

    @classmethod
    def of(cls, given: Iterable[tuple[str, object]]) -> SearchSettings:
        """The defaults, but for these pairs of a name and a value."""
        known, values = {own.name: own for own in fields(cls)}, {}
        for name, value in given:
            if name not in known:
                raise InputError(f"search.{name}: no such setting. Choose from {', '.join(known)}")
            least, most = known[name].metadata["range"]
            kind: Any = type(known[name].default)
            number = float(value) if isinstance(value, Real) else math.nan
            if not least <= number <= most or kind(number) != number:
                wanted = "a whole number" if kind is int else "a number"
                raise InputError(
                    f"search.{name}={value}: must be {wanted} from {least:,} to {most:,}"
                )
            values[name] = kind(number)
        return cls(**values)


def search_settings(given: Mapping[str, object]) -> tuple[tuple[str, float], ...]:
    """The settings that differ from their defaults, checked, as `Run.search` holds them."""
    chosen, defaults = vars(SearchSettings.of(given.items())), vars(SearchSettings())
    return tuple(sorted((name, value) for name, value in chosen.items() if value != defaults[name]))
