"""Small files that were once misread or refused, each with its own tool's answer."""

import shutil
from pathlib import Path

import pytest

import ffjax
from ffjax.io import case_hash, load_case, open_case, write_case
from tests.io.samples import refusal

FAULTS = Path(__file__).parent / "faults"
COSTS = {
    "pypsa-price-times-weight": 365 * (70 * 31 + 100 * 31 + 30 * 84 + 90 * 31),
    "pypsa-initial-power-zero": 11_700,
    "pypsa-idle-through-outage": 13_500,
    "pypsa-lossy-link": 3_005.11,
    "pypsa-inflow": 14_112,
    "pypsa-long-step": 32_250,
    "pypsa-outage-refused": 14_110,
    "pypsa-placeholder-refused": 10_080,
    "pypsa-infinite-capacity": 14_000,
    "matpower-two-references/two_refs.m": 5_497.97,
    "matpower-unequal-angle/grid.m": 2_040,
    "matpower-bid-load/grid.m": 100,
    "ucjl-status-by-period/day.json": 4_600,
    "ucjl-first-start/first_start_ramp.json": 0,
    "ucjl-early-restart/start_lag.json": 1_000,
    "ucjl-ramp-down-reserve/rampdown_reserve.json": 0,
}


@pytest.mark.parametrize(("name", "cost"), COSTS.items())
def test_the_cost_is_the_other_tools(name, cost, tmp_path):
    case = load_case(FAULTS / name, strict=True)
    assert ffjax.solve(case, method="milp", gap=0).cost == pytest.approx(cost, abs=0.01)
    assert case_hash(load_case(write_case(case, tmp_path))) == case_hash(case)


def test_prices_are_not_weighted(tmp_path):
    case = load_case(write_case(load_case(FAULTS / "pypsa-price-times-weight"), tmp_path))
    assert ffjax.solve(case, method="milp").prices == pytest.approx([31, 84, 31])


def test_a_unit_that_was_on_at_0_mw_reads_back_from_tables(tmp_path):
    folder = Path(shutil.copytree(FAULTS / "pypsa-initial-power-zero", tmp_path / "network"))
    head = "name,bus,p_nom,p_min_pu,p_init,marginal_cost,committable\n"
    (folder / "generators.csv").write_text(head + "g,a,100,0.2,0,10,True")
    case = load_case(folder)
    assert case_hash(load_case(write_case(case, tmp_path / "tables"))) == case_hash(case)


def test_a_start_up_limit_that_ramps_a_link_is_refused():
    assert "Link 'k': ramp_limit_start_up limits" in refusal(FAULTS / "pypsa-link-start-limit")


def test_the_ramp_rule_that_is_followed_is_named():
    [note] = open_case(FAULTS / "ucjl-ramp-down-reserve" / "rampdown_reserve.json").notes
    assert "as in UnitCommitment.jl's validator" in note
