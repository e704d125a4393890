"""Write docs/columns.md, and the settings in docs/guided.md, from their declarations.

python -m experiments.columns
"""

from collections import defaultdict
from dataclasses import fields

from experiments.pages import DOCS, markdown, publish
from ffjax.decomposition.settings import SearchSettings
from ffjax.io.cells.headers import REQUIRED, Column, Layout
from ffjax.io.tables.system_layouts import LOSSES, SETTING_ROWS, SETTINGS, TABLES


def reference() -> str:
    """The sections of docs/columns.md that list each table's columns."""
    listed = [layout for layout in TABLES.values() if not layout.values and layout is not LOSSES]
    series = [
        {"table": f"`{layout.name}`", **_description(layout.values)}
        for layout in TABLES.values()
        if layout.values
    ]
    about_series = (
        "A series has the periods of `demand`, written in any of its ways, and then a column for "
        "each name. A name with no column keeps the value in its own table, or 0."
    )
    shown: dict[tuple[str, str, str], str] = {}
    sections = [_section(layout, shown) for layout in listed]
    return "\n\n".join([*sections, "## series", about_series, markdown(series)])


def _section(layout: Layout, shown: dict[tuple[str, str, str], str]) -> str:
    """A column that an earlier table has too, with the same meaning, is only named."""
    key, columns = ("setting", SETTING_ROWS) if layout is SETTINGS else ("column", layout)
    rows, repeated = [], defaultdict(list)
    for name, c in columns.columns.items():
        first = shown.setdefault((name, c.meaning, _default(c)), layout.name)
        if first == layout.name:
            rows.append({key: f"`{name}`", **_description(c), "empty": _default(c)})
        else:
            repeated[first].append(f"`{name}`")
    same = "".join(f" As in {first}: {', '.join(names)}." for first, names in repeated.items())
    return f"## {layout.name}\n\n{layout.meaning}{same}\n\n{markdown(rows)}"


def _description(column: Column) -> dict[str, str]:
    return {"meaning": column.meaning, "in": column.measure}


def _default(column: Column) -> str:
    if column.default is REQUIRED:
        return "required"
    if isinstance(column.default, int | float):
        return "no limit" if abs(column.default) == float("inf") else f"{column.default:g}"
    return f"`{column.default}`" if column.default else ""


def search_settings() -> str:
    return markdown(
        [
            {"`search.`": f"`{own.name}`", "default": own.default, "is": own.metadata["meaning"]}
            for own in fields(SearchSettings)
        ]
    )


if __name__ == "__main__":
    publish(DOCS / "columns.md", {"columns": reference()})
    publish(DOCS / "guided.md", {"search": search_settings()})
