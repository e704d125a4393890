"""Which declared columns a short or unknown header may stand for. These are never assumed."""

from __future__ import annotations

import re
from functools import cache
from itertools import permutations

from ffjax.io.cells.headers import Layout
from ffjax.io.cells.measures import Quantity, read_measure
from ffjax.io.cells.words import folded, phrases, spaced, words

_LONGEST = 30


def candidates(layout: Layout, header: str) -> list[str]:
    """The columns, text apart, whose names the header shortens or contains; best first."""
    name_part = split_measure(header)[0]
    letters, said = (
        "".join(filter(str.isalpha, tokens(name_part))),
        set(words(re.sub(r"(?i)\bnon[ _-]\w+", "", spaced(name_part)))),
    )
    if len(letters) < 3 and any(map(str.isdigit, name_part)):
        return []  # a symbol with its subscripts, as Td0 is
    scores: dict[str, int] = {}
    for name, spelling, is_plain in _spellings(layout):
        if (
            len(spelling) > 1
            and said >= (meant := set(words(" ".join(spelling))))
            and len(meant) > 1
        ):
            scores[name] = max(scores.get(name, 0), 2 + len(meant))
        orders = permutations(spelling) if is_plain and len(spelling) < 4 else (spelling,)
        # Two letters, such as Ra or In, stand for two words or else are a symbol.
        for order in orders if 1 + (len(spelling) == 1) < len(letters) <= _LONGEST else ():
            if _shortens(letters, order):
                # Words in their order, plain initials and few dropped letters each count.
                score = (order == spelling) + (letters == "".join(word[0] for word in spelling))
                score += 2 * len(letters) > len("".join(order))
                scores[name] = max(scores.get(name, 0), score)
    return sorted(scores, key=scores.__getitem__, reverse=True)[:3]


def tokens(header: str) -> list[str]:
    """A header's words and numbers as they are spelt."""
    return re.findall(r"[^\W\d_]+|\d+", folded(spaced(header)))


def split_measure(header: str) -> tuple[str, str]:
    """A header's name, and the measuring unit in its brackets or at its end."""
    if match := re.fullmatch(r"(.*?)[(\[](.*)[)\]]\s*", header, re.DOTALL):
        return match[1], match[2]
    for gap in re.finditer(r"[\s_]+", header):
        name, rest = header[: gap.start()], header[gap.end() :]
        parts = words(rest)
        measure = read_measure(parts)
        if parts == ["pu"] or (
            measure and measure.is_stated and parts not in (["min"], ["c"], ["k"])
        ):
            return name, rest
    return header, ""


def fits(measure: str, quantity: Quantity | None) -> bool:
    """Whether a column of this quantity can be given in this measuring unit."""
    read = read_measure(words(measure), quantity)
    return bool(quantity and read and read.is_stated and read.factor(quantity))


@cache
def _spellings(layout: Layout) -> list[tuple[str, tuple[str, ...], bool]]:
    """(column, words, whether people write them so) for each of the columns' names."""
    spellings = []
    for name, column in layout.columns.items():
        if (column.quantity or isinstance(column.default, bool)) and column.default != ():
            written = map(tokens, f"{name}, {column.also}, {column.akin}".split(","))
            spellings += [(name, tuple(parts), True) for parts in written if parts]
            spellings += [(name, phrase, False) for phrase in phrases(column.aliases) if phrase]
    return spellings


def _shortens(letters: str, spelling: tuple[str, ...]) -> bool:
    """Whether the letters are the start of each word in turn, with or without its vowels."""
    if not spelling or not letters or letters[0] != spelling[0][0]:
        return not spelling and not letters
    word = spelling[0]
    forms = (word, word[0] + re.sub("[aeiou]", "", word[1:]), word[0] + word[-1])
    starts = {form[:size] for form in forms for size in range(1, len(form) + 1)}
    return any(
        _shortens(letters[len(start) :], spelling[1:])
        for start in starts
        if letters.startswith(start)
    )
