"""The page's parts on a plan for several scenarios: its costs, its risks and its insurance."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ffjax.analysis.advice import close_gap
from ffjax.analysis.wording import counted, percent
from ffjax.check.scenarios import SHEDDING, TAIL
from ffjax.report.answer import Answer
from ffjax.report.charts.risk import cost_chart, fan_charts, shedding_charts
from ffjax.report.columns import ReportColumn, figures, reordered, used
from ffjax.report.ledger import Ledger
from ffjax.report.part import Aside, Notice, Pairs, Part, ReportTable
from ffjax.report.risk import Risk

MOST_NAMED = 8
_MEASURES = {
    "unserved": "Unserved load, MWh",
    "surplus": "Surplus, MWh",
    "reserve_shortfall": "Reserve shortfall, MWh",
    "emissions": "Emissions, t",
}


def risk_parts(answer: Answer, ledger: Ledger, risk: Risk, title: str) -> Iterator[Part]:
    advice = close_gap(answer.result)
    tiles = [("Expected cost", f"{answer.cost:,.2f}"), ("Gap, at most", answer.gap)]
    tiles += [("Worst cost", f"{risk.costs.max():,.2f}"), *_risk_tiles(risk)]
    yield Part(
        title,
        [
            Pairs("tiles", tiles),
            answer.verdict(),
            Notice(advice) if advice else None,
            cost_summary(risk),
            Aside("A figure after ± is a standard error.") if risk.figures["lolp_error"] else None,
            mean_forecast_summary(risk),
            [cost_chart(risk), *fan_charts(risk)],
        ],
    )
    part = Part("Risk of shedding load", [shedding_summary(ledger, risk)])
    if risk.shed_chance.any():
        part.blocks.append(list(shedding_charts(risk)))
        part.blocks.append(ReportTable(shedding_by_period(ledger, risk), "When"))
        if risk.case.network:
            part.blocks.append(ReportTable(shedding_by_bus(risk), "Where"))
    yield part
    if risk.is_shared and risk.case.units:
        text, columns = insurance(ledger, risk)
        yield Part("Insurance", [text, ReportTable(columns) if columns[0].values else None])
    note = "The most expensive first."
    yield Part("Scenarios", [ReportTable(outcome_table(risk), note=note, most_rows=50)])


def cost_summary(risk: Risk) -> str:
    count, worst = counted(len(risk.scenarios), "scenario"), int(risk.costs.argmax())
    count = count.replace(" ", " sampled ") if risk.scenarios.sampled else count
    text = f"One commitment serves all {count}, each with its own dispatch."
    if risk.case.fixed is not None and (risk.case.must_on | risk.case.must_off).all():
        text = (
            f"The commitment was given, and is dispatched in each of the {count}. "
            "The bound holds for that commitment alone: another may cost less."
        )
    elif not risk.is_shared:
        text = f"Each of the {count} has its own commitment, as with perfect foresight."
        if risk.case.fixed is not None:
            text = f"Each of the {count} keeps the given commitment, and chooses the rest itself."
    return (
        f"{text} Costs range from {risk.costs.min():,.2f} to {risk.costs[worst]:,.2f}, in scenario "
        f"{risk.scenarios.names[worst]} (probability {percent(risk.probability[worst])}). "
        f"The most expensive {TAIL:.0%} of outcomes cost {risk.figures['cvar']:,.2f} on average."
    )


def likeliest_summary(risk: Risk) -> str:
    at = risk.scenarios.likeliest
    text = (
        f"The schedule that follows is that of scenario {risk.scenarios.names[at]}, whose "
        f"probability is {percent(risk.probability[at])}."
    )
    return text + (" Its starts and stops hold in every scenario." if risk.is_shared else "")


def mean_forecast_summary(risk: Risk) -> str:
    if not (other := risk.mean_forecast):
        return ""
    lead = "The commitment that is best for the mean forecast"
    if other["cost"] is None:
        return f"{lead} cannot serve every scenario."
    saving = other["cost"] - risk.expected_cost
    text = f"{lead} would cost {other['cost']:,.2f} on average"
    if other.get("eens"):
        text += f", and shed {other['eens']:,.2f} MWh"
    if abs(saving) < 0.005:
        return f"{text}: the same as this plan."
    share = f" ({percent(abs(saving / other['cost']))})" if other["cost"] else ""
    if saving < 0:
        return f"{text}: this plan costs {-saving:,.2f}{share} more."
    return f"{text}: this plan saves {saving:,.2f}{share}."


def shedding_summary(ledger: Ledger, risk: Risk) -> str:
    chance, dispatches, count = risk.shed_chance, risk.dispatches, len(risk.scenarios)
    if not chance.any():
        text = "No scenario sheds load."
        if risk.scenarios.sampled and count > 3:
            text += (
                f" With {count:,} samples, that puts the true probability under "
                f"{percent(1 - 0.05 ** (1 / count))}, at 95% confidence."
            )
        return text
    shedding, likeliest = (dispatches.shed > SHEDDING).any(axis=1), int(chance.argmax())
    worst = int(risk.outcomes["unserved"].to_numpy().argmax())
    text = (
        f"Load is shed in {shedding.sum():,} of {counted(count, 'scenario')}, with a probability "
        f"of {percent(risk.probability @ shedding)}. It is likeliest in "
        f"{ledger.clock.name(risk.case.periods[likeliest])}, at {percent(chance[likeliest])}."
    )
    if risk.case.network:
        bus = risk.case.network.buses[dispatches.shed_energy.argmax()]
        text += f" Bus {bus} sheds most on average."
    return (
        f"{text} Scenario {risk.scenarios.names[worst]} sheds most: "
        f"{risk.outcomes['unserved'].iloc[worst]:,.2f} MWh, "
        f"and up to {dispatches.shed[worst].max():,.2f} MW."
    )


def shedding_by_period(ledger: Ledger, risk: Risk) -> list[ReportColumn]:
    at, shed = np.flatnonzero(risk.shed_chance), risk.dispatches.shed
    return [
        *ledger.clock.columns(at + risk.case.first_period),
        figures("Probability, %", 100 * risk.shed_chance[at], 2),
        figures("Expected, MW", risk.probability @ shed[:, at], 2),
        figures("At worst, MW", shed[:, at].max(axis=0), 2),
    ]


def shedding_by_bus(risk: Risk) -> list[ReportColumn]:
    assert risk.case.network is not None
    chance, energy = risk.dispatches.shed_chance, risk.dispatches.shed_energy
    columns = [
        ReportColumn("Bus", [risk.case.network.buses[bus] for bus in risk.case.shed_buses]),
        figures("Probability, %", 100 * chance, 2),
        figures("Expected, MWh", energy, 2, sums=True),
    ]
    return reordered(columns, (at for at in np.argsort(-energy, kind="stable") if chance[at]))


def insurance(ledger: Ledger, risk: Risk) -> tuple[str, list[ReportColumn]]:
    """The units that are on only for the worse scenarios, in words and as a table."""
    case, dispatches = risk.case, risk.dispatches
    if risk.mean_commitment is not None:
        extra = ledger.on & ~risk.mean_commitment
        meaning = "on at times when the mean forecast would have {} off"
    else:
        is_idle = (dispatches.called < 0.5) & (case.fleet.p_min < case.fleet.p_max)
        extra = ledger.on & is_idle & ~case.must_on
        meaning = "on, although most scenarios keep {} at the least output"
    rows = np.flatnonzero(extra.any(axis=0))
    rows = rows[np.argsort(-extra.sum(axis=0)[rows] * case.fleet.p_max[rows], kind="stable")]
    names = [case.units[at].name for at in rows]
    text = "No unit is on only as insurance."
    if names:
        verb, them = ("is", "it") if len(names) == 1 else ("are", "them")
        listed = "; ".join(names[:MOST_NAMED]) + ("; and more" if len(names) > MOST_NAMED else "")
        text = f"{counted(len(names), 'unit')} {verb} {meaning.format(them)}: {listed}."
        if risk.mean_commitment is None:
            text += " That is insurance, unless the reserve or a minimum up time is the cause."
    when = [ledger.clock.spans(np.flatnonzero(extra[:, at]) + case.first_period) for at in rows]
    return text, [
        ReportColumn("Unit", names),
        ReportColumn("When", when),
        figures("Capacity, MW", case.fleet.p_max[rows], sums=True),
        figures(
            "Probability that it rises above its least output, %", 100 * dispatches.called[rows]
        ),
        figures("Expected energy, MWh", dispatches.energy[rows], sums=True),
    ]


def outcome_table(risk: Risk) -> list[ReportColumn]:
    measures = (figures(title, risk.outcomes[k].round(2), 2) for k, title in _MEASURES.items())
    columns = [
        ReportColumn("Scenario", list(risk.scenarios.names)),
        figures("Probability, %", 100 * risk.probability, 2),
        figures("Cost", risk.costs, 2),
        *used(*measures),
    ]
    return reordered(columns, np.argsort(-risk.costs, kind="stable"))


def _risk_tiles(risk: Risk) -> Iterator[tuple[str, str]]:
    if risk.case.unserved_cost is None:
        return
    for key, name, form in (
        ("lolp", "Probability of shedding", percent),
        ("lole", "Expected hours with load shed", "{:,.3f}".format),
        ("eens", "Expected MWh unserved", "{:z,.2f}".format),
    ):
        error = risk.figures.get(f"{key}_error")
        yield name, form(risk.figures[key] or 0.0) + (f" ± {form(error)}" if error else "")
