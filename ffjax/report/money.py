"""Where the cost comes from, and what each resource earns at the prices of its bus."""

from __future__ import annotations

import math

import numpy as np

from ffjax.analysis.wording import counted
from ffjax.report.columns import ReportColumn, figures, reordered, used
from ffjax.report.ledger import Ledger
from ffjax.report.part import Part, ReportTable
from ffjax.report.stored import read_table
from ffjax.report.tables import COST_PARTS

SPENT, WATER, PENALTIES = "Money spent", "Value of water used", "Penalties"
_PENALTIES = ("unserved", "surplus", "reserve_shortfall", "overloads", "constraints")
_KINDS = {"reservoirs": WATER} | dict.fromkeys(_PENALTIES, PENALTIES)
LEAST_LOSS = 0.005


def cost_kinds(ledger: Ledger) -> dict[str, float]:
    """The cost as money spent, the value of water and penalties: those of them that it has."""
    totals = dict.fromkeys((SPENT, WATER, PENALTIES), 0.0)
    for part, costs in ledger.account.parts.items():
        totals[_KINDS.get(part, SPENT)] += float(costs.sum())
    return {kind: total for kind, total in totals.items() if kind == SPENT or round(total, 2)}


def money_part(ledger: Ledger) -> Part | None:
    causes, settled = cost_causes(ledger), settlement(ledger)
    part = Part("Costs and settlement" if settled else "Costs", [])
    if len(causes[0].values) > 1:
        note = ""
        if WATER in cost_kinds(ledger):
            note = (
                "Nobody is paid for water: its value is what it could have saved later. "
                "Below zero, the reservoirs end with more than they began with."
            )
        part.blocks.append(ReportTable(causes, note=note))
    if settled:
        losing = losing_units(settled)
        part.blocks.append(_settlement_summary(ledger, settled))
        if losing[0].values:
            part.blocks.append(ReportTable(losing, "Units that run at a loss"))
        note = "At the price of each one's bus. Uplift is what a thermal unit loses over the case."
        amounts = [column for column in settled if column.title != "Why it runs"]
        part.blocks.append(ReportTable(amounts, "Settlement", note))
    return part if part.blocks else None


def cost_causes(ledger: Ledger) -> list[ReportColumn]:
    totals = {part: costs.sum() for part, costs in ledger.account.parts.items()}
    parts = [part for part, total in totals.items() if round(total, 2)]
    parts.sort(key=lambda part: (SPENT, WATER, PENALTIES).index(_KINDS.get(part, SPENT)))
    kinds = {"reservoirs": "water"} | dict.fromkeys(_PENALTIES, "penalty")
    return [
        ReportColumn("Cause", [COST_PARTS[part] for part in parts]),
        ReportColumn("Kind", [kinds.get(part, "money spent") for part in parts]),
        figures("Cost", [totals[part] for part in parts], 2, sums=True),
    ]


def settlement(ledger: Ledger) -> list[ReportColumn]:
    """settlement.csv, with the largest revenue first. Empty if the folder has none."""
    table = read_table(ledger.path / "settlement.csv", ledger.case.names)
    if table is None or table["revenue"].isna().all():
        return []
    table = table[table[["energy", "revenue", "cost"]].fillna(0).round(2).any(axis=1)]
    table = table.sort_values("revenue", ascending=False, kind="stable")
    reasons = [text if isinstance(text, str) else "" for text in table.get("reason", ())]
    money = ("revenue", "cost", "profit", "uplift")
    return [
        ReportColumn("Unit", table.index.tolist()),
        figures("Energy, MWh", table["energy"], sums=True),
        *(figures(key.capitalize(), table[key], 2, sums=True) for key in money),
        *used(ReportColumn("Why it runs", reasons)),
    ]


def losing_units(settled: list[ReportColumn]) -> list[ReportColumn]:
    uplift = np.nan_to_num(_column(settled, "Uplift"))
    order = np.argsort(-uplift, kind="stable")[: (uplift > LEAST_LOSS).sum()]
    kept = ("Unit", "Energy, MWh", "Uplift", "Why it runs")
    return reordered([column for column in settled if column.title in kept], order)


def _settlement_summary(ledger: Ledger, settled: list[ReportColumn]) -> str:
    uplift = np.nan_to_num(_column(settled, "Uplift"))
    revenue = np.nansum(_column(settled, "Revenue"))
    text = f"At marginal prices the resources earn {revenue:z,.2f}."
    if math.isfinite(paid := _load_payments(ledger)):
        text += (
            f" Loads pay {paid:z,.2f}, which leaves a congestion rent of {paid - revenue:z,.2f}."
        )
    if not (losing := int((uplift > LEAST_LOSS).sum())):
        return f"{text} No thermal unit runs at a loss."
    return (
        f"{text} The uplift for {counted(losing, 'thermal unit')} at a loss is {uplift.sum():,.2f}."
    )


def _load_payments(ledger: Ledger) -> float:
    """For the load that is served, and any surplus. NaN without a network or a price."""
    if ledger.grid is None or ledger.grid.prices is None:
        return math.nan
    case, taken = ledger.case, ledger.case.bus_loads - ledger.account.unserved
    taken[:, case.surplus_buses] -= ledger.schedule.power[:, case.columns.surplus]
    paid = np.where(taken == 0, 0.0, taken * ledger.grid.prices)
    return float(paid.sum()) * case.step_hours * case.cost_weight


def _column(columns: list[ReportColumn], title: str) -> np.ndarray:
    return np.array(next(column.values for column in columns if column.title == title), float)
