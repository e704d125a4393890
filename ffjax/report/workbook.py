"""schedule.xlsx, formatted for reading. Its Schedule sheet is also an input to `ffjax verify`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ffjax.analysis.advice import close_gap
from ffjax.analysis.baseline import describe_saving
from ffjax.analysis.scenarios import Scenarios
from ffjax.report import constraints, money, risk_parts, tables
from ffjax.report.answer import Answer
from ffjax.report.book import Book, new_book
from ffjax.report.columns import SIGNIFICANT, ReportColumn, figures
from ffjax.report.grid import GridUse
from ffjax.report.ledger import Ledger
from ffjax.report.outages import outage_table
from ffjax.report.study_parts import scenario_list, scenario_spread, unit_use
from ffjax.report.switches import switch_summary, switch_table

MOST_LONG_ROWS = 100_000
MOST_GRID_CELLS = 100_000
"""Of flows, and of prices by bus. The CSV files beside the schedule hold them all."""


def write_workbook(
    path: Path, answer: Answer, ledger: Ledger, scenarios: Sequence[Scenarios] = ()
) -> None:
    case = ledger.case
    with new_book(path) as book:
        _summary(book, answer, ledger)
        _schedule(book, ledger)
        if (ledger.starts | ledger.stops).any():
            book.table("Starts and stops", switch_table(ledger))
        if case.units:
            book.table("Cost by unit", tables.by_unit(ledger))
        by_period = "Cost by hour" if case.step_minutes == 60 else "Cost by period"
        book.table(by_period, tables.by_period(ledger))
        for title, table, is_wanted in (
            ("Baseline", tables.differences, ledger.comparison),
            ("By technology", tables.by_technology, len(set(ledger.technologies)) > 1),
            ("Renewables", tables.renewables, case.curtailable),
            ("Storage", tables.storage, case.storage),
            ("Reservoirs", tables.reservoirs, case.reservoirs),
        ):
            if is_wanted:
                book.table(title, table(ledger))
        for title, columns in _further_tables(ledger):
            if columns and columns[0].values:
                book.table(title, columns)
        _levels(book, ledger)
        if ledger.grid:
            _network(book, ledger.grid)
        _scenarios(book, scenarios)


def write_position(path: Path, answer: Answer) -> None:
    """For an objective function, which has a best position in place of a schedule."""
    with new_book(path) as book:
        prose = [("How it was found", " ".join(answer.origin())), *answer.record()]
        book.summary(answer.problem, [("Least value", answer.cost, SIGNIFICANT)], prose)
        book.table("Position", tables.position(answer))


def write_overview(
    path: Path, answers: list[Answer], with_workbook: list[Answer], scenarios: Sequence[Scenarios]
) -> None:
    """For a study of several problems: what each costs, and where its own workbook is."""
    places = {answer: f"{answer.subfolder}/{path.name}" for answer in with_workbook}
    links = ReportColumn("Workbook", [places.get(answer, "") for answer in answers])
    with new_book(path) as book:
        book.table("Summary", [*tables.overview(answers), links])
        _scenarios(book, scenarios)


def _further_tables(ledger: Ledger) -> Iterator[tuple[str, list[ReportColumn]]]:
    yield "Outages", outage_table(ledger)
    if sums := constraints.constraint_sums(ledger):
        yield "Constraints", constraints.constraint_table(ledger, sums)
        yield "Constraints that bind", constraints.binding_sums(ledger, sums)
    if len((causes := money.cost_causes(ledger))[0].values) > 1:
        yield "Cost by cause", causes
    yield "Settlement", money.settlement(ledger)
    if risk := ledger.risk:
        yield "Outcomes", risk_parts.outcome_table(risk)
        yield "Shedding by period", risk_parts.shedding_by_period(ledger, risk)
        if ledger.case.network:
            yield "Shedding by bus", risk_parts.shedding_by_bus(risk)
        if risk.is_shared:
            yield "Insurance", risk_parts.insurance(ledger, risk)[1]


def _summary(book: Book, answer: Answer, ledger: Ledger) -> None:
    result, comparison, case = answer.result, ledger.comparison, ledger.case
    totals: list[tuple[str, Any, int]] = [
        ("Cost", result["cost"], 2),
        ("Proven lower bound", result["bound"], 2),
        ("Gap, %", result["gap"] and 100 * result["gap"], 4),
        ("Units dispatched", result["units_dispatched"], 0),
        ("Thermal energy, MWh", ledger.mwh(ledger.power).sum(), 1),
        ("Unserved load, MWh", ledger.mwh(ledger.unserved) if case.unserved_cost else None, 1),
        ("Curtailed, MWh", ledger.mwh(ledger.curtailed).sum() or None, 1),
        ("Emissions, t", ledger.emissions.sum() or None, 1),
    ]
    prose = [("Warning on reading", warning) for warning in answer.warnings]
    prose += [("In words", f"{answer.verdict()} {close_gap(result)}".strip())]
    if money.WATER in (kinds := money.cost_kinds(ledger)):
        totals += [(kind, total, 2) for kind, total in kinds.items()]
    if risk := ledger.risk:
        totals[:1] = [("Expected cost", result["cost"], 2), ("Worst cost", risk.costs.max(), 2)]
        totals.insert(5, ("Cost in the likeliest scenario", ledger.verdict.cost, 2))
        prose += [
            ("Scenarios", risk_parts.cost_summary(risk)),
            ("The mean forecast", risk_parts.mean_forecast_summary(risk)),
            ("Risk of shedding load", risk_parts.shedding_summary(ledger, risk)),
            ("The likeliest scenario", risk_parts.likeliest_summary(risk)),
        ]
    prose += [("Starts and stops", switch_summary(ledger))] if case.units else []
    prose += [("Network", ledger.grid.summary())] if ledger.grid else []
    prose += [("How it was found", " ".join(answer.origin()))]
    if comparison:
        totals += [
            ("Baseline cost", comparison["baseline_cost"], 2),
            ("Saving", comparison["saving"], 2),
            ("Baseline units dispatched", comparison["baseline_units_dispatched"], 0),
            ("Baseline violations", comparison["violation_count"], 0),
        ]
        prose.append(("Baseline", describe_saving(comparison)))
        prose += [("The baseline breaks", broken["text"]) for broken in comparison["violations"]]
    reading = f"MW by period. An empty cell is a unit that is off. {ledger.clock.note()}"
    prose.append(("Reading the schedule", reading))
    banner = f"Schedule for {answer.problem}{answer.provenance}"
    book.summary(banner, totals, [*prose, *answer.record()])


def _schedule(book: Book, ledger: Ledger) -> None:
    """A grid of MW. With reservoirs, whose flow and spill are decisions too, also the long form."""
    case, schedule = ledger.case, ledger.schedule
    kept = np.flatnonzero(
        (np.arange(len(case.names)) < case.columns.unserved.start) | schedule.power.any(axis=0)
    )
    names, power = [case.names[at] for at in kept], schedule.power[:, kept]
    on = (schedule.on[:, kept] | (kept >= len(case.units))).T
    mw = np.where(on.T | (power != 0), power, np.nan)
    book.grid("Output, MW" if case.reservoirs else "Schedule", "unit", names, case.periods, mw)
    if not case.reservoirs or power.size > MOST_LONG_ROWS:
        return
    water = np.full((2, *schedule.power.shape), np.nan)
    water[:, :, case.columns.reservoirs] = schedule.flow, schedule.spill
    columns = [
        ReportColumn("unit", [name for name in names for _ in case.periods]),
        figures("period", np.tile(case.periods, len(names)), 0),
        figures("on", on.ravel().astype(int), 0),
        figures("power", power.T.ravel()),
        figures("flow", water[0][:, kept].T.ravel()),
        figures("spill", water[1][:, kept].T.ravel()),
    ]
    book.table("Schedule", columns)


def _levels(book: Book, ledger: Ledger) -> None:
    case = ledger.case
    stores, reservoirs = [s.name for s in case.storage], [r.name for r in case.reservoirs]
    curtailed = np.flatnonzero(ledger.curtailed.any(axis=0))
    renewables = [case.curtailable[at].name for at in curtailed]
    for title, names, values, decimals in (
        ("Curtailed, MW", renewables, ledger.curtailed[:, curtailed], 1),
        ("Stored energy, MWh", stores, ledger.account.energy[1:], 1),
        ("Volume, hm³", reservoirs, ledger.account.volume[1:], 4),
        ("Spill, m³ per s", reservoirs, ledger.schedule.spill, 1),
        ("Water value, per hm³", reservoirs, ledger.water_values, 2),
    ):
        if names and values is not None:
            book.grid(title, "unit", names, case.periods, values, decimals)


def _network(book: Book, grid: GridUse) -> None:
    periods, network = grid.case.periods, grid.network
    if grid.binds.any():
        book.table("Limits that bind", grid.binding_limits())
    if network.branches:
        book.table("Lines", grid.by_line())
    book.table("Buses", grid.by_bus())
    most = max(MOST_GRID_CELLS // len(periods), 1)
    lines = [branch.name for branch in network.branches]
    for title, subject, names, order, values in (
        ("Flows, MW", "line", lines, grid.most_loaded, grid.flow),
        ("Prices by bus", "bus", network.buses, grid.most_congested, grid.prices),
    ):
        if names and values is not None:
            rows = order[:most]
            title += f" (top {most:,})" if len(rows) < len(order) else ""
            book.grid(title, subject, [names[at] for at in rows], periods, values[:, rows], 2)


def _scenarios(book: Book, sets: Sequence[Scenarios]) -> None:
    for number, scenarios in enumerate(sets, start=1):
        suffix = f" {number}" if len(sets) > 1 else ""
        book.table(f"Scenarios{suffix}", scenario_spread(scenarios))
        book.table(f"Every scenario{suffix}", scenario_list(scenarios))
        if use := unit_use(scenarios):
            book.table(f"Unit use{suffix}", use)
