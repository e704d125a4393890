"""report.html: one file, with its styles, data and plotly.js inside."""

from __future__ import annotations

import math
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from ffjax.analysis.front import fronts
from ffjax.analysis.summary import Instance
from ffjax.analysis.sweep import SweepView
from ffjax.analysis.targets import running_times
from ffjax.analysis.wording import amount, counted
from ffjax.report.answer import Answer
from ffjax.report.charts.chart import Chart
from ffjax.report.charts.schedule import convergence_chart
from ffjax.report.contents import MOST_PROBLEMS, Contents
from ffjax.report.front import front_part
from ffjax.report.part import Aside, Notice, Pairs, Part, ReportTable
from ffjax.report.running_times import running_time_part
from ffjax.report.schedule_parts import schedule_parts
from ffjax.report.study_parts import comparison_part, scenario_part, settings_part
from ffjax.report.tables import overview, position
from ffjax.report.tuning import tuning_parts
from ffjax.results import ResultFolder
from ffjax.results.atomic import replacing

MOST_WARNINGS = 500


def write_page(path: Path, contents: Contents) -> None:
    instances = {instance.name: instance for instance in contents.instances}
    count = max(len(instances), len(contents.best))
    sections = [
        {
            "name": answer.problem,
            "is_stand_in": bool(answer.provenance),
            "parts": list(_problem_parts(contents, answer, instances.get(answer.problem), count)),
        }
        for answer in contents.shown
    ]
    cases = list(dict.fromkeys(answer.group.labels["case"] for answer in contents.answers))
    has_case = contents.answers[0].group.has_case
    title = cases[0] if len(cases) == 1 else counted(len(cases), "case" if has_case else "function")
    warnings = contents.warnings()
    if len(warnings) > MOST_WARNINGS:
        warnings[MOST_WARNINGS:] = ["and more: each result.json lists its own"]
    environment = Environment(
        loader=PackageLoader("ffjax.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    script = files("plotly") / "package_data" / "plotly.min.js"
    text = environment.get_template("page.html").render(
        title=title if count > 1 else contents.best[0].problem,
        warnings=warnings,
        study=list(_study_parts(contents)) if count > 1 else [],
        sections=sections,
        has_case=has_case,
        plotly=script.read_text("utf-8") if any(a.is_solved for a in contents.best) else "",
    )
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", errors="backslashreplace")


def _study_parts(contents: Contents) -> Iterator[Part]:
    """What spans several problems."""
    yield from _comparison_parts(contents)
    yield from map(front_part, fronts(contents.folder, contents.instances)[:MOST_PROBLEMS])
    yield from map(scenario_part, contents.scenarios[:MOST_PROBLEMS])
    note = ""
    if len(contents.shown) < len(contents.best):
        note = f"Details follow for {len(contents.shown)} of these problems. "
        note += "The others have their files in subfolders, and their rows in summary.csv."
    if len(contents.answers) > 1:
        yield Part("Best results", [ReportTable(overview(contents.answers), note=note)])


def _comparison_parts(contents: Contents) -> Iterator[Part]:
    if contents.tuning:
        yield from tuning_parts(contents.tuning)
        return
    yield from map(comparison_part, contents.comparisons)
    if any((answer.group.objective or {}).get("optimum") is not None for answer in contents.best):
        yield running_time_part(running_times(contents.folder))


def _problem_parts(
    contents: Contents, answer: Answer, instance: Instance | None, problems: int
) -> Iterator[Part]:
    if problems == 1:
        yield from _comparison_parts(contents)
        if len(contents.answers) > 1:
            yield Part("Best results", [ReportTable(overview(contents.answers))])
    if answer.group.scenarios > 1 and answer.is_solved:
        kept = (
            f"The folder keeps one schedule for {answer.group.scenarios:,} scenarios: this one's."
        )
        yield Part("", [Aside(f"{kept} To see another's, solve that scenario alone.")])
    statistics, recorded, title = None, None, ""
    if instance and instance.best is not None:
        view = SweepView(contents.folder, instance)
        statistics = None if contents.tuning else settings_part(view)
        recorded = contents.recorded.part(view)
        title = "The best run" if contents.tuning else ""
        if statistics and len(instance.settings) > 1:
            yield statistics
            statistics, title = None, f"The best result, by {answer.method}"
    if not answer.is_solved:
        yield Part(title, [Notice(answer.verdict(), cause=answer.result["message"])])
        return
    if answer.group.has_case:
        yield from schedule_parts(answer, contents.ledger(answer), title)
    else:
        tiles = [("Least value", amount(answer.result["cost"]))]
        tiles.append(("Dimensions", f"{len(answer.result['position']):,}"))
        tiles.append(("Evaluations, all runs", f"{answer.result['evaluations']:,}"))
        table = ReportTable(position(answer), "The best position")
        yield Part(title, [Pairs("tiles", tiles), answer.verdict(), table])
    yield Part(
        "How it was found",
        [
            " ".join(answer.origin()),
            _convergence(contents.folder, answer, instance),
            Pairs("record", answer.record()),
        ],
    )
    yield from filter(None, (statistics, recorded))


def _convergence(folder: ResultFolder, answer: Answer, instance: Instance | None) -> list[Chart]:
    """Of the instance's cheapest run among the answer's own."""
    if answer.result["swarm_cost"] is None or instance is None:
        return []
    own = (s.cheapest for s in instance.settings if s.cheapest[1] in answer.group.numbers)
    _, number = min(own, default=(math.inf, -1))
    for batch in folder.batches():
        if number in batch.table["run"]:
            iterations, costs = batch.curves()[number]
            return [convergence_chart(iterations, costs, answer.result["bound"])] if costs else []
    return []
