"""Exports, against the power flows of PyPSA and PYPOWER."""

from dataclasses import replace

import numpy as np
import pytest
from matpowercaseframes import CaseFrames
from pypower.api import ppoption, rundcpf, runpf

from experiments.formats.grids import draw_matrices, file_text
from experiments.formats.networks import Draw
from ffjax.check import account
from ffjax.io import load_case
from ffjax.io.formats.operation import Operation
from ffjax.io.formats.source import keep_source, kept_source
from ffjax.io.formats.writing import write_matpower, write_pypsa
from ffjax.model import Line, Scenario, Schedule
from tests.io.samples import save

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore")
QUIET = ppoption(VERBOSE=0, OUT_ALL=0)


def operated(case, slack):
    """Any powers will do for a power flow, if each of the `slack` columns balances its island."""
    rng, network = np.random.default_rng(0), case.network
    power = rng.uniform(1, 20, (len(case.demand), len(case.names))).round(2)
    power[:, case.columns.surplus] *= -1
    for name, buses in slack.items():
        inside = np.isin(network.buses, buses)
        gain = inside[case.column_buses].astype(float)
        for at, link in enumerate(case.links, case.columns.links.start):
            gain[at] = gain[at] * link.efficiency - (link.from_bus in buses)
        power[:, case.names.index(name)] += case.bus_loads @ inside - power @ gain
    water = np.zeros((len(power), len(case.reservoirs)))
    schedule = Schedule(np.ones(power.shape, bool), power, water, water)
    followed, prices = account(case, schedule), np.full(case.bus_loads.shape, 7.0)
    flows, energy = followed.flows, followed.energy
    return Operation(
        case=case, on=schedule.on, power=power, flows=flows, energy=energy, prices=prices
    )


def assert_pypsas_flows(path, operation):
    network = pypsa.Network(path)
    for table in (network.lines_t, network.transformers_t, network.links_t):
        table["p0"] = table["p0"] * 0
    network.lpf()
    theirs = {**network.links_t.p0, **network.transformers_t.p0, **network.lines_t.p0}
    theirs |= {f"Transformer {name}": p for name, p in network.transformers_t.p0.items()}
    for branch, flows in zip(operation.case.branches, operation.flows.T, strict=True):
        assert np.nan_to_num(theirs[branch.name]) == pytest.approx(flows, abs=1e-6), branch.name
    return network


def matrices(path):
    frames = CaseFrames(str(path))
    tables = {key: getattr(frames, key).to_numpy(float, True) for key in ("bus", "gen", "branch")}
    return {"version": "2", "baseMVA": float(frames.baseMVA), **tables}


def assert_pypowers_flows(path, operation):
    found, _ = rundcpf(matrices(path), QUIET)
    is_line = [branch.reactance is not None for branch in operation.case.branches]
    assert found["branch"][:, 13] == pytest.approx(operation.flows[0, is_line], abs=1e-6)
    assert found["gen"][:, 1] == pytest.approx(matrices(path)["gen"][:, 1], abs=1e-6)


@pytest.fixture(scope="module")
def tables():
    """A case of tables with a phase shift, outages, a lossy link to an island, and shed load."""
    case = load_case("sni-hydro").cut(2, 4)
    network, (first, second, third, *rest) = case.network, case.network.branches
    branches = (
        replace(first, available=np.array([np.inf, 0, 500])),
        replace(second, shift=2.0, limit=np.inf, emergency_limit=None),
        replace(third, shift=-1.0, available=np.array([0, 0, np.inf])),
        *rest,
        Line(name="it's'];\nx", from_bus="Quito", to_bus="Isla", limit=50, efficiency=0.9),
    )
    network = replace(
        network,
        buses=(*network.buses, "Isla"),
        branches=branches,
        load_share=np.r_[network.load_share, 0],
        loads=np.c_[network.loads, np.zeros(3)],
    )
    case = replace(case, network=network, unserved_cost=900.0, surplus_cost=5.0)
    return operated(case, {case.names[0]: network.buses[:-1], "surplus:Isla": ["Isla"]})


def test_tables_for_pypsa(tables, tmp_path):
    notes = write_pypsa(tmp_path / "out.nc", tables, None)
    network = assert_pypsas_flows(tmp_path / "out.nc", tables)
    unit = tables.case.units[3]
    assert network.generators.loc[unit.name, "p_nom"] == unit.p_max
    assert network.generators.loc[unit.name, "marginal_cost"] == unit.cost_linear
    assert list(network.snapshots) == [2, 3, 4]
    assert "'Oriente-Quito 1', 'Quito-Guayaquil 1' during the outage" in notes[-1]


@pytest.mark.parametrize("period", [2, 3, 4])
def test_tables_for_matpower(tables, tmp_path, period):
    operation, path = tables.in_period(period), tmp_path / "out.m"
    write_matpower(path, "2 out", operation, None)
    assert_pypowers_flows(path, operation)
    assert path.read_text(encoding="utf-8").startswith("function mpc = case_2_out\n")
    assert load_case(path).demand == pytest.approx(operation.served.sum())


