"""The commands that solve nothing. They read their few arguments without Hydra."""

from __future__ import annotations

from collections import Counter
from dataclasses import fields
from pathlib import Path
from typing import Any

from ffjax.cli.terminal import Bar, say, suggestion, warn
from ffjax.errors import InputError
from ffjax.io.findings import listing
from ffjax.model import Case, Sample, Scenario
from ffjax.model.scenario import KEYS as SCENARIO_KEYS

_SAMPLE = tuple(f"sample.{field.name}" for field in fields(Sample))
_TRACKING = ("tracking.uri", "tracking.experiment")


def verify(words: list[str]) -> int:
    from ffjax import check, io

    usage = "verify CASE SCHEDULE [KEY=VALUE ...], with the keys that say what was solved"
    known = "periods", "after", "strict", "commit", "commitment", *SCENARIO_KEYS, *_SAMPLE
    (source, path), keys = _read(words, usage, 2, known)
    case, notes = _case(source, keys)
    verdict: check.Verdict
    more: list[str] = []
    if Path(path).suffix.lower() == ".parquet":
        from ffjax.io.dispatches import load_dispatches

        shared = _value(keys, "commit") != "each"
        verdict = check.verify_scenarios(case, load_dispatches(path, case), shared=shared)
    else:
        schedule, more = io.read_schedule(path, case, window=bool(keys.get("periods")))
        verdict = check.verify(case, schedule)
    if verdict.skipped_outages:
        skipped = listing(verdict.skipped_outages)
        more.append(f"outages that would split the network are skipped: {skipped}")
    lines = [f"cost {verdict.cost:.6f}"]
    if verdict.feasible:
        lines.insert(0, f"feasible: {path} meets every rule of {case.name}")
    else:
        rules = Counter(violation.rule for violation in verdict.violations)
        tally = ", ".join(f"{rule} {count}" for rule, count in rules.items())
        lines.insert(0, f"infeasible: {path} breaks the rules of {case.name} ({tally})")
        lines += [f"  {violation}" for violation in verdict.violations]
    say("\n".join([*lines, *(f"note: {note}" for note in (*notes, *more))]))
    return 0 if verdict.feasible else 1


def inspect(words: list[str]) -> int:
    from ffjax import io

    wants_draft, words = "--draft" in words, [word for word in words if word != "--draft"]
    names_file = wants_draft and sum(not word.startswith("strict=") for word in words) > 1
    usage = "inspect CASE [strict=true] [--draft [FILE]]"
    (source, *draft), keys = _read(words, usage, 2 if names_file else 1, ("strict",))
    inspection = io.inspect_case(source, strict=bool(_value(keys, "strict")))
    say(inspection.text)
    if wants_draft:
        say(f"Wrote {inspection.write_draft(*draft)}")
    if inspection.error:
        raise inspection.error
    return 0


def cases(words: list[str]) -> int:
    from ffjax import io

    if not words:
        bundled = io.bundled_cases()
        width = max(map(len, bundled))
        say("\n".join(f"{name:{width}}  {about}" for name, about in bundled.items()))
        return 0
    usage = "cases [NAME FOLDER], or cases PATH FOLDER; FILE.xlsx in place of FOLDER is a workbook"
    (name, destination), _ = _read(words, usage, 2)
    io.export_case(name, destination)
    say(f"Wrote {destination}. Edit it, then give it to ffjax as case=")
    return 0


def report(words: list[str]) -> int:
    (path,), _ = _read(words, "report FOLDER", 1)
    from ffjax.report import write_report

    say("\n".join(f"Wrote {written}" for written in write_report(Path(path))))
    return 0


def compare(words: list[str]) -> int:
    known = "tolerance", "method", "evaluations"
    count = max(
        sum(
            word.partition("=")[0] not in known and ("=" not in word or Path(word).exists())
            for word in words
        ),
        1,
    )
    usage = "compare FOLDER... [tolerance=X] [method=NAME] [evaluations=N]"
    paths, keys = _read(words, usage, count, known)
    from ffjax.analysis.comparison import compare
    from ffjax.study.settings import number

    tolerance, evaluations = (
        number(0, whole=key == "evaluations")(key, keys[key]) if key in keys else None
        for key in ("tolerance", "evaluations")
    )
    method = _value(keys, "method")
    say(repr(compare(paths, method=method, evaluations=evaluations, tolerance=tolerance)))
    return 0


def rerun(words: list[str]) -> int:
    usage = "rerun FOLDER output=NEW [device=] [tracking=] [tracking.uri=] [tracking.experiment=]"
    (path,), keys = _read(words, usage, 1, ("output", "device", "tracking", *_TRACKING))
    from ffjax.cli.rerun import rerun

    return rerun(path, keys)


