"""A guess never gives a wrong cost, and the lines that a refusal prints give the right one."""

from itertools import product

import numpy as np
import pytest

import ffjax
from ffjax.errors import InputError
from ffjax.io import load_case, open_case
from tests.io.samples import (
    DEMAND,
    UNITS,
    assert_same,
    folder,
    printed_lines,
    refusal,
    settled,
    with_cell,
    with_column,
)

TWO = "unit,p_min,p_max,cost_linear\nA,20,100,10\nB,0,100,50\n"


def cost(case):
    return ffjax.solve(case, method="milp").cost


def loads(*mw):
    return [["period", "demand"], *enumerate(mw, start=1)]


@pytest.mark.parametrize(
    ("units", "demand", "header", "right"),
    [
        (
            "name,p_nom,marginal_cost,ramp_limit_up,ramp_limit_down\n"
            "coal,400,20,0.5,0.5\ngas,400,80,,\n",
            loads(100, 300, 400, 250), "ramp_limit_up", 21_000,
        ),
        (
            "Name,Pmax,FuelCost,HeatRate,VarOM\nOld steam,100,3,14,5\nNew CC,100,4,6.5,2\n",
            loads(100, 100), "FuelCost", 5_600,
        ),
        (
            "unit,pmin,pmax,cost,SUC,NLC,SDC,c_fix\n"
            "coal,10,100,20,9000,3000,500,\ngas,10,100,30,100,50,0,\n",
            loads(50, 50), "NLC", 3_100,
        ),
        (
            "unit,initial,p_min,p_max,ramp_up,ramp_down,variable_cost\n"
            "coal,100,80,400,50,50,20\ngas,150,10,400,400,400,80\n",
            loads(400, 400), "initial", 40_000,
        ),
    ],
)  # fmt: skip
def test_a_doubtful_column_is_asked_about(tmp_path, units, demand, header, right):
    assert f"'{header}'" in refusal(folder(tmp_path, units, demand))
    assert cost(settled(tmp_path)) == pytest.approx(right)


def test_a_measuring_unit_with_no_fraction_bar(tmp_path):
    units = "nombre,pmax_MW,costo_USD_MWh\nA,100,10\nB,100,50\n"
    assert cost(load_case(folder(tmp_path, units, loads(50)))) == pytest.approx(500)


def dated(*days):
    rows = ([day, number, 50] for day, numbers in days for number in numbers)
    return [["date", "period", "demand"], *rows]


def stamped(*times):
    return [["time", "demand"], *([time, 50] for time in times)]


@pytest.mark.parametrize(
    ("demand", "periods", "step"),
    [
        (dated(("2026-01-12", range(1, 49))), 48, 30),
        (dated(("12/01/2026", range(1, 97)), ("13/01/2026", range(1, 97))), 192, 15),
        (dated(("2026-01-12", range(1, 25)), ("2026-01-13", range(25, 49))), 48, 60),
        (dated(*((f"2026-10-{d}", range(1, 25 + (d == 25))) for d in (24, 25, 26))), 73, 60),
        (dated(*((f"2026-03-{d}", range(1, 25 - (d == 29))) for d in (28, 29, 30))), 71, 60),
        (dated(*((f"2026-10-{d}", range(1, 49 + 2 * (d == 25))) for d in (25, 26))), 98, 30),
        (dated(("2026-03-08", [1, 2, *range(4, 25)]), ("2026-03-09", range(1, 25))), 47, 60),
        (dated(("2026-11-01", [1, 2, *range(2, 25)])), 25, 60),
        (stamped(*(f"2026-06-01 {h:02}:00-05:00" for h in range(24))), 24, 60),
        (stamped(*(f"2026-06-01 {h:02}:{m}0-05:00" for h in range(9) for m in (0, 3))), 18, 30),
        (stamped(*(f"2026-10-25 {h:02}:00" for h in (0, 1, 2, *range(2, 24)))), 25, 60),
        (stamped(*(f"2026-03-29 {h:02}:00" for h in (0, 1, *range(3, 24)))), 23, 60),
        (stamped(*(f"{h % 24:02}:00" for h in range(3, 25, 3))), 8, 180),
        (stamped(*(f"2026-06-01 {h:02}:00-{h + 6:02}:00" for h in range(0, 24, 6))), 4, 360),
        (stamped(*(f"2026-06-01 {h:02}:00-05:00" for h in range(0, 24, 4))), 6, 240),
        (stamped("30/05/2026", "31/05/2026", "01/06/2026"), 3, 1440),
        (stamped("23:30", "23:45", "00:00", "00:15"), 4, 15),
        (stamped("00:00-00:30", "00:30-01:00"), 2, 30),
        (
            [
                ["Year", "Month", "Day", "Period", "Load"],
                *([2020, m, d, p, 50] for m, d in ((2, 29), (3, 1)) for p in range(1, 25)),
            ],
            48, 60,
        ),
    ],
)  # fmt: skip
def test_time_as_operators_write_it(tmp_path, demand, periods, step):
    rows = [demand[0], *([*row[:-1], 50 + n / 8] for n, row in enumerate(demand[1:]))]
    case = load_case(folder(tmp_path, TWO, rows))
    assert (case.demand.tolist(), case.step_minutes) == ([50 + n / 8 for n in range(periods)], step)


