"""A comparison as a LaTeX table, which needs the package booktabs."""

from __future__ import annotations

import math
import re
from itertools import compress
from typing import TYPE_CHECKING

from ffjax.analysis.statistics import SIGNIFICANCE
from ffjax.analysis.wording import amount

if TYPE_CHECKING:
    import pandas as pd

MOST_PROBLEMS = 150
_ESCAPES = {
    **{letter: f"\\{letter}" for letter in "&%$#_{}"},
    # After a row's end LaTeX would read these as that command's options.
    **{letter: f"{{{letter}}}" for letter in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def escape(text: str) -> str:
    """Text that LaTeX prints as it stands, on one line."""
    return "".join(_ESCAPES.get(c, c) if c.isprintable() else " " for c in text)


def latex_table(table: pd.DataFrame, ranks: pd.DataFrame, opening: str, closing: str) -> str:
    """A row for each problem and a column for each contender, the best mean rank first.

    The frames are a `Comparison`'s. The caption explains the table's marks between the two texts.
    """
    is_whole = len(table) <= MOST_PROBLEMS * len(ranks)
    table = table[: MOST_PROBLEMS * len(ranks)]
    rows = []
    for problem, results in table.groupby("problem", sort=False):
        ordered = results.set_index("contender").loc[ranks.index]
        is_best = (ordered["rank"] == ordered["rank"].min()).tolist()
        texts = _telling_texts(ordered["median"].tolist(), is_best)
        medians = list(map(_median, texts, is_best, ordered["p_holm"]))
        rows.append(_row(escape(str(problem)), medians))
        if ordered["a12"].notna().any():
            effects = ["" if math.isnan(a12) else f"{a12:.2f}" for a12 in ordered["a12"]]
            rows.append(_row(r"\quad $\hat{A}_{12}$", effects))
    p_values = ["" if math.isnan(p) else f"${_number(f'{p:.2g}')}$" for p in ranks["p_holm"]]
    caption = f"{escape(opening)} {_marks(table)} {escape(closing)}".replace("χ²", r"$\chi^2$")
    if not is_whole:
        caption += f" The rows are those of the first {MOST_PROBLEMS} problems."
    lines = [
        r"\begin{table}",
        r"\centering\footnotesize",
        rf"\caption{{{caption}}}",
        rf"\begin{{tabular}}{{l{'r' * len(ranks)}}}",
        r"\toprule",
        _row("Problem", [escape(name) for name in ranks.index]),
        r"\midrule",
        *rows,
        r"\midrule",
        _row("Mean rank", [f"{rank:.2f}" for rank in ranks["mean_rank"]]),
        _row("$p$ against the first (Holm)", p_values),
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _marks(table: pd.DataFrame) -> str:
    """What the marks in this table mean."""
    text = "Bold: the best median."
    if (table["p_holm"] < SIGNIFICANCE).any():
        text += (
            r" $\dagger$: differs from it by the Mann--Whitney test at "
            rf"$p < {SIGNIFICANCE}$ after Holm's correction."
        )
    if table["a12"].notna().any():
        text += r" $\hat{A}_{12}$: the chance that a run of the best costs less."
    if not table["median"].map(math.isfinite).all():
        text += " A dash: at least half of the runs failed."
    return text


def _row(head: str, cells: list[str]) -> str:
    return " & ".join([head, *cells]) + r" \\"


def _telling_texts(medians: list[float], is_best: list[bool]) -> list[str]:
    """The medians, with enough digits to tell the others from the best."""
    texts = list(map(amount, medians))
    for digits in range(7, 18):
        best = set(compress(texts, is_best))
        if all(own or text not in best for text, own in zip(texts, is_best, strict=True)):
            break
        texts = [f"{median:,.{digits}g}" for median in medians]
    return texts


def _median(shown: str, is_best: bool, p_value: float) -> str:
    if shown == "inf":
        return "--"
    text = _number(shown)
    text = rf"\mathbf{{{text}}}" if is_best else text
    return rf"${text}{{}}^\dagger$" if p_value < SIGNIFICANCE else f"${text}$"


def _number(text: str) -> str:
    """A formatted number, for math mode."""
    return re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text).replace(",", "{,}")
