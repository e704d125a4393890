"""A schedule's tables, and the overview of a study's results."""

from __future__ import annotations

from typing import Any

import numpy as np

from ffjax.check import cost_table
from ffjax.model.resources import HM3_PER_FLOW_HOUR
from ffjax.report.answer import Answer
from ffjax.report.columns import SIGNIFICANT, ReportColumn, figures, used
from ffjax.report.ledger import Ledger

COST_PARTS = {
    "running": "Running cost",
    "starts": "Start cost",
    "stops": "Stop cost",
    "renewables": "Renewables' cost",
    "storage": "Storage cost",
    "reservoirs": "Value of water used",
    "links": "Link cost",
    "unserved": "Unserved load cost",
    "surplus": "Surplus cost",
    "emissions": "Emission cost",
    "reserve_shortfall": "Reserve shortfall cost",
    "overloads": "Overload cost",
    "constraints": "Constraint penalties",
}


def by_unit(ledger: Ledger) -> list[ReportColumn]:
    case, columns = ledger.case, ledger.case.columns.units
    energy, cost = ledger.energy[columns], ledger.cost.sum(axis=0)
    emitted = ledger.account.emissions[:, columns].sum(axis=0)
    switching = cost_table(case, ledger.schedule)[1].sum(axis=0)
    charged = case.emission_price * emitted
    parts = used(
        _total("Start and stop cost" if case.fleet.stop_cost.any() else "Start cost", switching, 2),
        _total("Emission cost", charged, 2),
    )
    return [
        ReportColumn("Unit", [unit.name for unit in case.units]),
        *used(
            ReportColumn("Plant", [unit.plant for unit in case.units]),
            ReportColumn("Technology", [unit.technology for unit in case.units]),
        ),
        *_buses(ledger, case.units),
        _total("Capacity, MW", case.fleet.p_max),
        figures("Hours on", ledger.on.sum(axis=0) * case.step_hours, _hour_decimals(ledger)),
        _total("Starts", ledger.starts.sum(axis=0), 0),
        _total("Energy, MWh", energy),
        *used(_total("Emissions, t", emitted)),
        *([_total("Running cost", cost - switching - charged, 2), *parts] if parts else []),
        _total("Cost", cost, 2),
        figures("Cost per MWh", cost / np.where(energy > 0, energy, np.nan), 2),
    ]


def by_period(ledger: Ledger) -> list[ReportColumn]:
    case, kinds, account = ledger.case, ledger.case.columns, ledger.account

    def power(name: str, mw: np.ndarray) -> ReportColumn:
        """Only hourly MW add up to MWh."""
        return figures(f"{name}, MW", mw.round(6), sums=case.step_minutes == 60)

    causes = ((part, cost) for part, cost in account.parts.items() if cost.round(2).any())
    parts = [_total(COST_PARTS[part], cost, 2) for part, cost in causes]
    columns = [
        *ledger.clock.columns(case.periods),
        power("Demand", case.demand),
        *used(
            power("Losses", ledger.losses),
            power("Hydro", case.hydro + ledger.output(kinds.reservoirs)),
            power("Renewables", case.renewables + ledger.output(kinds.renewables)),
            power("Curtailed", ledger.curtailed.sum(axis=1)),
            power("Storage", ledger.output(kinds.storage)),
            power("Unserved", ledger.unserved),
            power("Surplus", ledger.surplus),
        ),
        power("Thermal", ledger.power.sum(axis=1)),
        figures("Units on", ledger.on.sum(axis=1), 0),
        figures("Reserve held, MW", account.reserve),
        *used(
            figures("Reserve required, MW", case.reserve), _total("Emissions, t", ledger.emissions)
        ),
        *(parts if len(parts) > 1 else []),
        _total("Cost", sum(account.parts.values()), 2),
    ]
    if np.isfinite(ledger.prices).any():
        columns.append(figures("Marginal price", ledger.prices, 2))
    if ledger.grid:
        if ledger.grid.prices is not None:
            low, high = ledger.grid.price_range
            columns += [figures("Lowest price", low, 2), figures("Highest price", high, 2)]
        columns += used(figures("Lines at their limit", ledger.grid.binds.sum(axis=1), 0))
    if ledger.comparison:
        columns.append(_total("Saving on the baseline", ledger.comparison["saving_by_period"], 2))
    return columns


def by_technology(ledger: Ledger) -> list[ReportColumn]:
    """Every source of energy, so that the total is the demand plus the losses."""
    case, account = ledger.case, ledger.account
    members: dict[str, Any] = ledger.by_technology(slice(None))
    names = [*members, "unserved load", "surplus", "fixed hydro", "fixed renewables"]
    curtailed = np.zeros(len(case.names))
    curtailed[case.columns.renewables] = ledger.mwh(ledger.curtailed)

    def totals(by_column: np.ndarray, fixed: Any = (0, 0)) -> np.ndarray:
        groups = (*members.values(), case.columns.unserved, case.columns.surplus)
        return np.array([*(by_column[columns].sum() for columns in groups), *fixed])

    energy = totals(ledger.energy, (ledger.mwh(case.hydro), ledger.mwh(case.renewables)))
    rows = [at for at in np.argsort(-energy) if at < len(members) or abs(energy[at]) > 1e-6]
    return [
        ReportColumn("Technology", [names[at] for at in rows]),
        _total("Energy, MWh", energy[rows]),
        figures("Share, %", 100 * energy[rows] / (energy.sum() or np.nan)),
        *used(
            _total("Curtailed, MWh", totals(curtailed)[rows]),
            _total("Emissions, t", totals(account.emissions.sum(axis=0))[rows]),
        ),
        _total("Cost", totals(account.costs.sum(axis=0))[rows], 2),
    ]


