"""PyPSA networks of our own making, against PyPSA's own optimum."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import ffjax
from ffjax.check import account, verify
from ffjax.io import case_hash, load_case, open_case, write_case
from ffjax.model import Schedule
from tests.io.samples import printed_lines, refusal, save

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore")

PERIODS = 6
FAULTS = Path(__file__).parent / "faults"


def random_network(seed):
    """A ring with a typed line and a shifter, a linked island, and an asset of each kind."""
    rng, network = np.random.default_rng(seed), pypsa.Network(name="ours")

    def series(low, high):
        return rng.uniform(low, high, PERIODS).round(2)

    network.set_snapshots(range(PERIODS))
    network.snapshot_weightings *= [[1.0, 1, 1], [0.5, 0.5, 0.5], [3.0, 1, 2]][seed % 3]
    network.add("Carrier", "coal", co2_emissions=0.3)
    network.add("Bus", list("ABCD"), v_nom=220.0)
    network.add("Line", ["1", "2"], bus0=["A", "B"], bus1=["B", "C"], x=[12.0, 20.0], s_nom=90.0)
    network.add("Line", "3", bus0="A", bus1="B", type="Al/St 240/40 2-bundle 220.0", length=90.0)
    network.lines.loc["3", ["s_nom", "s_max_pu"]] = 50.0, 0.7
    shifter = {"x": 0.1, "s_nom": 100.0, "tap_ratio": 1.05, "phase_shift": 1.0}
    network.add("Transformer", "1", bus0="C", bus1="A", **shifter)
    network.add("Link", "K", bus0="C", bus1="D", p_nom=40.0, p_min_pu=-0.25)
    for bus in "BCD":
        network.add("Load", bus, bus=bus, p_set=series(15, 90))
        network.add("Generator", f"peak {bus}", bus=bus, p_nom=99.0, marginal_cost=series(80, 140))
    network.add("Generator", "wind", bus="D", p_nom=70.0, p_max_pu=series(0, 1), marginal_cost=1.0)
    ramps = {"ramp_limit_up": 0.3, "ramp_limit_down": 0.3}
    network.add("Generator", "slow", bus="B", p_nom=40.0, marginal_cost=35.0, p_init=5.0, **ramps)
    for k, bus in enumerate("AAC"):
        network.add(
            "Generator",
            f"unit {k}",
            bus=bus,
            carrier="coal",
            efficiency=0.3 + k / 10,
            committable=True,
            p_nom=rng.uniform(50, 90),
            p_min_pu=0.4,
            p_max_pu=series(0.8, 1) if k else 1.0,
            marginal_cost=series(15, 45) if k == 2 else rng.uniform(15, 45),
            stand_by_cost=rng.uniform(0, 300),
            start_up_cost=rng.uniform(0, 500),
            shut_down_cost=rng.uniform(0, 200),
            min_up_time=3,
            min_down_time=2,
            up_time_before=[2, 0, 0][k],
            down_time_before=[0, 1, 0][k],
            ramp_limit_start_up=0.6,
            ramp_limit_shut_down=0.5,
            **ramps,
        )
    losses = {"efficiency_store": 0.9, "efficiency_dispatch": 0.95, "standing_loss": 0.02}
    start = {"cyclic_state_of_charge": True} if seed % 2 else {"state_of_charge_initial": 40.0}
    network.add("StorageUnit", "S", bus="C", p_nom=20.0, max_hours=2.0, **losses, **start)
    network.add("Store", "T", bus="B", e_nom=15.0, e_initial=5.0, marginal_cost=2.0)
    tonnes = 65.0 * network.snapshot_weightings["generators"].sum()
    network.add("GlobalConstraint", "cap", sense="<=", constant=tonnes)
    return network


@pytest.fixture(scope="module")
def solved():
    """The case of a network, and that network after PyPSA has optimised it."""
    network = random_network(2)
    case = load_case(network)
    options = {"mip_rel_gap": 1e-8, "output_flag": False}
    assert network.optimize(solver_options=options, io_api="direct") == ("ok", "optimal")
    return case, network


def test_pypsas_schedule_has_its_flows_and_its_cost(solved):
    case, network = solved
    given = [network.generators_t.p, network.storage_units_t.p, network.stores_t.p]
    columns = {name: table[name] for table in (*given, network.links_t.p0) for name in table}
    power = np.column_stack([columns[name] for name in case.names])
    schedule = Schedule((power > 1e-6) | ~np.char.startswith(case.names, "unit"), power)
    verdict = verify(case, schedule)
    assert (verdict.violations, verdict.cost) == ((), pytest.approx(network.objective, rel=1e-7))
    flows = np.hstack([network.lines_t.p0, network.transformers_t.p0, network.links_t.p0])
    assert account(case, schedule).flows == pytest.approx(flows, abs=1e-4)


def test_milp_finds_pypsas_objective(solved):
    case, network = solved
    cost = ffjax.solve(case, method="milp", gap=0).cost
    assert cost == pytest.approx(network.objective, rel=1e-6)


@pytest.fixture(scope="module")
def network():
    return random_network(0)


def test_folder_netcdf_memory_and_tables_give_one_case(network, tmp_path):
    case, notes, _ = open_case(network)
    assert [line.name for line in case.network.branches] == ["1", "2", "3", "Transformer 1", "K"]
    assert "put 'Transformer' before" in notes[0]
    network.export_to_csv_folder(tmp_path / "folder")
    network.export_to_netcdf(tmp_path / "ours.nc")
    for path in (tmp_path / "ours.nc", write_case(case, tmp_path / "tables")):
        assert case_hash(load_case(path)) == case_hash(case)
    # PyPSA's CSV reader may change a number's last digit.
    again = load_case(tmp_path / "folder")
    assert (again.names, again.available) == (case.names, pytest.approx(case.available))


def test_an_edit_that_pypsa_would_pass_over_is_refused(tmp_path):
    shutil.copytree(FAULTS / "pypsa-lossy-link", tmp_path, dirs_exist_ok=True)

    def reversed_columns(text):
        return "\n".join(",".join(row.split(",")[::-1]) for row in text.splitlines())

    for name, edit, cause in [
        ("loads-p_set", lambda text: text.replace(",", ";"), "only commas"),
        ("loads-p_set", str.upper, "Did you mean 'homes'?"),
        ("loads-p_set", reversed_columns, "snapshots to come first"),
        ("links", reversed_columns, "name to come first"),
        ("links", lambda text: text.replace("p_nom", "P nom"), "Did you mean 'p_nom'?"),
        ("snapshots", lambda text: text.replace("generators", "other"), "no weighting generators"),
    ]:
        path = tmp_path / f"{name}.csv"
        original = path.read_text()
        path.write_text(edit(original))
        assert cause in refusal(tmp_path)
        path.write_text(original)


def test_what_cannot_be_held_is_refused_by_name(network):
    network = network.copy()
    network.generators.loc["wind", "p_nom_extendable"] = True
    network.generators.loc["slow", "maintainable"] = True
    network.generators.loc["peak B", "bus"] = "Z"
    network.links.loc["K", "efficiency"] = 0.9
    network.storage_units.loc["S", ["inflow", "spill_cost"]] = 3.0, 1.0
    network.stores_t.e_max_pu["T"] = np.linspace(0.5, 1, PERIODS)
    network.lines.loc["2", "x"] = 0.0
    network.global_constraints.loc["cap", "type"] = "own"
    message = refusal(network)
    for words in (
        "Generator 'wind': p_nom_extendable",
        "Generator 'slow': maintainable",
        "Generator 'peak B': bus is 'Z'",
        "Link 'K': efficiency makes it gain energy",
        "StorageUnit 'S': spill_cost",
        "Store 'T': e_max_pu changes with time",
        "Line '2': x is 0",
        "GlobalConstraint 'cap'",
    ):
        assert words in message
    network.snapshot_weightings.loc[:, :] = 2.5
    assert "a snapshot 2.5 hours long" in refusal(network)


def test_optimised_capacities_are_read_when_asked(tmp_path):
    names = [f"g{k}" for k in range(300)]
    rows = [[name, "b", True, 5 + k, -1e-12 if k else 60] for k, name in enumerate(names)]
    head = ["name", "bus", "p_nom_extendable", "marginal_cost", "p_nom_opt"]
    save(tmp_path / "generators.csv", [head, *rows])
    save(tmp_path / "buses.csv", "name\nb\n")
    save(tmp_path / "loads.csv", "name,bus,p_set\nl,b,50\n")
    save(tmp_path / "network.csv", "name\nours\n")
    message = refusal(tmp_path)
    assert "The same holds for 299 more: 'g1', 'g2'" in message
    assert (len(message.splitlines()), printed_lines(message)) == (4, ["capacities = optimised"])
    save(tmp_path / "ffjax-mapping.txt", "capacities = optimised")
    assert [plant.p_max.item() for plant in load_case(tmp_path).curtailable[:2]] == [60, 0]
    save(tmp_path / "generators.csv", [head[:-1], *(row[:-1] for row in rows)])
    assert "holds none" in refusal(tmp_path)


def test_a_lossy_store_is_named_only_where_wasting_power_could_pay():
    network = pypsa.Network(FAULTS / "pypsa-store-both-ways")
    [warning] = open_case(network).warnings
    assert "charge and discharge at once" in warning and "'cell'" in warning
    with pytest.raises(ffjax.InputError, match="at once"):
        load_case(network, strict=True)
    network.generators.loc["wind", "marginal_cost"] = 0.0
    assert open_case(network).warnings == []
    network.generators.loc["diesel", "p_min_pu"] = 0.9
    with pytest.raises(ffjax.InputError, match="least outputs exceed"):
        load_case(network, strict=True)
    network.generators.loc["diesel", "committable"] = True
    network.generators.loc["diesel", ["ramp_limit_start_up", "ramp_limit_up"]] = 1.0, 0.05
    floor, waste = open_case(network, strict=True).warnings
    assert "lets no unit stop below" in floor and "least outputs" in waste


def test_a_damaged_file_is_refused(tmp_path):
    (tmp_path / "cut.nc").write_bytes(b"\x89HDF\r\n")
    assert "cut.nc: PyPSA cannot read it" in refusal(tmp_path / "cut.nc")


def test_without_pypsa_the_message_says_what_to_install(tmp_path, monkeypatch):
    (tmp_path / "grid.nc").write_bytes(b"\x89HDF\r\n")
    monkeypatch.setitem(sys.modules, "pypsa", None)
    assert "pip install 'ffjax[pypsa]'" in refusal(tmp_path / "grid.nc")


def test_the_first_snapshot_gives_the_hour_of_the_day(tmp_path):
    network = pypsa.Network()
    network.set_snapshots(np.array(["2030-01-01T06:00", "2030-01-01T07:00"], "datetime64[ns]"))
    network.add("Bus", "A")
    network.add("Generator", "G", bus="A", p_nom=10.0, marginal_cost=1.0)
    network.add("Load", "L", bus="A", p_set=5.0)
    network.export_to_netcdf(tmp_path / "day.nc")
    assert load_case(tmp_path / "day.nc").start_hour == 6
