"""The documentation of the tables says what the declarations do."""

import re

import pytest

from experiments.columns import reference, search_settings
from experiments.pages import DOCS
from ffjax.io import load_case
from ffjax.io.findings import Findings
from ffjax.io.mapping import read_mapping
from ffjax.io.tables.system_layouts import SETTING_ROWS, TABLES
from tests.io.samples import folder
from tests.io.test_mapping import GEN


def test_the_columns_in_the_docs_are_current():
    page = (DOCS / "columns.md").read_text(encoding="utf-8")
    assert reference() in page, "run: python -m experiments.columns"


@pytest.mark.parametrize("layout", [*TABLES.values(), SETTING_ROWS], ids=lambda layout: layout.name)
def test_each_other_name_is_read_as_its_column(layout):
    for name, column in layout.columns.items():
        for other in filter(None, column.also.split(",")):
            assert layout.read(other.strip()).name == name, other


def test_the_lines_and_the_example_in_the_page_on_mappings(tmp_path):
    page = (DOCS / "mapping.md").read_text(encoding="utf-8")
    forms = page[page.index("| line | says |") : page.index("| measuring units |")]
    mapping = read_mapping("page", "\n".join(re.findall(r"(?m)^\| `(.*?)` \|", forms)), Findings())
    assert mapping.tables.keys() >= {"units", "demand", "profiles"}
    [example] = re.findall(r"```text\n(.*?)```", page, re.DOTALL)
    files = {"gen": GEN.replace("Unit Type", "Category"), "ffjax-mapping.txt": example}
    assert [u.cost_linear for u in load_case(folder(tmp_path, None, **files)).units] == [138, 24.75]


def test_the_search_settings_are_listed_with_their_defaults():
    page = (DOCS / "guided.md").read_text(encoding="utf-8")
    assert search_settings() in page, "run: python -m experiments.columns"
