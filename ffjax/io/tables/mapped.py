"""A mapping's rules, applied to a table's header and rows."""

from __future__ import annotations

from collections.abc import Sequence

from ffjax.io.cells.headers import MAPPED, Heading
from ffjax.io.findings import did_you_mean, quoted
from ffjax.io.mapping import TableMapping, key
from ffjax.io.tables.locate import WIDEST, Header
from ffjax.io.tables.table import Table

_OUT_OF_SERVICE = {"p_min": "0", "cost_curve": "0:0", "prohibited_zones": ""}
"""The cells that a row with no capacity gets, in place of those that would contradict it."""


def with_rules(header: Header, rules: TableMapping) -> Header:
    """The header with the columns that the mapping names by place, empties, sets and joins."""
    if not (rules.headings or rules.constants or rules.joins or rules.empties):
        return header
    sheet, found, texts = header.sheet, _selectors(header), {*map(key, header.texts)}
    columns, headings = list(sheet.columns), list(header.headings)
    for selector, column in found.items():
        if selector in rules.headings and selector not in texts:
            headings[column] = rules.headings[selector]
        if void := rules.empties.get(selector):
            columns[column] = ["" if key(cell) in void else cell for cell in columns[column]]

    added: dict[str, tuple[str, Heading | None, Sequence[str]]] = {
        name: (name, rules.headings[name], [cell] * sheet.height)
        for name, cell in rules.constants.items()
    }
    for name, parts in joined_columns(header, rules).items():
        rows = zip(*(columns[part] for part in parts), strict=True)
        title = " + ".join(header.texts[part] for part in parts)
        cells = [" ".join(filter(None, row)) for row in rows]
        # The header's own row is joined too, so that a repeat of it is still known for one.
        repeat = cells[header.body - 1]
        added[name] = title, Heading(name, MAPPED), [title if c == repeat else c for c in cells]
    # What the mapping sets or joins takes the place of the file's own column.
    headings = [None if h and h.name in added else h for h in headings]
    last = sheet.column_numbers[-1]
    return header._replace(
        sheet=sheet._replace(
            columns=[*columns, *(cells for _, _, cells in added.values())],
            column_numbers=[*sheet.column_numbers, *range(last + 1, last + 1 + len(added))],
        ),
        texts=[*header.texts, *(title for title, _, _ in added.values())],
        headings=[*headings, *(heading for _, heading, _ in added.values())],
    )


def joined_columns(header: Header, rules: TableMapping) -> dict[str, list[int]]:
    """For each name that the mapping joins, the columns of its parts, if they are all there."""
    found = _selectors(header) if rules.joins else {}
    return {
        name: [found[part] for part in parts]
        for name, parts in rules.joins.items()
        if found.keys() >= set(parts)
    }


def settle_zero_capacities(table: Table) -> None:
    """Take the rows with a p_max of 0 out of service if the mapping says so, or else ask."""
    if "p_max" not in table.columns:
        return
    idle = [at for at, mw in enumerate(table.peek(table.columns["p_max"])) if mw == 0]
    if idle and table.rules.zero_is_outage:
        columns, rows = list(table.sheet.columns), {table.rows[at] for at in idle}
        for name in table.columns.keys() & _OUT_OF_SERVICE.keys():
            at, void = table.columns[name], _OUT_OF_SERVICE[name]
            columns[at] = [void if c and r in rows else c for r, c in enumerate(columns[at])]
        table.sheet = table.sheet._replace(columns=columns)
        for at in idle:
            table.note("took a p_max of 0 for an outage in", table.position(at))
    elif idle and "p_min" in table.columns:
        least = table.peek(table.columns["p_min"])
        if clashes := [at for at in idle if least[at] > 0]:
            message = f"p_min {least[clashes[0]]:g} is above p_max 0, which may mean an outage"
            table.error(clashes[0], "p_min", message, f"{table.layout.name}: zero p_max = outage")
            table.asked.add(table.columns["p_min"])


def filter_rows(table: Table) -> set[int]:
    """Leave the rows that the mapping keeps. Returns the columns that it tells them by."""
    found = _selectors(table.header)
    for header, place in table.rules.places.items():
        if header not in found:
            hint = did_you_mean(header, table.headers)
            table.findings.error(place, f"{table.sheet.label} has no column {quoted(header)}{hint}")
    filters = {rule: cells for rule, cells in table.rules.filters.items() if rule[0] in found}
    for (header, keeps), chosen in filters.items():
        cells = [key(cell) for cell in table.column(found[header])]
        for absent in sorted(chosen.difference(cells)) if keeps else ():
            table.findings.warn(
                table.rules.places[header], "found no row to keep with", quoted(absent)
            )
        table.rows = [r for r, c in zip(table.rows, cells, strict=True) if (c in chosen) == keeps]
    if filters:
        table.note(f"kept {len(table.rows):,} of {table.sheet.height - table.header.body:,} rows")
    return {found[header] for header, _ in filters}


def _selectors(header: Header) -> dict[str, int]:
    """The column that each key of a mapping names: by its header, or as "column H"."""
    columns = range(len(header.texts))[:WIDEST]
    by_place = {key(header.sheet.position(None, column)): column for column in columns}
    return by_place | {key(header.texts[column]): column for column in reversed(columns)}