@pytest.mark.parametrize(
    ("demand", "step"),
    [
        (stamped("2026-06-01", "2026-06-02"), 1440),
        (dated(("2026-06-01", range(1, 5)), ("2026-06-02", range(1, 5))), 360),
    ],
)
def test_long_periods_that_need_the_setting(tmp_path, demand, step):
    refusal(folder(tmp_path, TWO, demand))
    case = load_case(folder(tmp_path, TWO, demand, **{"ffjax-mapping.txt": f"step_minutes={step}"}))
    assert (len(case.demand), case.step_minutes) == (len(demand) - 1, step)


def test_the_costs_of_half_hours_and_of_a_long_day(tmp_path):
    halves = folder(tmp_path, TWO, dated(("2026-01-12", range(1, 49))))
    assert "30 minutes" in open_case(halves).warnings[0]
    assert cost(load_case(halves)) == pytest.approx(12_000)
    days = dated(*((f"2026-10-{d}", range(1, 25 + (d == 25))) for d in (24, 25, 26)))
    assert cost(load_case(folder(tmp_path, TWO, days))) == pytest.approx(36_500)


@pytest.mark.parametrize(
    ("demand", "cause"),
    [
        (stamped(*(f"2026-06-01 {h:02}:00" for h in (0, 1, 3, 4))), "a period is missing"),
        (dated(("2026-06-01", [1, 2, 2, 3])), "duplicate"),
        (dated(("2026-06-01", range(1, 24)), ("2026-06-02", range(1, 25))), "missing"),
        (dated(("2026-06-01", range(1, 25)), ("2026-06-03", range(1, 25))), "24 periods are"),
        (dated(("2026-06-01", range(1, 73))), "step_minutes = 20"),
    ],
)
def test_a_gap_is_no_clock_change(tmp_path, demand, cause):
    assert cause in refusal(folder(tmp_path, TWO, demand))


def fleet(seed):
    random = np.random.default_rng(seed)
    size = 10.0 * random.permutation(np.arange(12, 40))[:3]
    rate, fuel = random.integers(70, 130, 3) / 10, random.integers(20, 60, 3) / 10
    return {
        "name": ["G1", "G2", "G3"],
        "max": size,
        "min": size * random.choice([0.3, 0.4, 0.5], 3),
        "rate": rate,
        "fuel": fuel,
        "om": random.integers(2, 7, 3),
        "fixed": random.integers(100, 900, 3),
    }


