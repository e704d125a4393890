"""The tables constraints and terms."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

from ffjax.io import limits
from ffjax.io.cells.names import Roster, as_names, name_fault
from ffjax.io.cells.numbers import Unreadable
from ffjax.io.cells.periods import Timeline
from ffjax.io.cells.words import folded
from ffjax.io.findings import did_you_mean, listing, quoted
from ffjax.io.tables.fields import read_field
from ffjax.io.tables.spans import read_spans
from ffjax.io.tables.table import Table
from ffjax.model import Case, Constraint, Term
from ffjax.model.constraints import OVER, VARIABLES

_LABELS = ("plant", "technology", "bus")
_SPELLINGS = {"periodo": "period", "dia": "day", "caso": "case", "potencia": "power"}


def read_constraints(
    bounds: Table | None, terms: Table | None, case: Case, timeline: Timeline
) -> tuple[Constraint, ...]:
    """A constraint for each row of `bounds`. Faults go to the findings."""
    if not (bounds and bounds.rows):
        if terms and terms.rows:
            terms.header_error(None, "terms need a table constraints, which gives their bounds")
        return ()
    if not (terms and terms.rows):
        bounds.header_error(None, "constraints need a table terms, which says what is added up")
        return ()
    if not (bounds.has("constraint") and terms.has("constraint", "unit")):
        return ()
    names = _names(bounds)
    sums = _read_terms(terms, Roster([*dict.fromkeys(filter(None, names))], "constraint"), case)
    rows = zip(
        names,
        _choices(bounds, "over", OVER),
        *(read_field(bounds, column) for column in ("at_least", "at_most", "penalty")),
        read_spans(bounds, timeline),
        strict=True,
    )
    constraints = []
    for index, (name, over, least, most, penalty, span) in enumerate(rows):
        if name and span:
            periods = case.periods[span]
            first, last = periods[0], periods[-1]
            constraint = Constraint(
                name, over, sums.get(name, ()), least, most, first, last, penalty
            )
            _check_row(bounds, index, constraint, has_terms=name in sums)
            constraints += constraint.within(case)
    return tuple(constraints)


def _names(table: Table) -> list[str]:
    """Each row's name, or "" where it is unusable."""
    cells = table.text("constraint")
    names = as_names(table.sheet, cells)
    for index, cell in enumerate(cells):
        if fault := name_fault(cell, "constraint"):
            table.error(index, "constraint", fault)
            names[index] = ""
    return names


def _choices(table: Table, column: str, choices: Sequence[str]) -> list[str]:
    """A column of words from `choices`, whose first stands for an empty cell."""

    def parse(cell: str) -> str:
        word = _SPELLINGS.get(folded(cell), folded(cell)) or choices[0]
        if word not in choices:
            raise Unreadable(f"{quoted(cell)} is not one of {', '.join(choices)}")
        return word

    return table.read(column, parse, "")


def _check_row(table: Table, index: int, row: Constraint, *, has_terms: bool) -> None:
    least, most = row.at_least, row.at_most
    counts_headroom = any(term.variable == "headroom" for term in row.terms)
    for column, is_wrong, cause in (
        ("constraint", not has_terms, "it has no row in the table terms"),
        ("at_least", least > most, f"at_least {least:g} is above at_most {most:g}"),
        ("at_most", (least, most) == (-math.inf, math.inf), "it needs at_least or at_most"),
        ("at_most", counts_headroom and most < math.inf, "a sum of headroom can have no at_most"),
    ):
        if is_wrong:
            table.error(index, column, f"{quoted(row.name)}: {cause}")


def _read_terms(table: Table, constraints: Roster, case: Case) -> dict[str, tuple[Term, ...]]:
    resources = _Resources(case)
    owners = table.named("constraint", constraints)
    named = resources.roster.find(table.sheet, table.text("unit"), table.findings)
    rows = zip(
        table.text("constraint"),
        table.text("unit"),
        _choices(table, "variable", VARIABLES),
        table.read("coefficient", partial(_coefficient, table), math.nan),
        strict=True,
    )
    sums: dict[str, list[Term]] = {}
    count = 0
    for index, (owner, cell, variable, coefficient) in enumerate(rows):
        if owner not in owners:
            continue
        terms = sums.setdefault(constraints.names[owners[owner]], [])
        if variable == "headroom" and coefficient <= 0:
            message = f"the coefficient of headroom must be above 0, but is {coefficient:g}"
            table.error(index, "coefficient", message)
        try:
            names = resources.select(cell, named.get(cell), variable) if variable else []
        except Unreadable as problem:
            table.error(index, "unit", str(problem))
            continue
        if variable == "headroom" and resources.without_reserve.issuperset(names):
            action = "with gives_reserve 0, no headroom is counted for"
            table.findings.warn(table.sheet.label, action, quoted(cell))
        limits.check_terms(table.sheet.label, count := count + len(names))
        terms += [Term(name, variable, coefficient) for name in names]
    return {name: tuple(terms) for name, terms in sums.items()}


def _coefficient(table: Table, cell: str) -> float:
    """Only an empty cell is 1: a dash or "n/a" could as well mean 0."""
    return table.number("coefficient", cell) if cell else 1.0


class _Resources:
    """What terms may name, and the variables of each."""

    def __init__(self, case: Case) -> None:
        self._variables: dict[str, tuple[str, ...]] = {}
        self._labelled: dict[str, dict[str, list[str]]] = {label: {} for label in _LABELS}
        for things, variables in (
            (case.units, ("power", "on", "start", "headroom")),
            (case.curtailable, ("power",)),
            (case.storage, ("power",)),
            (case.reservoirs, ("power",)),
            (case.branches, ("flow",)),
        ):
            for thing in things:
                is_reserve = getattr(thing, "gives_reserve", False) and "headroom" not in variables
                self._variables[thing.name] = variables + ("headroom",) * is_reserve
                for label, members in self._labelled.items():
                    if value := getattr(thing, label, ""):
                        members.setdefault(_key(value), []).append(thing.name)
        self.roster = Roster(list(self._variables), "resource or line")
        self.without_reserve = {unit.name for unit in case.units if not unit.gives_reserve}

    def select(self, cell: str, named: int | None, variable: str) -> list[str]:
        """The names that a cell stands for: the one that it has `named`, or all with its label."""
        if named is not None:
            name = self.roster.names[named]
            if variable not in (own := self._variables[name]):
                message = f"{quoted(name)} has no variable {variable}; it has {', '.join(own)}"
                is_reserve = variable == "headroom" and own == ("power",)
                hint = ". A store or a reservoir has headroom if gives_reserve is 1"
                raise Unreadable(message + hint * is_reserve)
            return [name]
        label, colon, value = map(_key, cell.partition(":"))
        if not colon:
            raise Unreadable(self.roster.unknown(cell))
        if label not in _LABELS:
            raise Unreadable(
                f"{quoted(cell)} is no name, and a selector begins with plant:, technology: or bus:"
            )
        if not (members := self._labelled[label].get(value)):
            known = list(self._labelled[label])[:5000]
            hint = did_you_mean(value, known) or f". Known: {listing(known) or 'none'}"
            raise Unreadable(f"{quoted(cell)} matches nothing: no resource has that {label}{hint}")
        if not (names := [name for name in members if variable in self._variables[name]]):
            raise Unreadable(f"{quoted(cell)} matches nothing that has the variable {variable}")
        return names


def _key(text: str) -> str:
    return " ".join(folded(text).split())
