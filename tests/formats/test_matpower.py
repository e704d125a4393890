"""MATPOWER files of our own making, against PYPOWER's DC optimal power flow."""

import numpy as np
import pytest
from pypower.api import ppoption, rundcopf

import ffjax
from ffjax.check import account, verify
from ffjax.exact import system_prices
from ffjax.io import case_hash, load_case, open_case, write_case
from ffjax.model import Schedule
from tests.io.samples import refusal, save


def random_matrices(seed, count=9):
    """A meshed network with taps, a shift, shunts, a negative load and parts out of service."""
    rng = np.random.default_rng(seed)
    numbers = 10 * np.arange(1, count + 1)
    bus = np.tile([0.0, 1, 0, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9], (count, 1))
    bus[:, 0], bus[0, 1], bus[:, 2] = numbers, 3, rng.uniform(20, 70, count).round(1)
    bus[3, 2], bus[4, 4] = -15, 4

    gen, cost = np.zeros((6, 21)), np.zeros((6, 10))
    gen[:, 0], gen[:, 5:9] = numbers[[0, 2, 4, 6, 8, 1]], [1, 100, 1, 220]
    gen[1, 9], gen[2, 7], gen[5, 8:10] = 12, 0, [30, -20]
    cost[:, :7] = [[2, 0, 0, 3, 0.02 * (k % 2), rng.uniform(10, 50), 5 * k] for k in range(6)]
    cost[4], cost[5, 4:7] = [1, 0, 0, 3, 10, 300, 100, 2100, 200, 6100], [0, 33, 0]

    ends = [(k, (k + 1) % count) for k in range(count)] + [(0, 4), (2, 6), (2, 6), (1, 7)]
    branch = np.zeros((len(ends), 13))
    branch[:, :2], branch[:, 10:] = numbers[np.array(ends)], [1, -360, 360]
    branch[:, 3] = rng.uniform(0.03, 0.2, len(ends)).round(3)
    branch[:, 5] = rng.choice([0, 70, 90], len(ends))
    branch[1, 8], branch[2, 8:10], branch[-1, 10], branch[0, 11:] = 0.95, [1.02, -2], 0, [-3, 3]
    return {"baseMVA": 50.0, "bus": bus, "gen": gen, "gencost": cost, "branch": branch}


def file_text(matrices):
    text = "function mpc = grid\n% 100% ours; mpc.bus = [];\nmpc.version = '2';\n"
    text += f"mpc.baseMVA = {matrices['baseMVA']};\nmpc.bus_name = {{'A }}%'; 'B'}};\n"
    for field in ("bus", "gen", "gencost", "branch"):
        rows = ["\t".join(map(repr, row)) + "; % row\n" for row in matrices[field].tolist()]
        text += f"mpc.{field} = [\n{''.join(rows)}];\n"
    return text


def written(tmp_path, text):
    save(tmp_path / "grid.m", text)
    return tmp_path / "grid.m"


@pytest.fixture(scope="module", params=[0, 1, 3])
def solved(request, tmp_path_factory):
    """A case, and PYPOWER's optimum of the same matrices."""
    matrices = random_matrices(request.param)
    case = load_case(written(tmp_path_factory.mktemp("matpower"), file_text(matrices)))
    truth = rundcopf({"version": "2", **matrices}, ppoption(VERBOSE=0, OUT_ALL=0))
    assert truth["success"]
    return case, truth


def test_pypowers_dispatch_has_its_flows_and_its_cost(solved, tmp_path):
    case, truth = solved
    power = truth["gen"][None, [int(name[1:]) - 1 for name in case.names], 1]
    schedule = Schedule(np.ones(power.shape, bool), power)
    verdict = verify(case, schedule)
    assert (verdict.violations, verdict.cost) == ((), pytest.approx(truth["f"], rel=1e-7))
    assert account(case, schedule).flows[0] == pytest.approx(truth["branch"][:-1, 13], abs=1e-5)
    assert case_hash(load_case(write_case(case, tmp_path))) == case_hash(case)


