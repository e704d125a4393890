"""Columns of units that are named by a textbook's letters: a, b, c or α, β, γ."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ffjax.io.cells.abbreviations import split_measure, tokens
from ffjax.io.cells.words import words
from ffjax.io.tables.table import Table
from ffjax.io.tables.unknown import Fault

_GREEK = {"alpha": "α", "alfa": "α", "beta": "β", "gamma": "γ"}
_COSTS = ("cost_fixed", "cost_linear", "cost_quadratic")
_EMISSIONS = ("emissions_fixed", "emissions", "emissions_quadratic")
_AMBIGUOUS = (
    "is ambiguous: textbooks disagree on the letters of cost_fixed, cost_linear, cost_quadratic "
    "and the valve terms"
)
_SECOND_CURVE = "is a term of a second curve beside the costs, such as that of emissions"


def lettered_terms(table: Table, columns: Sequence[int]) -> dict[int, Fault]:
    """What each lettered column may be. Of several curves only one is offered as the costs."""
    lettered = (c for c in columns if table.layout.name == "units" and _letter(table.headers[c]))
    letters = {column: _letter(table.headers[column]) for column in lettered}
    has_valves = not table.columns.keys().isdisjoint(("valve_amplitude", "valve_frequency"))
    if len(letters) == 1 and not has_valves and min(letters.values())[0] in "def":
        return {}  # valve terms come in pairs, so a lone D is something else, such as damping
    has_abc = {letter[0] for letter in letters.values()} >= set("abc")
    curves: dict[str, dict[int, str]] = {}
    for column, letter in letters.items():
        family = next(family for family in ("abc", "def", "αβγ") if letter[0] in family)
        if family == "abc" and letter[1:]:  # a curve is a1, b1, c1, or else c0, c1, c2
            family = letter[1:] if has_abc else letter[0]
        curves.setdefault(family, {})[column] = letter

    def is_priced(curve: dict[int, str]) -> bool:
        said = {word for column in curve for word in words(table.headers[column])}
        return not said.isdisjoint(("cost", "dollar", "usd", "eur"))

    faults, taken = {}, set(table.columns)
    for name, curve in sorted(curves.items(), key=lambda item: not is_priced(item[1])):
        terms = _valve_terms(curve) if name == "def" and len(curve) < 3 else _terms(table, curve)
        is_second = not taken.isdisjoint(terms.values())
        for column, term in terms.items():
            faults[column] = _AMBIGUOUS, [term]
            if is_second:
                others = dict(zip(_COSTS, _EMISSIONS, strict=True)).get(term, "")
                faults[column] = (
                    _SECOND_CURVE,
                    ["", others * (others in table.layout.columns), term],
                )
        taken |= set(terms.values())
    return faults


def _letter(header: str) -> str:
    """The letter of a coefficient, as in "a", "b_i ($/MWh)", "gamma" or "c2"."""
    parts = tokens(split_measure(header)[0])
    text = "".join(p for p in parts if p != "i" and words(p) not in (["cost"], ["coefficient"]))
    match = re.fullmatch(r"([a-fαβγ])(?:i|p(?=\d))?(\d?)", _GREEK.get(text, text))
    return match[1] + match[2] if match else ""


def _valve_terms(curve: dict[int, str]) -> dict[int, str]:
    """Of two letters the later is the frequency, and so is f alone."""
    last = max(curve.values()) if len(curve) > 1 else "f"
    return {
        column: "valve_frequency" if letter[0] == last[0] else "valve_amplitude"
        for column, letter in curve.items()
    }


def _terms(table: Table, curve: dict[int, str]) -> dict[int, str]:
    """The term that each letter is likeliest to be. The quadratic one is the smallest."""
    order = sorted(curve, key=curve.__getitem__)
    sizes = [np.abs(np.nan_to_num(table.peek(column))).mean() for column in order]
    if len(order) == 3:
        return dict(zip(order, _COSTS[:: 1 if sizes[0] >= sizes[2] else -1], strict=True))
    is_only = len(order) == 1 and "cost_linear" not in table.columns
    return {
        column: _COSTS[2 if size < 1 else int(is_only or curve[column] in ("b", "β", "c1", "a1"))]
        for column, size in zip(order, sizes, strict=True)
    }
