"""Points to groups of numbered runs. All bad input is refused here, before anything is written."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from ffjax import io, methods
from ffjax.batch import devices
from ffjax.decomposition.settings import search_settings
from ffjax.errors import InputError
from ffjax.model import Case, Scenario
from ffjax.model.scenario import KEYS as SCENARIO_KEYS
from ffjax.optimizers import OptimizerChoice, choose, param_names
from ffjax.problems.base import Control
from ffjax.problems.run import Run
from ffjax.results.after import state_after
from ffjax.results.columns import MEASURES, RunColumns
from ffjax.results.variant import Variant, sample_of
from ffjax.solver import Objective, Solver
from ffjax.solver.settings import recorded_numbers, require_recordable
from ffjax.study import sources
from ffjax.study.group import AnySolver, PlannedGroup
from ffjax.study.periods import parse_periods, window_notes
from ffjax.study.settings import (
    OBJECTIVE_PARAMS,
    PARAMS,
    PLAIN_KEYS,
    SEARCH,
    GroupSettings,
    Point,
    RunSettings,
)
from ffjax.study.windows import Horizon

MAX_GROUPS = 100_000
SCENARIOS_APART = 16
"""Up to this many scenarios each have a group, and so a schedule and a subfolder, of their own."""
_FIRST = ("case", "method")

Wanted = dict[Scenario, dict[RunSettings, list[range]]]
"""The seeds of each setting, in each scenario."""
Resolver = Callable[[RunSettings, int], Run]
"""Checks a setting and a seed, and fills in the defaults of one group."""


@dataclass(frozen=True, eq=False)
class Plan:
    groups: list[PlannedGroup]
    read: dict[str | Case, sources.ReadCase]
    """Each case as it was read, by its value of `case`."""
    columns: RunColumns
    swept_keys: list[str]
    """The runs.csv columns that tell its settings apart."""
    resolver: Callable[[PlannedGroup], Resolver]

    @property
    def size(self) -> int:
        return sum(group.size for group in self.groups)


def plan(
    points: Iterable[Point],
    swept: Iterable[str],
    *,
    here: bool = True,
    is_sweep: bool = False,
    found: sources.Found | None = None,
) -> Plan:
    """`swept` are the keys that the user swept. `here` is false if other machines do the runs.

    `found` has the files to read in place of those that the points name.
    """
    wanted: dict[GroupSettings, Wanted] = {}
    swept = list(swept)
    effective = cache(partial(_effective, keeps_runs="runs" in swept))
    for point in points:
        settings = wanted.setdefault(effective(point.shared), {}).setdefault(point.scenario, {})
        settings.setdefault(point.own, []).append(point.seeds)
        if len(wanted) > MAX_GROUPS:
            raise InputError(
                f"A sweep may have at most {MAX_GROUPS:,} combinations of keys other than "
                "swarm.*, search.*, params, scenario.*, model.* and seed"
            )
    if here and any(shared.device == "gpu" for shared in wanted):
        devices.find("gpu")

    planner = _Planner(wanted, swept, is_sweep or bool(swept), found or {})
    groups: list[PlannedGroup] = []
    size = 0
    for shared, scenarios in wanted.items():
        for part in _split(scenarios):
            groups.append(planner.group(len(groups), shared, part, size))
            size += len(groups[-1].runs)
    if not size:
        raise InputError("\n".join(dict.fromkeys(str(group.refusal) for group in groups)))
    require_recordable(sum(map(_recorded, groups)))
    return planner.plan(groups)


def _recorded(group: PlannedGroup) -> int:
    """How many numbers `record` keeps of the group's runs."""
    size = group.case.available.size if group.case else len(group.subject.lower)  # type: ignore[union-attr]
    return sum(recorded_numbers(run, size) for _, run in group.runs if run.record)


