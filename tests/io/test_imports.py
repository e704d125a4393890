"""No file of io/ imports itself through others, not even for annotations."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import ffjax.io

ROOT = Path(ffjax.io.__file__).parents[2]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "ffjax" / "io").rglob("*.py")
}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else node.module for name in names)


def test_there_is_no_circle_of_imports():
    graph = {name: set(imported(path)) & MODULES.keys() for name, path in MODULES.items()}
    assert "ffjax.io.tables.table" in graph["ffjax.io.tables.reading"]
    assert set(TopologicalSorter(graph).static_order()) == MODULES.keys()
