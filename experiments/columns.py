"""Write the tables of columns in docs/cases.md from their declarations.

python -m experiments.columns
"""

from experiments.pages import DOCS, markdown, publish
from ffjax.io.cells.headers import REQUIRED, Column, Layout
from ffjax.io.tables.system_layouts import LOSSES, SETTING_ROWS, SETTINGS, TABLES


def reference() -> str:
    """The sections of docs/cases.md that list each table's columns."""
    listed = [layout for layout in TABLES.values() if not layout.values and layout is not LOSSES]
    series = [
        {"table": f"`{layout.name}`", **_description(layout.values), "also called": layout.also}
        for layout in TABLES.values()
        if layout.values
    ]
    about_series = (
        "A series has the periods of `demand`, written in any of its ways, and then a column for "
        "each name. A name with no column keeps the value in its own table, or 0."
    )
    return "\n\n".join([*map(_section, listed), "### series", about_series, markdown(series)])


def _section(layout: Layout) -> str:
    key, columns = ("setting", SETTING_ROWS) if layout is SETTINGS else ("column", layout)
    rows = [
        {key: f"`{name}`", **_description(c), "empty": _default(c), "also called": c.also}
        for name, c in columns.columns.items()
    ]
    also = f" Also called {layout.also}." * bool(layout.also)
    return f"### {layout.name}\n\n{layout.meaning}{also}\n\n{markdown(rows)}"


def _description(column: Column) -> dict[str, str]:
    return {"meaning": column.meaning, "in": column.measure}


def _default(column: Column) -> str:
    if column.default is REQUIRED:
        return "required"
    if isinstance(column.default, int | float):
        return "no limit" if abs(column.default) == float("inf") else f"{column.default:g}"
    return f"`{column.default}`" if column.default else ""


if __name__ == "__main__":
    publish(DOCS / "cases.md", {"columns": reference()})