def test_one_bus_for_matpower(tmp_path):
    case = load_case("kazarlis10").cut(1, 1)
    power = np.array([[455.0, 245, *[0] * 8]])
    nothing = {"flows": np.zeros((1, 0)), "energy": np.zeros((2, 0)), "prices": np.ones((1, 1))}
    operation = Operation(case=case, on=power > 0, power=power, **nothing)
    write_matpower(tmp_path / "out.m", "out", operation, None)
    found, _ = rundcpf(matrices(tmp_path / "out.m"), QUIET)
    assert found["gen"][:, 1] == pytest.approx(power[0])
    assert [unit.cost_linear for unit in load_case(tmp_path / "out.m").units] == [16.19, 17.26]


def kept(given, folder):
    keep_source(given, folder)
    return kept_source(folder)


def from_matpower(folder, conductance):
    drawn = draw_matrices(5)
    drawn["bus"][:, 4], drawn["bus"][2, 5], drawn["branch"][:, 4] = conductance, 9.0, 0.02
    save(folder / "grid.m", file_text(drawn))
    case = load_case(folder / "grid.m")
    assert any(name.endswith("above PMIN") for name in case.names)
    return case, kept(folder / "grid.m", folder)


def test_a_matpower_file_keeps_all_but_its_outputs_and_loads(tmp_path):
    case, source = from_matpower(tmp_path, conductance=2.0)
    operation = operated(Scenario(demand=1.5).apply(case), {"g1": case.network.buses})
    write_matpower(path := tmp_path / "out.m", "out", operation, source)
    assert_pypowers_flows(path, operation)
    before, after = matrices(source), matrices(path)
    assert after["bus"][:, 3] / after["bus"][:, 2] == pytest.approx(
        before["bus"][:, 3] / before["bus"][:, 2]
    )
    for found in (before, after):
        found["gen"][:, 1] = found["bus"][:, 2:4] = 0
    np.testing.assert_equal(after, before)
    assert path.read_text().count("% row") == source.read_text().count("% row")


def test_ac_data_go_from_matpower_to_pypsa_and_back(tmp_path):
    case, source = from_matpower(tmp_path, conductance=0.0)
    operation = operated(case, {"g1": case.network.buses})
    write_matpower(tmp_path / "own.m", "own", operation, source)
    truth, converged = runpf(matrices(tmp_path / "own.m"), QUIET)
    assert converged

    write_pypsa(tmp_path / "other.nc", operation, source)
    network = assert_pypsas_flows(tmp_path / "other.nc", operation)
    network.pf()
    assert network.buses_t.v_mag_pu.iloc[0].to_numpy() == pytest.approx(truth["bus"][:, 7])
    assert network.generators_t.p["g1"].item() == pytest.approx(truth["gen"][0, 1], abs=1e-3)

    write_matpower(tmp_path / "back.m", "back", operation, tmp_path / "other.nc")
    again, _ = runpf(matrices(tmp_path / "back.m"), QUIET)
    assert again["branch"][:, 13:17] == pytest.approx(truth["branch"][:, 13:17], abs=1e-3)


def test_a_pypsa_network_keeps_its_other_data(tmp_path):
    draw = Draw(0)
    draw.buses, draw.periods, draw.weightings, draw.assets = list("ABC"), 3, (1, 1, 1), {}
    for bus in draw.buses:
        draw.add("Bus", bus, {"v_nom": 220.0, "x": 4.5})
        draw.add("Load", bus, {"bus": bus, "p_set": draw.series(20, 60), "q_set": 4.0})
    draw.add("Generator", "g", {"bus": "A", "p_nom": 300.0, "committable": True})
    draw.add("Generator", "kW", {"bus": "B", "p_nom": 9e4, "sign": 0.001, "capital_cost": 8.0})
    draw.add("Generator", "sun", {"bus": "B", "p_nom": 50.0, "p_max_pu": [0.2, 0.4, 0.6]})
    draw.add("StorageUnit", "g", {"bus": "C", "p_nom": 30.0})
    draw.add("Line", "1", {"bus0": "A", "bus1": "B", "x": 20.0, "r": 3.0, "s_nom": 90.0})
    draw.add("Line", "2", {"bus0": "B", "bus1": "C", "x": 30.0, "s_nom": 90.0})
    shifter = {"x": 0.1, "s_nom": 100.0, "phase_shift": 1.0}
    draw.add("Transformer", "1", {"bus0": "C", "bus1": "A", **shifter})
    link = {"bus0": "A", "bus1": "C", "p_nom": 30.0}
    draw.add("Link", "k", link | {"efficiency": 0.8})
    draw.add("Link", "off", link | {"active": False, "p_set": 9.0})
    given = draw.network()
    case = Scenario(demand=2, renewables=0.5, unserved_cost=9).apply(load_case(given).window(2, 3))
    operation, source = operated(case, {"g": draw.buses}), kept(given, tmp_path)
    write_pypsa(tmp_path / "out.nc", operation, source)
    network = assert_pypsas_flows(tmp_path / "out.nc", operation)
    assert (network.lines.r["1"], network.buses.x["C"]) == (3.0, 4.5)
    assert network.generators.capital_cost["kW"] == 8.0
    assert network.get_switchable_as_dense("Load", "q_set")["A"].tolist() == [8.0, 8.0]
    assert network.generators_t.p_max_pu["sun"].tolist() == pytest.approx([0.2, 0.3])

    write_matpower(tmp_path / "out.m", "out", operation.in_period(3), source)
    assert_pypowers_flows(tmp_path / "out.m", operation.in_period(3))
    assert matrices(tmp_path / "out.m")["branch"][0, 2] == pytest.approx(3.0 * 100 / 220**2)
