"""Files that ffjax does not read are named, and it promises no file that it does not write."""

import json

import openpyxl
import pytest

from ffjax.errors import InputError
from ffjax.io import export_case
from tests.io.samples import refusal, save


def test_an_egret_file_is_named(tmp_path):
    document = {"elements": {"generator": {}, "bus": {}}, "system": {"baseMVA": 100}}
    assert "is an Egret file" in refusal(save(tmp_path / "day.json", json.dumps(document)))


def test_a_pypsa_workbook_is_named(tmp_path):
    book = openpyxl.Workbook()
    for title in ("network", "snapshots", "buses", "generators", "loads"):
        book.create_sheet(title).append(["name"])
    book.save(tmp_path / "grid.xlsx")
    assert "grid.xlsx: is a PyPSA workbook" in refusal(tmp_path / "grid.xlsx")


def test_a_folder_of_other_json_files_is_not_taken_for_scenarios(tmp_path):
    for name in ("a", "b"):
        save(tmp_path / f"{name}.json", json.dumps({"thermal_generators": {}}))
    assert "a.json: is not a UnitCommitment.jl file" in refusal(tmp_path)


@pytest.mark.parametrize("name", ["back.nc", "back.M", "back.json.gz"])
def test_tables_are_not_written_under_the_name_of_a_file(tmp_path, name):
    with pytest.raises(InputError, match="a folder, or to a workbook"):
        export_case("sni-hydro", tmp_path / name)
    assert not list(tmp_path.iterdir())