def layouts(f):
    """Each layout's columns, and the true (copies, fixed, linear, quadratic) of its units."""
    name, most, least, fixed = f["name"], f["max"], f["min"], f["fixed"]
    burn, one, none = f["rate"] * f["fuel"], np.ones(3, int), np.zeros(3)
    price, small = burn + f["om"], np.array([0.002, 0.004, 0.003])
    limits = {"Unit": name, "Pmin": least, "Pmax": most}
    return {
        "shares of capacity": (
            {"name": name, "p_nom": most, "p_min_pu": least / most, "marginal_cost": price},
            (one, none, price, none),
        ),
        "per unit on 100 MVA": (
            {"Gen": name, "Pmin": least / 100, "Pmax": most / 100, "Cost": price},
            (one, none, price, none),
        ),
        "kilowatts": (
            {"Gen": name, "Pmin": least * 1000, "Pmax": most * 1000, "Cost": price / 1000},
            (one, none, price, none),
        ),
        "Btu per kWh": (
            limits | {"Heat Rate": f["rate"] * 1000, "Fuel Price": f["fuel"], "VOM": f["om"]},
            (one, none, price, none),
        ),
        "stated heat units": (
            limits | {"Heat_Rate_MMBTU_per_MWh": f["rate"], "Fuel cost ($/MMBtu)": f["fuel"]},
            (one, none, burn, none),
        ),
        "constant first": (
            limits | {"a": fixed, "b": price, "c": small}, (one, fixed, price, small)
        ),
        "quadratic first": (
            limits | {"c2": small, "c1": price, "c0": fixed}, (one, fixed, price, small)
        ),
        "short names": (
            {"ID": name, "GMIN": least, "GMAX": most, "MC": price, "NoLd": fixed},
            (one, fixed, price, none),
        ),
        "counts": (
            limits | {"No. of units": [2, 1, 2], "Variable cost": price, "Cfix": fixed},
            (np.array([2, 1, 2]), fixed, price, none),
        ),
        "efficiencies": (
            limits | {"Fuel price": f["fuel"] * 3.6, "Efficiency": 3.6 / f["rate"], "VOM": f["om"]},
            (one, none, price, none),
        ),
        "a named fuel's price": (
            limits | {"Variable cost": f["om"], "Heat rate": f["rate"], "Gas price": f["fuel"]},
            (one, none, price, none),
        ),
        "coefficients with their currency": (
            {"name": name, "min_p_mw": least, "max_p_mw": most, "cp0_eur": fixed,
             "cp1_eur_per_mw": price, "cp2_eur_per_mw2": small},
            (one, fixed, price, small),
        ),
        "types and their number": (
            {"Type": name, "Number": [2, 2, 1], "Pmin": least, "Pmax": most, "Cost": price},
            (np.array([2, 2, 1]), none, price, none),
        ),
        "fuel and upkeep": (
            limits | {"Fuel cost ($/MWh)": burn, "O&M ($/MWh)": f["om"]},
            (one, none, price, none),
        ),
    }  # fmt: skip


def least_cost(least, most, fixed, linear, quadratic, demand):
    """Try every commitment, and bisect on the price for its dispatch."""
    best = np.inf
    for on in map(np.array, product([False, True], repeat=len(most))):
        if least[on].sum() <= demand <= most[on].sum():
            low, high, slope = 0, 1000, 2 * quadratic[on] + 1e-7
            for _ in range(80):
                power = np.clip(((low + high) / 2 - linear[on]) / slope, least[on], most[on])
                low, high = (
                    ((low + high) / 2, high) if power.sum() < demand else (low, (low + high) / 2)
                )
            best = min(best, (fixed[on] + linear[on] * power + quadratic[on] * power**2).sum())
    return best


@pytest.mark.parametrize(("seed", "layout"), list(enumerate(layouts(fleet(0)))))
def test_other_peoples_layouts(tmp_path, seed, layout):
    data = fleet(seed)
    columns, (copies, *costs) = layouts(data)[layout]
    cells = ([c if isinstance(c, str) else f"{c:.10g}" for c in col] for col in columns.values())
    demand = [round(share * data["max"].sum()) for share in (0.3, 0.55, 0.9)]
    terms = [np.repeat(term, copies) for term in (data["min"], data["max"], *costs)]
    true = sum(least_cost(*terms, mw) for mw in demand)
    folder(tmp_path, [list(columns), *zip(*cells, strict=True)], loads(*demand))
    assert cost(settled(tmp_path)) == pytest.approx(true, rel=1e-4)


@pytest.mark.parametrize(
    ("header", "cells", "line"),
    [
        ("Ramp rate", [20, 4, 3], "ramp [MW/min]"),
        ("Ramp up (%/min)", [2, 4, 3], None),
        ("StartUp", [900, 400, 30], "start_cost"),
        ("CSU", [900, 400, 30], "start_cost"),
        ("Mindestleistung", [500, 80, 40], 'ignore "Mindestleistung"'),
        ("Non-fuel start cost $", [900, 400, 30], "start_cost [$]"),
        ("Fixed O&M cost ($/kW-yr)", [90, 40, 30], "[FACTOR]"),
        ("Status", [1, 0, 1], 'keep "Status" = "1"'),
        ("Anfahrkosten", [30, 900, 400], 'ignore "Anfahrkosten"'),
        ("Coût fixe", [30, 900, 400], "cost_fixed"),
        ("Avviamento", [60000, 9000, 7000], "start_cost"),
        ("Standby", [30, 900, 400], "cost_fixed"),
        ("CVNC", [4.5, 3, 7], 'ignore "CVNC"'),
        ("Gradient", [700, 90, 45], "ramp"),
    ],
)
def test_what_a_refusal_suggests(tmp_path, header, cells, line):
    path = folder(tmp_path, with_column(UNITS, header, *cells))
    if line:
        assert printed_lines(refusal(path))[0].endswith(line)
    else:
        assert [unit.ramp_up for unit in load_case(path).units] == [1680.6, 504, 162]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Altitude", [2500, 12, 800]),
        ("lat", [-2.1, 0.4, 1.2]),
        ("Year built", [1998, 2004, 2011]),
        ("FOR", [0.05, 0.1, 0.02]),
        ("EIA ID", [811, 25, 3]),
        ("CO2", [820, 580, 700]),
        ("Emissions (t/year)", [82000, 58000, 70000]),
        ("MTTR", [60, 50, 20]),
        ("SO2", [2.1, 1.4, 0]),
        ("Employees", [280, 60, 14]),
        ("Grupo", [1, 1, 2]),
        ("UTM_N", [9654000, 9721000, 9800000]),
        ("ZIP", [75001, 77002, 73301]),
        ("PF", [0.85, 0.9, 0.8]),
        ("Vg", [1.02, 1.01, 1]),
        ("Account", [4100, 4200, 4300]),
        ("Heat rate (l/h)", [9, 10, 12]),
        ("Potencia instalada", [1500, 220, 100]),
    ],
)
def test_other_numbers_are_a_warning_or_with_strict_an_error(tmp_path, header, cells, caplog):
    path = folder(tmp_path, with_column(UNITS, header, *cells))
    assert_same(load_case(path))
    assert header in caplog.text
    with pytest.raises(InputError, match="strict forbids"):
        load_case(path, strict=True)
    assert_same(settled(path, strict=True))


