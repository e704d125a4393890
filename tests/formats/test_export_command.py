"""`ffjax export FOLDER TO`, from the command line."""

import shutil
from pathlib import Path

import pytest

from tests.cli.conftest import ffjax, no_figures, solve

__all__ = ["ffjax", "no_figures", "solve"]
FAULTS = Path(__file__).parent / "faults"


def test_the_result_folder_keeps_the_file_that_an_export_needs(ffjax, solve):
    text = (FAULTS / "matpower-bid-load" / "grid.m").read_text() + "mpc.areas = [1 1];\n"
    Path("grid.m").write_text(text)
    assert solve("case=grid.m", "method=milp").status == 0
    Path("grid.m").unlink()
    assert ffjax("export", "out", "next.m").out == "Wrote next.m\n"
    expected = text.replace("= grid", "= next").replace("1 0 0 50", "1 70 0 50")
    assert Path("next.m").read_text() == expected.replace("2 0 0 50", "2 -40 0 50")


@pytest.mark.filterwarnings("ignore")
def test_a_network_at_its_optimised_capacities(ffjax, solve):
    pypsa = pytest.importorskip("pypsa")
    folder = Path(shutil.copytree(FAULTS / "pypsa-price-times-weight", "grid"))
    head = "name,bus,p_nom_extendable,p_nom_opt,marginal_cost\n"
    (folder / "generators.csv").write_text(head + "d,town,True,250,84\ng,town,True,100,31")
    (folder / "ffjax-mapping.txt").write_text("capacities = optimised\n")
    assert solve("case=grid", "method=milp", "periods=2-3").status == 0
    shutil.rmtree(folder)
    assert ffjax("export", "out", "day.nc").status == 0
    network = pypsa.Network("day.nc")
    assert network.generators.p_nom.tolist() == [250, 100]
    assert network.generators_t.p_set.to_numpy().tolist() == [[30, 100], [0, 90]]
    assert network.buses_t.marginal_price["town"].tolist() == pytest.approx([84, 31])
    assert [str(time) for time in network.snapshots.time] == ["01:00:00", "02:00:00"]


def test_what_cannot_be_exported_is_refused(ffjax, solve):
    assert solve("-m", "method=merit,milp").status == 0
    Path("taken.m").write_text("mine")
    for words, cause in [
        (("out", "x.m"), "give period=N, from 1 to 3"),
        (("out", "x.m", "period=4"), "period=4: give period=N"),
        (("out", "x.csv"), "TO.nc for PyPSA or TO.m for MATPOWER"),
        (("out", "taken.m", "period=1"), "exists already"),
        (("fleet", "x.nc"), "is not a result folder"),
    ]:
        ended = ffjax("export", *words)
        assert (ended.status, cause in ended.err) == (2, True), ended.err
    assert Path("taken.m").read_text() == "mine"
    assert ffjax("export", "out/fleet_milp", "x.m", "period=2").status == 0
    assert "Period 2" in Path("x.m").read_text()
    assert solve("-m", "scenario.demand=1,9", "output=two").status == 0
    assert "several problems. Export one of: two/" in ffjax("export", "two", "y.nc").err
    [*_, too_much] = sorted(Path("two").glob("fleet*"))
    assert "holds no schedule" in ffjax("export", str(too_much), "y.nc").err