def test_milp_finds_pypowers_cost_flows_and_prices(solved):
    case, truth = solved
    result = ffjax.solve(case, method="milp", gap=0)
    assert result.cost == pytest.approx(truth["f"], rel=1e-6)
    flows = account(case, result.schedule).flows[0]
    assert flows == pytest.approx(truth["branch"][:-1, 13], abs=0.05)
    prices = system_prices(case, result.schedule).bus_prices[0]
    assert np.ptp(truth["bus"][:, 13]) > 1
    assert prices == pytest.approx(truth["bus"][:, 13], abs=0.01)


TEXT = file_text(random_matrices(0))


@pytest.mark.parametrize(
    "text",
    [
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\t", ", "),
        TEXT.replace("; % row", ""),
        TEXT.replace("; % row\n", ";"),
        TEXT.replace("\t230.0", " ... more\n230.0"),
        TEXT + "%{\nmpc.baseMVA = 1;\n%}\nend\n",
    ],
)
def test_matlabs_spellings_read_alike(tmp_path, text):
    expected = case_hash(load_case(written(tmp_path, TEXT)))
    assert case_hash(load_case(written(tmp_path, text))) == expected


def test_an_isolated_bus_is_left_out_and_a_dc_line_is_named(tmp_path):
    matrices = random_matrices(0)
    matrices["bus"][8, 1] = 4
    case, _, warnings = open_case(written(tmp_path, file_text(matrices) + "mpc.dcline = [1 2];"))
    assert "90" not in case.network.buses
    assert case.names == ("g1", "g2", "g4", "g6")
    assert "mpc.dcline" in warnings[0]


def test_rows_with_one_fault_take_one_line(tmp_path):
    message = refusal(written(tmp_path, changed("branch", slice(None), 3, 0)))
    assert len(message.splitlines()) == 2
    assert "The same holds for 11 more: row 2, row 3" in message


def test_an_angle_limit_of_0_on_one_side_is_named(tmp_path):
    case, _, warnings = open_case(written(tmp_path, changed("branch", 0, 11, 0)))
    assert [(row.name, row.at_least) for row in case.constraints] == [("l1 angle", 0)]
    assert "as MATPOWER does and PYPOWER does not, for l1" in warnings[0]


def changed(field, row, column, value):
    matrices = random_matrices(0)
    matrices[field][row, column] = value
    return file_text(matrices)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TEXT + "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;", "line 48: 'mpc.bus(:, 3) = "),
        (TEXT.replace("= 50.0;", "= 50 * 2;"), "never runs a MATPOWER file"),
        (TEXT[:-30], "line 33: 'mpc.branch = ['"),
        (TEXT.replace("'2'", "'1'"), "version 2"),
        (TEXT.replace("mpc.gencost", "mpc.other"), "has no mpc.gencost"),
        (TEXT + "mpc.A = [1 0];", "mpc.A adds constraints"),
        (TEXT.replace("230.0", "400/3", 1), "line 7 (mpc.bus, row 1): '400/3' is not a number"),
        (changed("bus", 1, 0, 10), "bus 10 is listed twice"),
        (changed("bus", 1, 2, np.nan), "PD must be a finite number"),
        (changed("gen", 0, 0, 7), "(mpc.gen, row 1): GEN_BUS is 7"),
        (changed("gen", 1, 9, 500), "PMIN 500 is above PMAX"),
        (changed("gencost", 0, 3, 9), "NCOST is 9"),
        (changed("gencost", 4, 7, 5000), "not convex"),
        (changed("branch", 3, 3, 0), "(mpc.branch, row 4): BR_X is 0"),
        (changed("branch", 0, 1, 10), "from bus 10 to itself"),
        (changed("branch", 0, 11, 5), "ANGMIN, ANGMAX and RATE_A leave it no flow"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_what_cannot_be_held_is_refused_by_line(tmp_path, text, words):
    assert words in refusal(written(tmp_path, text))