def _effective(shared: GroupSettings, keeps_runs: bool) -> GroupSettings:
    """Without the keys that have no effect, so that no run is made twice."""
    if shared.lookahead and shared.horizon is None:
        raise InputError(f"lookahead={shared.lookahead:g} needs a horizon, as in horizon=24")
    redundant = "optimizer", dict(shared.optimizer).get("optimizer.name")
    shared = replace(
        shared,
        runs=shared.runs if keeps_runs else None,
        commit=shared.commit or "once",
        choices=tuple(pair for pair in shared.choices if pair != redundant),
    )
    if shared.objective:
        keys = "periods", "polish", "gap", "baseline", "horizon", "after", "commit", "commitment"
        given = [key for key in keys if getattr(shared, key) not in (None, False, "auto", "once")]
        if given := given + [key for key, _ in shared.sample]:
            raise InputError(f"{given[0]} applies to a case, and not to an objective function")
        return replace(shared, case="", method="objective", polish=False)
    if shared.precision == "float64":
        raise InputError(
            "precision=float64 applies to an objective. A case is searched in float32, and its "
            "schedules are checked and priced in float64"
        )
    if isinstance(methods.find(shared.method), Control):
        choices = tuple(pair for pair in shared.choices if pair[0] != "optimizer")
        return replace(shared, optimizer=(), choices=choices)
    return shared


def _split(scenarios: Wanted) -> Iterable[Wanted]:
    """The scenarios of each group. Those of one group have the same step and the same rules."""
    parts: dict[Hashable, Wanted] = {}
    for scenario, settings in scenarios.items():
        rules = (name for key, name in SCENARIO_KEYS.items() if key != "model.emission_price")
        kind = scenario.step_minutes, *(getattr(scenario, name) is None for name in rules)
        apart = len(scenarios) <= SCENARIOS_APART
        parts.setdefault(scenario if apart else kind, {})[scenario] = settings
    return parts.values()


