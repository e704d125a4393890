"""The page's parts on one schedule."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ffjax.analysis.advice import close_gap
from ffjax.analysis.baseline import describe_saving
from ffjax.analysis.wording import counted
from ffjax.report import tables
from ffjax.report.answer import Answer
from ffjax.report.charts.dispatch import dispatch_chart
from ffjax.report.charts.levels import reservoir_charts, storage_charts
from ffjax.report.charts.network import network_charts
from ffjax.report.charts.schedule import commitment_charts, period_charts, saving_chart
from ffjax.report.columns import reordered
from ffjax.report.constraints import constraint_part
from ffjax.report.ledger import Ledger
from ffjax.report.lookups import (
    flow_lookup,
    line_price_lookup,
    output_lookup,
    price_lookup,
    water_value_lookup,
)
from ffjax.report.money import WATER, cost_kinds, money_part
from ffjax.report.outages import outage_part
from ffjax.report.part import MOST_ROWS, Aside, Block, Notice, Pairs, Part, ReportTable
from ffjax.report.risk_parts import likeliest_summary, risk_parts
from ffjax.report.switches import switch_summary, switch_table

MOST_GRID_ROWS = 50


def schedule_parts(answer: Answer, ledger: Ledger, title: str) -> Iterator[Part]:
    case, risk = ledger.case, ledger.risk
    overview: list[Block] = [[dispatch_chart(ledger)], Aside(ledger.clock.note())]
    tiles = Pairs("tiles", _tiles(answer, ledger))
    if risk:
        yield from risk_parts(answer, ledger, risk, title)
        yield Part("The likeliest scenario", [likeliest_summary(risk), tiles, *overview])
    else:
        advice = close_gap(answer.result)
        yield Part(title, [tiles, answer.verdict(), Notice(advice) if advice else None, *overview])
    if case.units and (len(case.periods) > 1 or (ledger.starts | ledger.stops).any()):
        yield _switches(ledger)
    yield Part("Output by period", [output_lookup(ledger)])
    yield Part(
        "Prices and totals", [list(period_charts(ledger)), ReportTable(tables.by_period(ledger))]
    )
    yield from filter(None, (outage_part(ledger), constraint_part(ledger), money_part(ledger)))
    if ledger.comparison:
        yield _baseline(ledger)
    if ledger.grid:
        yield _network(ledger)
    if case.reservoirs:
        levels = ReportTable(tables.reservoirs(ledger))
        yield Part("Water", [list(reservoir_charts(ledger)), levels, water_value_lookup(ledger)])
    if case.storage:
        yield Part("Storage", [list(storage_charts(ledger)), ReportTable(tables.storage(ledger))])
    if len(set(ledger.technologies)) > 1:
        yield Part("By technology", [ReportTable(tables.by_technology(ledger))])
    for name, table, columns in (
        ("By unit", tables.by_unit, case.columns.units),
        ("Renewables and imports", tables.renewables, case.columns.renewables),
    ):
        if len(order := np.argsort(-ledger.energy[columns], kind="stable")):
            yield Part(name, [ReportTable(reordered(table(ledger), order))])


def _switches(ledger: Ledger) -> Part:
    columns = switch_table(ledger)
    note = "A start is listed in the unit's first period on, and a stop in its first period off."
    table = ReportTable(columns, note=note, most_rows=MOST_ROWS) if columns[0].values else None
    return Part(
        "Starts and stops", [switch_summary(ledger), table, list(commitment_charts(ledger))]
    )


def _tiles(answer: Answer, ledger: Ledger) -> list[tuple[str, str]]:
    case, tiles = ledger.case, [("Cost", f"{ledger.verdict.cost:,.2f}")]
    if not ledger.risk:
        tiles.append(("Gap, at most", answer.gap))
    if WATER in (kinds := cost_kinds(ledger)):
        tiles += [(kind, f"{total:z,.2f}") for kind, total in kinds.items()]
    if case.units:
        dispatched = ledger.on.any(axis=0).sum()
        tiles.append(("Units dispatched", f"{dispatched:,} of {len(case.units):,}"))
        tiles.append(("Thermal energy", f"{ledger.mwh(ledger.power).sum():,.0f} MWh"))
    if case.unserved_cost is not None:
        tiles.append(("Unserved load", f"{ledger.mwh(ledger.unserved):z,.1f} MWh"))
    if ledger.curtailed.any():
        tiles.append(("Curtailed", f"{ledger.mwh(ledger.curtailed).sum():,.0f} MWh"))
    if ledger.emissions.any():
        cap = "" if case.emission_cap is None else f" of {case.emission_cap:,.0f}"
        tiles.append(("Emissions", f"{ledger.emissions.sum():,.0f}{cap} t"))
    if len(case.periods) == 1 and math.isfinite(ledger.prices[0]):
        tiles.append(("Marginal price", f"{ledger.prices[0]:,.2f}"))
    if ledger.comparison and math.isfinite(ledger.comparison["saving"]):
        tiles.append(("Saving on the baseline", f"{ledger.comparison['saving']:z,.2f}"))
    return tiles


def _network(ledger: Ledger) -> Part:
    grid, skipped = ledger.grid, ledger.verdict.skipped_outages
    assert grid is not None
    text = grid.summary()
    if skipped:
        names = ", ".join(skipped[:5]) + (" and more" if len(skipped) > 5 else "")
        text += (
            f" The loss of {counted(len(skipped), 'line')} would split the network, "
            f"and is not checked while it would: {names}."
        )
    part = Part("Network", [text, list(network_charts(grid, ledger.prices))])
    for title, columns in (
        ("Limits that bind", grid.binding_limits()),
        ("Lines, the most loaded first", grid.by_line()),
        ("Buses, the most congested first", grid.by_bus()),
    ):
        if columns[0].values:
            part.blocks.append(ReportTable(columns, title, most_rows=MOST_GRID_ROWS))
    if len(grid.case.periods) > 1:
        part.blocks.extend([line_price_lookup(grid), price_lookup(grid), flow_lookup(grid)])
    return part


def _baseline(ledger: Ledger) -> Part:
    comparison = ledger.comparison
    assert comparison is not None
    text = (
        f"{describe_saving(comparison)} It dispatches {comparison['units_dispatched']} of the "
        f"units, and the baseline {comparison['baseline_units_dispatched']}."
    )
    for key, verb, unit, own in (
        ("baseline_unserved", "sheds", "MWh", ledger.mwh(ledger.unserved)),
        ("baseline_emissions", "emits", "t", ledger.emissions.sum()),
    ):
        if max(comparison[key], own) > 1e-3:
            text += f" It {verb} {own:z,.1f} {unit}, and the baseline {comparison[key]:z,.1f}."
    broken = comparison["violation_count"]
    part = Part(
        "Against the baseline", [text if broken else f"{text} The baseline breaks no rule."]
    )
    if broken:
        listed = [violation["text"] for violation in comparison["violations"]]
        listed += ["and more: ffjax verify lists them"] if broken > len(listed) else []
        warning = f"The baseline has {counted(broken, 'violation')}, so its cost is not comparable."
        part.blocks.append(Notice(warning, listed))
    if comparison["differences"]:
        if len(savings := comparison["saving_by_period"]) > 1:
            part.blocks.append([saving_chart(ledger, savings)])
        part.blocks.append(ReportTable(tables.differences(ledger), "Where the two differ"))
    return part