def export(words: list[str]) -> int:
    usage = "export FOLDER TO.nc, export FOLDER TO.m period=N, or export FOLDER TO format=ioh"
    (path, destination), keys = _read(words, usage, 2, ("period", "format"))
    notes = []
    if "format" not in keys:
        from ffjax.results.export import export_schedule

        notes = export_schedule(path, destination, period=keys.get("period"))
    elif keys == {"format": "ioh"}:
        from ffjax.analysis.ioh import export_ioh
        from ffjax.results import ResultFolder

        export_ioh(ResultFolder(path), Path(destination))
    else:
        raise InputError(f"The only format is ioh, and it takes no period. Usage: ffjax {usage}")
    say("\n".join([f"Wrote {destination}", *(f"note: {note}" for note in notes)]))
    return 0


def track(words: list[str]) -> int:
    usage = "track FOLDER [tracking.uri=URI] [tracking.experiment=NAME]"
    (path,), keys = _read(words, usage, 1, _TRACKING)
    from ffjax import tracking
    from ffjax.results import ResultFolder

    folder = ResultFolder(path)
    experiment = keys.get("tracking.experiment") or folder.config["tracking"]["experiment"]
    with Bar("logging", len(folder.table())) as bar:
        line = tracking.track(folder.path, keys.get("tracking.uri"), experiment, bar.show_totals())
    say(line)
    return 0


def ui(words: list[str]) -> int:
    if "--port" in words[:-1]:
        at = words.index("--port")
        words = [*words[:at], f"--port={words[at + 1]}", *words[at + 2 :]]
    usage = "ui [--port N] [tracking.uri=URI] [tracking.experiment=NAME]"
    _, keys = _read(words, usage, 0, (*_TRACKING, "--port"))
    port = keys.get("--port")
    if port is not None and not (port.isdecimal() and 0 < int(port) < 2**16):
        raise InputError(f"--port {port}: must be a whole number from 1 to 65535")
    from ffjax import tracking

    experiment = keys.get("tracking.experiment")
    return tracking.serve_ui(keys.get("tracking.uri"), int(port) if port else None, experiment)


def _case(source: str, keys: dict[str, str]) -> tuple[Case, list[str]]:
    """The case as the solving command would make it of these keys, with the readers' notes."""
    from ffjax import io
    from ffjax.results.after import state_after
    from ffjax.results.variant import Variant, sample_of
    from ffjax.study.periods import parse_periods, window_notes

    scenario = Scenario.from_keys({key: _value(keys, key) for key in SCENARIO_KEYS})
    reading = io.open_case(source, strict=bool(_value(keys, "strict")))
    case, notes, warnings = reading.case, [*reading.notes], [*reading.warnings]
    periods, after, start = _value(keys, "periods"), _value(keys, "after"), None
    if periods is not None:
        case = case.window(*parse_periods(periods))
        notes += [] if after else window_notes(reading.case, periods)
    if after is not None:
        start = state_after(after, scenario.apply(case))
        start.require_fit(scenario.apply(case), after)
        warnings += start.warnings(case, after)
    commitment = _value(keys, "commitment")
    variant = Variant(
        start=start,
        commitment=commitment and Path(commitment),
        commit=_value(keys, "commit") or "once",
        sample=sample_of((key, _value(keys, key)) for key in _SAMPLE),
    )
    more_notes, more_warnings = variant.remarks(case, scenario)
    for line in (*warnings, *more_warnings):
        warn(f"ffjax: warning: {line}")
    return variant.apply(case, scenario), notes + more_notes


def _value(keys: dict[str, str], key: str) -> Any:
    if keys.get(key, "null") == "null":
        return None
    from ffjax.study.settings import checked

    return checked(key, keys[key])


def _read(
    words: list[str], usage: str, count: int, known: tuple[str, ...] = ()
) -> tuple[list[str], dict[str, str]]:
    """`count` plain words, which may be paths with an = in them, and any of the known keys."""
    plain, keys = [], {}
    for word in words:
        key, equals, value = word.partition("=")
        if equals and key in known:
            keys[key] = value[1:-1] if value[:1] == value[-1:] in ("'", '"') else value
        else:
            plain.append(word)
    if len(plain) != count:
        extra = plain[count].partition("=")[0] if len(plain) > count else None
        cause = f"{extra} is not expected.{suggestion(extra, known)} " if extra else ""
        raise InputError(f"{cause}Usage: ffjax {usage}")
    return plain, keys
