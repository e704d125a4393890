"""Goes on with a study that an earlier release began.

Such a folder has no recipe, and its fingerprint covers defaults that have changed since. So it is
compared with the command part by part.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ffjax import usercode
from ffjax.io import case_hash
from ffjax.model import Scenario
from ffjax.results import Group, ResultFolder
from ffjax.results.claim import another_study, changed_keys
from ffjax.results.columns import SWARM_COLUMNS
from ffjax.results.folder import MANIFEST, dotted
from ffjax.solver import Objective
from ffjax.study.group import PlannedGroup
from ffjax.study.plan import Plan

ADDED_DEFAULTS = {"optimizer.name": "firefly", "commit": "once"} | Scenario().as_keys()
"""What the releases did where there is now a key."""
_PATHS = ("case", "baseline", "after", "objective.function", "optimizer._target_")
"""Their content is compared, since the files may have moved."""


def continued(plan: Plan, manifest: dict[str, Any], old: ResultFolder) -> Plan:
    """The plan as the release would have carried it out. Another study is refused."""
    there, here = ADDED_DEFAULTS | dotted(old.config), dotted(manifest["config"])
    if here["polish"] == "auto":
        here["polish"] = False
    there = {k: v for k, v in there.items() if k in here or not k.startswith("optimizer.")}
    for key in {*there, *here}:
        values = there.get(key), here.get(key)
        if (key in _PATHS and None not in values) or _numbers(values[0]) == _numbers(values[1]):
            there[key] = here[key] = None
    records = old.groups()
    layouts = (
        [(g.labels, len(g.numbers)) for g in records],
        [(g.labels, g.size) for g in plan.groups],
    )
    cause = "; ".join(changed_keys(there, here)[:4])
    if not cause and layouts[0] != layouts[1]:
        cause = "its cases or its runs differ"
    if cause := cause or _changed_content(plan, manifest["info"], old):
        raise another_study(old.path, cause)
    return replace(plan, groups=[_as_begun(group, old) for group in plan.groups])


def mixing_warning(plan: Plan, old: ResultFolder) -> list[str]:
    done = len(old.table())
    text = (
        f"an earlier version of ffjax made {done:,} of the {plan.size:,} runs in {old.path}. This "
        "version makes the rest, and its searches differ. `ffjax rerun` makes all of them anew"
    )
    return [text] if 0 < done < plan.size else []


def _numbers(value: Any) -> Any:
    """The same for the sweeps `1,2` and `1.0,2`."""
    with suppress(ValueError):
        return [float(part) for part in value.split(",")] if isinstance(value, str) else value
    return value


def _changed_content(plan: Plan, info: dict[str, Any], old: ResultFolder) -> str:
    copies = {record.labels["case"]: record for record in old.groups() if record.has_case}
    for name, record in copies.items():
        # The copy is missing if the release was stopped before it wrote one.
        is_copied = record.case_folder is not None and record.case_folder.exists()
        stored = case_hash(record.case_as_read()) if is_copied else old.info["case_hashes"][name]
        if info["case_hashes"][name] not in (stored, old.info["case_hashes"][name]):
            return "the case's data have changed"
    if not copies and info["case_hashes"] != old.info["case_hashes"]:
        return "the objective's code has changed"
    hashes = old.info.get("optimizer_hashes", {}), info["optimizer_hashes"]
    for group, record in zip(plan.groups, old.groups(), strict=True):
        own = group.optimizer
        is_users = own and own.target and not str(own.target).startswith("evosax.")
        if own and is_users and hashes[0].get(own.name) != hashes[1][own.name]:
            return "an optimiser's code or config has changed"
        if cause := _changed_input(group, record, (old.path / MANIFEST).stat().st_mtime):
            return cause
    return ""


def _changed_input(group: PlannedGroup, record: Group, begun: float) -> str:
    if isinstance(group.subject, Objective):
        data = (file for file in usercode.files(group.subject.function) if file.suffix != ".py")
        later = next((file for file in data if file.stat().st_mtime > begun), None)
        return f"the objective's data in {later.name} are newer than it" if later else ""
    if (now := group.variant.start) and (before := record.variant.start):
        states = ([*map(list, s.units.values()), s.energy, s.volume] for s in (now, before))
        if next(states) != next(states):
            return "the state from `after` has changed"
    kept = record.baseline() if group.baseline else None
    if group.baseline and kept and not np.array_equal(kept.power, group.baseline.power):
        return "the baseline has changed"
    return ""


def _as_begun(group: PlannedGroup, old: ResultFolder) -> PlannedGroup:
    """The group with the release's defaults, as far as its finished runs show them."""
    if group.settings.polish == "auto":
        group = replace(group, settings=replace(group.settings, polish=False))
    table = old.table(group.index)
    if not len(table):
        return group
    unset = set(SWARM_COLUMNS) - group.first_setting.under("swarm.").keys()
    defaults = {name: table[name][0].item() for name in unset}
    runs = {(scenario, replace(run, **defaults)): n for (scenario, run), n in group.runs.items()}
    planned = {number: run for (_, run), number in runs.items()}
    for row in table:
        run = planned.get(row["run"])
        if run is None or any(getattr(run, name) != row[name] for name in (*SWARM_COLUMNS, "seed")):
            raise another_study(old.path, "the settings of its runs differ")
    return replace(group, runs=runs)