@pytest.mark.parametrize("header", ["DOW", "DST", "HDD", "Y"])
def test_calendar_and_weather_beside_demand_are_a_warning(tmp_path, header):
    reading = open_case(folder(tmp_path, demand=with_column(DEMAND, header, 1, 1, 2, 2)))
    assert_same(reading.case)
    assert header in reading.warnings[0]


@pytest.mark.parametrize(
    "rows",
    ["time_limit,60", "start_date,2026-01-01\nmax_threads,4", "step_minutes,60\ntime_limit,9"],
)
def test_another_programs_settings_are_a_warning(tmp_path, rows):
    reading = open_case(folder(tmp_path, settings=f"setting,value\n{rows}\n"))
    assert_same(reading.case)
    assert "ignored the settings" in reading.warnings[0]


@pytest.mark.parametrize("rows", ["reserve_margin,0.1", "step_minutes,60\nmax_starts,2"])
def test_an_unknown_rule_among_the_settings_is_refused(tmp_path, rows):
    assert "is not a setting" in refusal(folder(tmp_path, settings=f"setting,value\n{rows}\n"))


def test_a_profile_is_what_is_available_whatever_p_max_says(tmp_path):
    def path(mw):
        profiles = f"period,sun\n1,{mw}\n"
        return folder(
            tmp_path, TWO, loads(90), renewables="unit,p_max\nsun,50\n", profiles=profiles
        )

    assert "above p_max" in open_case(path(60)).warnings[0]
    assert cost(load_case(path(60))) == pytest.approx(300)
    assert cost(settled(path(40_000))) == pytest.approx(500)


def test_strict_refuses_a_guess_and_takes_own_names_and_stated_units(tmp_path):
    stated = with_cell(DEMAND, 0, "demand", "Load (MW)")
    assert_same(load_case(folder(tmp_path, demand=stated), strict=True))
    with pytest.raises(InputError, match='units: "Pmax" = p_max'):
        load_case(folder(tmp_path, with_cell(UNITS, 0, "p_max", "Pmax")), strict=True)
    assert_same(settled(tmp_path, strict=True))


def test_own_names_are_taken_at_their_word(tmp_path):
    case = load_case(folder(tmp_path, with_column(UNITS, "ramp_up", 0.5, 0.5, 0.5)))
    assert case.units[0].ramp_up == 0.5


def test_a_cost_per_mw_of_capacity(tmp_path):
    case = load_case(folder(tmp_path, with_column(UNITS, "Start_Cost_per_MW", 2, 10, 0)))
    assert [unit.start_costs for unit in case.units] == [((0, 2801),), ((0, 2100),), ()]


def test_free_energy_beside_unread_numbers(tmp_path):
    units = "unit,p_max,cost_linear,Brennstoff\nA,900,0,21\nB,900,0,35\n"
    assert "have no cost" in refusal(folder(tmp_path, units))


def test_energy_by_the_half_hour_and_a_status_of_on_or_off(tmp_path):
    units = "unit,p_max,cost_linear,Initial status\nA,100,10,1\nB,100,20,0\n"
    case = settled(folder(tmp_path, units, "time,Energy (MWh)\n00:00,40\n00:30,45\n"))
    assert case.demand.tolist() == [80, 90]
    assert np.sign(case.fleet.initial_hours).tolist() == [1, -1]