class _Planner:
    """Makes a study's groups, reading each file once."""

    def __init__(
        self,
        wanted: dict[GroupSettings, Wanted],
        swept: list[str],
        is_sweep: bool,
        found: sources.Found,
    ) -> None:
        self._swept, self._is_sweep, self._found = swept, is_sweep, found
        self._read = sources.read_cases(
            (shared.case for shared in wanted if not shared.objective),
            strict=any(shared.strict for shared in wanted),
            found=found,
        )
        self._state = cache(state_after)
        self._objective = cache(partial(sources.objective_of, found=found))
        self._optimizer = cache(partial(sources.optimizer_of, found=found))
        self._window = cache(lambda case, periods: case.window(*parse_periods(periods)))
        given = [dict((*shared.objective, *shared.optimizer)) for shared in wanted]
        self._names = sources.object_names(row.get("objective.function") for row in given)
        self._names |= sources.object_names(row.get("optimizer") for row in given)
        self._values = {shared: self._label_values(shared) for shared in wanted}
        chosen = {self._optimizer(shared.optimizer) for shared in wanted}
        self._params_taken = {
            name for c in chosen if c.target is None for name in param_names(c.name)
        }
        if any(choice.target is not None for choice in chosen):
            self._params_taken |= set(_params_of(wanted))

        rows = list(self._values.values())
        keys = [key for key in dict.fromkeys(k for row in rows for k in row) if key not in _FIRST]
        # One optimiser's options mean nothing to another, so they are columns only when swept.
        varied = {key for key in keys if len({row[key] for row in rows if key in row}) > 1}
        varied = {key for key in varied if not key.startswith("optimizer.")}
        self._group_keys = [key for key in keys if key in swept or key in varied]
        scenarios = {scenario for part in wanted.values() for scenario in part}
        self._scenario_keys = [
            key
            for key, name in SCENARIO_KEYS.items()
            if key in swept or len({getattr(scenario, name) for scenario in scenarios}) > 1
        ]
        by_run = PARAMS, OBJECTIVE_PARAMS, SEARCH, "swarm.evaluations"
        self._param_keys = [key for key in swept if key.startswith(by_run)]

    def group(self, index: int, shared: GroupSettings, wanted: Wanted, first: int) -> PlannedGroup:
        """`first` is the number of its first run."""
        row, scenario = self._values[shared], next(iter(wanted))
        labels = {key: row.get(key) for key in (*_FIRST, *self._group_keys)}
        for key in self._scenario_keys:
            values = {getattr(scenario, SCENARIO_KEYS[key]) for scenario in wanted}
            labels |= {key: values.pop()} if len(values) == 1 else {}
        group = PlannedGroup(
            index=index,
            asked=shared,
            settings=self._carried_out(shared),
            first_setting=next(iter(wanted[scenario])),
            labels=labels,
            subject=self._subject(shared),
            scenarios={scenario: place for place, scenario in enumerate(wanted)},
            optimizer=self._optimizer(shared.optimizer) if "optimizer" in row else None,
        )
        if group.case is not None:
            group = self._with_case(group, scenario)
        elif list(wanted) != [Scenario()]:
            raise InputError("scenario.* and model.* apply to a case, and not to an objective")
        try:
            solver = group.solver(scenario, "cpu")
        except InputError as error:
            if group.case is None:
                raise
            return replace(group, refusal=str(error))
        runs = cache(partial(_runs, self._resolver(group, solver)))
        planned = (
            (scenario, run)
            for scenario, settings in wanted.items()
            for run in runs(tuple((own, tuple(seeds)) for own, seeds in settings.items()))
        )
        return replace(group, runs={run: number for number, run in enumerate(planned, first)})

    def plan(self, groups: list[PlannedGroup]) -> Plan:
        by_run = [key for key in self._scenario_keys if key != "model.step_minutes"]
        measured = bool(self._scenario_keys) or any(
            group.first_scenario.unserved_cost is not None
            or group.case.unserved_cost is not None
            or any(unit.emissions for unit in group.case.units)
            for group in groups
            if group.case is not None
        )
        columns = RunColumns(
            swept=(*self._group_keys, *self._scenario_keys, *self._param_keys),
            by_run=(*by_run, *self._param_keys),
            measures=MEASURES if measured else (),
        )
        varied = [
            key
            for key in (*_FIRST, *self._group_keys)
            if len({group.labels[key] for group in groups}) > 1
        ]
        swarm = [key.removeprefix("swarm.") for key in self._swept if key.startswith("swarm.")]
        varied += [*self._scenario_keys, *self._param_keys]
        varied += [name for name in swarm if name != "evaluations"]
        return Plan(groups, self._read, columns, varied, self._resolver)

    def _carried_out(self, shared: GroupSettings) -> GroupSettings:
        """The settings with their paths as they are found now, and `polish=auto` decided."""
        paths: dict[str, Any] = {
            key: self._found.get((key, getattr(shared, key)), getattr(shared, key))
            for key in sources.INPUT_KEYS
        }
        polish = False if shared.polish == "auto" and self._is_sweep else shared.polish
        return replace(shared, polish=polish, **paths)

    def _label_values(self, shared: GroupSettings) -> dict[str, Any]:
        """The keys' values as runs.csv would give them."""
        values = {key: getattr(shared, key) for key in PLAIN_KEYS if key != "strict"}
        values |= {key: _label(value) for key, value in (*shared.objective, *shared.optimizer)}
        values |= dict(shared.sample)
        values |= dict(shared.choices)
        if shared.objective:
            function = values.get("objective.function")
            values["case"] = self._names.get(function, self._subject(shared).name)
            if function is not None:
                values["objective.function"] = self._names.get(function, function)
        else:
            values["case"] = self._read[shared.case].case.name
        if shared.objective or not isinstance(methods.find(shared.method), Control):
            name = self._names.get(values.get("optimizer"), self._optimizer(shared.optimizer).name)
            values["optimizer"] = dict(shared.choices).get("optimizer", name)
        return values

    def _subject(self, shared: GroupSettings) -> Case | Objective:
        if shared.objective:
            return self._objective(shared.objective, shared.precision)
        case = self._read[shared.case].case
        return case if shared.periods is None else self._window(case, shared.periods)

    def _with_case(self, group: PlannedGroup, scenario: Scenario) -> PlannedGroup:
        """The group with what only a case has: notes, an initial state, windows and a baseline."""
        shared, read, plain = group.settings, self._read[group.settings.case], group.case
        assert plain is not None
        notes, warnings, start, baseline = list(read.notes), list(read.warnings), None, None
        if shared.after is not None:
            start = self._state(shared.after, scenario.apply(plain))
            start.require_fit(scenario.apply(plain), shared.after)
            warnings += start.warnings(plain, shared.after)
        elif shared.periods is not None:
            notes += window_notes(read.case, shared.periods)
        variant = Variant(
            start=start,
            commitment=Path(shared.commitment).absolute() if shared.commitment else None,
            commit=shared.commit or "once",
            sample=sample_of(shared.sample),
        )
        case, remarks = variant.apply(plain, scenario), variant.remarks(plain, scenario)
        if shared.baseline is not None:
            if case.scenarios:
                raise InputError(
                    f"baseline= takes one schedule, and {case.name} has scenarios. To price "
                    f"another plan on them, solve the case with commitment={shared.baseline}"
                )
            window = shared.periods is not None
            baseline, more = io.read_schedule(shared.baseline, case, window=window)
            notes += more
        return replace(
            group,
            variant=variant,
            horizon=Horizon.of(case, shared.horizon, shared.lookahead),
            baseline=baseline,
            notes=notes + remarks[0],
            warnings=warnings + remarks[1],
        )

    def _resolver(self, group: PlannedGroup, solver: AnySolver | None = None) -> Resolver:
        if group.horizon:
            window = group.horizon.first(group.case_in(group.first_scenario))
            solver = Solver(window, group.settings.method, "cpu")
        return partial(self._resolve, group, solver or group.solver(group.first_scenario, "cpu"))

    def _resolve(self, group: PlannedGroup, solver: AnySolver, own: RunSettings, seed: int) -> Run:
        params, search = own.under(OBJECTIVE_PARAMS), search_settings(own.under(SEARCH))
        if group.optimizer is None:
            return solver.resolve(own.swarm, seed)
        choice = self._with_params(group.optimizer, own.under(PARAMS))
        if isinstance(solver, Solver):
            if params:
                raise InputError(f"{OBJECTIVE_PARAMS}{min(params)} needs an objective.function")
            return replace(solver.resolve(own.swarm, seed, choice), search=search)
        if search:
            raise InputError(f"{SEARCH}{search[0][0]} applies to a case, and not to an objective")
        return solver.resolve(own.swarm, seed, choice, objective_params=params)

    def _with_params(self, optimizer: OptimizerChoice, params: dict[str, float]) -> OptimizerChoice:
        """A built-in optimiser passes over the params that are meant for another in the sweep."""
        if optimizer.target is None:
            others = self._params_taken - set(param_names(optimizer.name))
            params = {name: value for name, value in params.items() if name not in others}
        return choose(optimizer, params)


def _runs(resolve: Resolver, settings: Iterable[tuple[RunSettings, Iterable[range]]]) -> list[Run]:
    """Each distinct run once: a control ignores the swarm, and ranges of seeds may overlap."""
    seeds: dict[Run, dict[int, None]] = {}
    for own, spans in settings:
        last = resolve(own, max(span[-1] for span in spans))
        of_setting = seeds.setdefault(replace(last, seed=0), {})
        for span in spans:
            of_setting.update(dict.fromkeys(span))
    return [replace(setting, seed=seed) for setting, own in seeds.items() for seed in own]


def _params_of(wanted: dict[GroupSettings, Wanted]) -> Iterable[str]:
    for scenarios in wanted.values():
        for own in next(iter(scenarios.values())):
            yield from own.under(PARAMS)


def _label(value: Any) -> Any:
    return str(list(value)).replace(" ", "") if isinstance(value, tuple) else value
