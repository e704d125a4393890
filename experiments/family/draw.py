"""The random choices that make a system of the family."""

from __future__ import annotations

import math
import random
from dataclasses import dataclass

import numpy as np

from ffjax.model import (
    RampRule,
)


@dataclass(frozen=True)
class Draw:
    """A random stream, and the choices that all parts of one system share."""

    rng: random.Random
    step_minutes: int
    buses: tuple[str, ...]
    mw: float
    """The scale of power: 0.001 makes an island's units of some tens of kW."""
    money: float
    """The scale of prices: 15,000 is rupiah."""
    ramp_rule: RampRule
    negative_prices: bool
    quadratic_costs: bool
    shape: np.ndarray
    """The day's load by period, from 0 to 1."""

    @classmethod
    def of(cls, seed: int) -> Draw:
        rng = random.Random(f"family {seed}")
        clock = np.linspace(0, rng.uniform(1, 3) * math.pi, rng.choice([8, 8, 8, 12, 12, 16, 24]))
        buses = rng.randint(3, 12) if rng.random() < 0.75 else 0
        return cls(
            rng=rng,
            step_minutes=rng.choice([60, 60, 60, 60, 30, 15, 5]),
            buses=tuple(f"B{k + 1}" for k in range(buses)) or ("",),
            mw=rng.choice([1, 1, 1, 1, 10, 0.001]),
            money=rng.choice([1, 1, 1, 1, 15_000]),
            ramp_rule=rng.choice([RampRule.TABLES] * 5 + [RampRule.PGLIB, RampRule.UCJL]),
            negative_prices=rng.random() < 0.25,
            quadratic_costs=rng.random() < 0.3,
            shape=(1 + np.sin(clock + rng.uniform(0, 2 * math.pi))) / 2,
        )

    @property
    def hours(self) -> float:
        return self.step_minutes / 60

    @property
    def periods(self) -> int:
        return len(self.shape)

    def chance(self, probability: float) -> bool:
        return self.rng.random() < probability

    def series(self, low: float, high: float) -> np.ndarray:
        return np.array([self.rng.uniform(low, high) for _ in self.shape])

    def span(self) -> slice:
        """Some consecutive periods."""
        first = self.rng.randrange(self.periods)
        return slice(first, min(self.periods, first + self.rng.randint(1, self.periods // 2)))

    def margin(self) -> float:
        """The factor by which a limit exceeds what the drawn schedule needs."""
        return self.rng.choice([1.01, 1.05, 1.2, 1.5])

    def price(self, low: float, high: float) -> float:
        return round(self.rng.uniform(low, high), 2) * self.money
