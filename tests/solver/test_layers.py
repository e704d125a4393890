"""Imports point one way, along the stages of docs/architecture.md."""

import ast
import graphlib
from functools import cache
from pathlib import Path

import ffjax

STAGES = [
    {"errors"},
    {"usercode"},
    {"model"},
    {"io", "check", "lp"},
    {"components"},
    {"optimizers", "exact"},
    {"batch", "season"},
    {"decomposition"},
    {"problems"},
    {"search"},
    {"methods", "firefly"},
    {"solver"},
    {"results"},
    {"analysis"},
    {"report", "tracking"},
    {"study"},
    {"cli"},
]
RANK = {name: rank for rank, names in enumerate(STAGES) for name in names}
PACKAGE = Path(ffjax.__file__).parent


def imported(source):
    for node in ast.walk(ast.parse(source.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("ffjax"):
            yield from (f"{node.module}.{alias.name}".split(".")[1] for alias in node.names)


@cache
def uses(stage):
    found = {name for source in (PACKAGE / stage).rglob("*.py") for name in imported(source)}
    return (found & RANK.keys()) - {stage}


def test_no_stage_imports_a_later_one():
    assert not [(a, b) for a in RANK for b in uses(a) if RANK[b] >= RANK[a]]


def test_the_checker_and_the_engine_stand_alone():
    assert uses("check") <= {"model", "errors"}
    assert uses("optimizers") | uses("batch") <= {"optimizers", "usercode", "errors"}


def test_no_files_import_each_other_in_a_circle():
    """Imports inside functions count, and those for type annotations alone do not."""
    sources = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for path in PACKAGE.rglob("*.py")
    }
    graph = {}
    for name, path in sources.items():
        tree = ast.parse(path.read_text(encoding="utf-8"))
        tree.body = [
            n for n in tree.body if "TYPE_CHECKING" not in ast.dump(getattr(n, "test", ast.Pass()))
        ]
        wanted = [
            own if (own := f"{node.module}.{alias.name}") in sources else node.module
            for node in ast.walk(tree)
            if isinstance(node, ast.ImportFrom)
            for alias in node.names
        ]
        graph[name] = set(wanted) & sources.keys() - {"ffjax"}
    graphlib.TopologicalSorter(graph).prepare()
