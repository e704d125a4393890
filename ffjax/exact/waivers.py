"""Which rules of which resources an infeasible case could be served without."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ffjax.check import Violation, verify
from ffjax.exact import wording
from ffjax.exact.formulation import Formulation
from ffjax.exact.lazy import solve_whole
from ffjax.exact.losses import bound_losses
from ffjax.exact.screening import screen
from ffjax.model import Case, Schedule


class _Rule(NamedTuple):
    name: str
    kind: str
    """The field of `Case` that holds the resources with this rule."""
    waived: dict[str, Any]
    """The fields of a resource that is let off it."""
    violations: tuple[str, ...]
    """The checker's names for it."""


def _plain(kind: str, field: str, value: object) -> _Rule:
    return _Rule(field, kind, {field: value}, (field,))


_RAMPS = ("ramp_up", "ramp_down", "startup_limit", "shutdown_limit")
_AVAILABILITY = _Rule("the outage or derating", "units", {}, ("outage", "available"))
_FIXED = _Rule("the fixed commitment", "units", {}, ("commitment",))
_RULES = (
    _AVAILABILITY,
    _FIXED,
    _plain("units", "min_up", 0),
    _plain("units", "min_down", 0),
    _plain("units", "max_up", None),
    _plain("units", "must_run", False),
    _Rule("the ramp limits", "units", dict.fromkeys(_RAMPS, math.inf), _RAMPS),
    _Rule("prohibited_zones", "units", {"prohibited_zones": ()}, ("prohibited_zone",)),
    _plain("units", "p_min", 0.0),
    _plain("storage", "energy_final", 0.0),
    _plain("storage", "energy_final_max", math.inf),
    _plain("reservoirs", "volume_final", 0.0),
    _plain("reservoirs", "volume_final_max", math.inf),
    _plain("reservoirs", "volume_min", 0.0),
    _plain("reservoirs", "flow_min", 0.0),
    _plain("reservoirs", "spill_max", math.inf),
    _plain("reservoirs", "p_min", 0.0),
    _Rule("the ramp limits", "reservoirs", dict.fromkeys(_RAMPS[:2], math.inf), _RAMPS[:2]),
    _Rule("the outage or derating", "reservoirs", {"available": None}, ("available",)),
    _Rule("the outage or derating", "storage", {"available": None}, ("available",)),
    _Rule("the bounds", "constraints", {"penalty": 0.0}, ("constraint",)),
)

Waiver = tuple[int, int]
"""A rule's place in `_RULES`, and that of the resource which is let off it."""


def reliefs(case: Case, nearest: np.ndarray | None, deadline: float) -> Iterator[str]:
    """Waive one rule at a time, for as few resources as will do; all together if none does alone.

    `nearest` is a commitment that almost serves.
    """
    present = (
        [(k, i) for i in range(len(getattr(case, rule.kind))) if _has(case, rule, i)]
        for k, rule in enumerate(_RULES)
    )
    trials = [waivers for waivers in present if waivers]
    relieved = False
    for k, waivers in enumerate([*trials, list(chain(*trials))]):
        if k == len(trials) and (relieved or k < 2):
            return
        now = time.monotonic()
        until = now + (deadline - now) / min(max(len(trials) - k, 1), 3)
        schedule = _serve(case, waivers, nearest, until)
        if schedule is None:
            continue
        needed = list(_used(case, schedule, waivers)) or waivers
        for waiver in needed.copy():
            fewer = [other for other in needed if other != waiver]
            if fewer and (found := _serve(case, fewer, nearest, until)) is not None:
                needed, schedule = fewer, found
        relieved = True
        yield _describe(case, schedule, needed)


def _has(case: Case, rule: _Rule, i: int) -> bool:
    resource = getattr(case, rule.kind)[i]
    if rule is _AVAILABILITY:
        return bool((case.available[:, i] < resource.p_max).any())
    if rule is _FIXED:
        return case.fixed is not None and bool((case.fixed[:, i] >= 0).any())
    if "available" in rule.waived:
        return resource.available is not None
    if rule.kind == "constraints":
        return resource.penalty is None
    if rule.name in ("min_up", "min_down"):
        return bool(getattr(case.fleet, rule.name)[i] > 1)
    return any(getattr(resource, field) != value for field, value in rule.waived.items())


def _serve(
    case: Case, waivers: Iterable[Waiver], nearest: np.ndarray | None, deadline: float
) -> Schedule | None:
    """A schedule under the waivers, with a commitment close to `nearest`."""
    if time.monotonic() >= deadline:
        return None
    resources = {rule.kind: list(getattr(case, rule.kind)) for rule in _RULES}
    available = case.available * ~case.outage
    fixed = None if case.fixed is None else case.fixed.copy()
    for k, i in waivers:
        rule = _RULES[k]
        resources[rule.kind][i] = replace(resources[rule.kind][i], **rule.waived)
        if rule is _AVAILABILITY:
            available[:, i] = case.units[i].p_max
        if rule is _FIXED and fixed is not None:
            fixed[:, i] = -1
    changed: dict[str, Any] = {kind: tuple(own) for kind, own in resources.items()}
    eased = replace(case, available=available, fixed=fixed, **changed)
    if screen(eased) is not None:
        return None
    formulation = Formulation(eased)
    bound_losses(formulation, [])

    def stay_near() -> None:
        formulation.program.cost[:] = 0.0
        if nearest is not None:
            formulation.program.cost[formulation.on] = np.where(nearest, -1.0, 1.0)

    answer = solve_whole(
        formulation, deadline, stay_near, settle_at=(time.monotonic() + deadline) / 2
    )
    return None if answer.solution is None else formulation.as_solved(answer.solution)


def _name(case: Case, waiver: Waiver) -> str:
    return str(getattr(case, _RULES[waiver[0]].kind)[waiver[1]].name)


def _used(case: Case, schedule: Schedule, waivers: list[Waiver]) -> dict[Waiver, list[Violation]]:
    """The waivers that a schedule makes use of, with the violations."""
    by_name = {
        (rule, _name(case, waiver)): waiver
        for waiver in waivers
        for rule in _RULES[waiver[0]].violations
    }
    used: dict[Waiver, list[Violation]] = {}
    for violation in verify(case, schedule).violations:
        if waiver := by_name.get((violation.rule, violation.unit or "")):
            used.setdefault(waiver, []).append(violation)
    return used


def _describe(case: Case, schedule: Schedule, waivers: list[Waiver]) -> str:
    used = _used(case, schedule, waivers)
    by_rule: dict[str, list[str]] = {}
    for waiver in waivers:
        broken = np.isin(case.periods, [violation.period for violation in used.get(waiver, [])])
        when = f" ({wording.periods(case, broken)})" if broken.any() else ""
        by_rule.setdefault(_RULES[waiver[0]].name, []).append(_name(case, waiver) + when)
    return " and ".join(f"{rule} of {wording.listed(names)}" for rule, names in by_rule.items())
