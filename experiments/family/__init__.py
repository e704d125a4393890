"""A family of small, tight and feasible systems that mixes every rule, each drawn from a seed.

A schedule is drawn first. The demand is what that schedule supplies, and the limits are fitted to
it with little to spare. So every system has a feasible schedule, though seldom a cheap one.
"""

from __future__ import annotations

import random
from collections.abc import Collection
from dataclasses import replace

from experiments.family import limits
from experiments.family.draw import Draw
from experiments.family.resources import resources
from experiments.family.rules import AFTER_LIMITS, BEFORE_LIMITS, Rule
from ffjax.model import Case, Schedule

RULES = ("long_steps", *BEFORE_LIMITS, *AFTER_LIMITS)
"""The rules that a system has only if they are asked for. Each has a random stream of its own."""


def system(seed: int, rules: Collection[str] = ()) -> Case:
    """5 to 25 units on 3 to 12 buses or on one, over 8 to 24 periods, with some of `RULES`.

    A rule changes nothing in a system that lacks its resource.
    """
    return drawn(seed, rules)[0]


def some_rules(seed: int) -> tuple[str, ...]:
    """A random choice of `RULES`, of which each has a chance of 40%."""
    rng = random.Random(f"rules {seed}")
    return tuple(rule for rule in RULES if rng.random() < 0.4)


def drawn(seed: int, rules: Collection[str] = ()) -> tuple[Case, Schedule]:
    """The system of this seed, and the feasible schedule to which it was fitted."""
    if unknown := set(rules) - set(RULES):
        raise ValueError(f"unknown rules {sorted(unknown)}: choose among {RULES}")
    draw = Draw.of(seed)
    if "long_steps" in rules:
        draw = replace(draw, step_minutes=random.Random(f"steps {seed}").choice([120, 180, 360]))

    def extended(case: Case, schedule: Schedule, by: dict[str, Rule]) -> tuple[Case, Schedule]:
        for name in (name for name in by if name in rules):
            own = replace(draw, rng=random.Random(f"{name} {seed}"))
            case, schedule = by[name](own, case, schedule)
        return case, schedule

    case, schedule = extended(*resources(draw, f"family-{seed}"), BEFORE_LIMITS)
    for fitted in (limits.with_line_limits, limits.with_reserve, limits.with_emission_rules):
        case = fitted(draw, case, schedule)
    return extended(case, schedule, AFTER_LIMITS)