def renewables(ledger: Ledger) -> list[ReportColumn]:
    case, columns = ledger.case, ledger.case.columns.renewables
    return [
        ReportColumn("Plant", [renewable.name for renewable in case.curtailable]),
        *used(ReportColumn("Technology", [renewable.technology for renewable in case.curtailable])),
        *_buses(ledger, case.curtailable),
        _total("Energy, MWh", ledger.energy[columns]),
        _total("Curtailed, MWh", ledger.mwh(ledger.curtailed)),
        *used(_total("Cost", ledger.account.costs[:, columns].sum(axis=0), 2)),
    ]


def storage(ledger: Ledger) -> list[ReportColumn]:
    case, columns = ledger.case, ledger.case.columns.storage
    power, level = ledger.schedule.power[:, columns], ledger.account.energy
    return [
        ReportColumn("Store", [store.name for store in case.storage]),
        *_buses(ledger, case.storage),
        _total("Capacity, MWh", [store.energy_max for store in case.storage]),
        _total("At the start, MWh", level[0]),
        _total("At the end, MWh", level[-1]),
        *used(_total("Inflow, MWh", ledger.mwh(case.series["storage_inflow"]))),
        _total("Charged, MWh", ledger.mwh(np.maximum(-power, 0))),
        _total("Discharged, MWh", ledger.mwh(np.maximum(power, 0))),
        *used(_total("Cost", ledger.account.costs[:, columns].sum(axis=0), 2)),
    ]


def reservoirs(ledger: Ledger) -> list[ReportColumn]:
    case, schedule, volume = ledger.case, ledger.schedule, ledger.account.volume
    columns = case.columns.reservoirs

    def hm3(name: str, flows: Any) -> ReportColumn:
        return _total(f"{name}, hm³", flows.sum(axis=0) * case.step_hours * HM3_PER_FLOW_HOUR, 4)

    table = [
        ReportColumn("Reservoir", [reservoir.name for reservoir in case.reservoirs]),
        *_buses(ledger, case.reservoirs),
        _total("Energy, MWh", ledger.energy[columns]),
        _total("At the start, hm³", volume[0], 4),
        _total("At the end, hm³", volume[-1], 4),
        hm3("Own inflow", np.transpose([reservoir.inflow for reservoir in case.reservoirs])),
        hm3("Turbined", schedule.flow),
        hm3("Spilled", schedule.spill),
        *used(_total("Value of water used", ledger.account.costs[:, columns].sum(axis=0), 2)),
    ]
    if ledger.water_values is not None:
        mean = np.ma.masked_invalid(ledger.water_values).mean(axis=0).filled(np.nan)
        table.append(figures("Mean marginal value, per hm³", mean, 2))
    return table


def differences(ledger: Ledger) -> list[ReportColumn]:
    """What the baseline runs differently."""
    units = ledger.comparison["differences"] if ledger.comparison else []

    def of(key: str) -> list[Any]:
        return [unit[key] for unit in units]

    return [
        ReportColumn("Unit", of("unit")),
        ReportColumn(
            "Periods that differ", [ledger.clock.spans(periods) for periods in of("periods")]
        ),
        ReportColumn("Hours on", of("hours_on"), _hour_decimals(ledger)),
        ReportColumn("Baseline hours on", of("baseline_hours_on"), _hour_decimals(ledger)),
        _total("Energy, MWh", of("energy")),
        _total("Baseline energy, MWh", of("baseline_energy")),
        _total("Saving", of("saving"), 2),
    ]


def position(answer: Answer) -> list[ReportColumn]:
    """An objective's best vector."""
    values = answer.result["position"]
    return [
        ReportColumn("Index", list(range(len(values))), 0),
        ReportColumn("Value", values, SIGNIFICANT),
    ]


def overview(answers: list[Answer]) -> list[ReportColumn]:
    """A row for each result of a study."""

    def of(key: str) -> list[Any]:
        return [answer.result.get(key) for answer in answers]

    savings = [(comparison or {}).get("saving") for comparison in of("baseline")]
    digits = 2 if answers[0].group.has_case else SIGNIFICANT
    optional = [
        ReportColumn("Cost", of("cost"), digits),
        ReportColumn("Proven bound", of("bound"), 2),
        ReportColumn("Gap, %", [gap and 100 * gap for gap in of("gap")], 4),
        ReportColumn("First population", of("initial_cost"), digits),
        ReportColumn("Swarm", of("swarm_cost"), digits),
        ReportColumn("Polish saved", of("polish_gain"), 2),
        ReportColumn("Saving on the baseline", savings, 2),
        ReportColumn("Units dispatched", of("units_dispatched"), 0),
    ]
    failures = ["" if a.is_solved else a.result["message"] or a.result["status"] for a in answers]
    return [
        ReportColumn("Problem", [answer.problem + answer.provenance for answer in answers]),
        ReportColumn("Method", [answer.method for answer in answers]),
        *(column for column in optional if any(value is not None for value in column.values)),
        *used(
            ReportColumn("Unserved, MWh", of("unserved"), 1),
            ReportColumn("Emissions, t", of("emissions"), 1),
            ReportColumn("No result", failures),
        ),
    ]


def _total(title: str, values: Any, decimals: int = 1) -> ReportColumn:
    return figures(title, values, decimals, sums=True)


def _buses(ledger: Ledger, resources: tuple[Any, ...]) -> list[ReportColumn]:
    return [ReportColumn("Bus", [resource.bus for resource in resources])] if ledger.grid else []


def _hour_decimals(ledger: Ledger) -> int:
    return 0 if ledger.case.step_minutes == 60 else 2
