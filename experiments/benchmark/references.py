"""The least cost known for each case, by whatever method, and what others have published."""

import sys

THERMAL = {
    # By HiGHS, or by `guided` where marked; those are known to a part in a million.
    "sni-weekday": 400596.3326,
    "sni-saturday": 425669.1,  # guided
    "sni-sunday": 379802.36,  # guided
    "sni-holiday": 364601.4938,
    "island40": 198942.2990,
    "kazarlis10": 563937.6875,
    "kazarlis20": 1123297.43,  # guided
    "kazarlis40": 2242575.0,  # guided
    "kazarlis100": 5598118.8,  # guided
    # By dynamic programming over valve points.
    "valve3": 8234.0717,
    "valve13": 17963.8292,
    "valve40": 121412.5355,
    # By SLSQP over every choice of zones.
    "zones6": 15449.8995,
    "zones15": 32704.4501,
}
CASCADES = {
    "hydro4": 925866.4134,  # the optimum, by SLSQP
    "hydro4-valve": 926550.08,  # guided
}
PGLIB = {
    # By `polish=true`, to a part in a million, except ferc: HiGHS on the units left open by its LP.
    "ca-2014-09-01_reserves_3": 48405.87,
    "ca-Scenario400_reserves_5": 33881.02,
    "ferc-2015-01-01_lw": 84786776.5481,
    "rts-2020-01-27": 1230475.0,
    "rts-2020-07-06": 3729195.0,
}
GUROBI = {
    # The best cost and the median seconds in UnitCommitment.jl's table (Xavier and Qiu): 4 threads,
    # a gap of 0.1%, their hardware. Small flow factors were rounded to 0, so costs are not exact.
    "case118-2017-02-01": (5766284.0, 1),
    "case300-2017-08-01": (28145361.0, 1),
    "case1354pegase-2017-02-01": (19112530.0, 47),
    "case1354pegase-2017-08-01": (26172641.0, 263),
    "case1888rte-2017-02-01": (26398413.0, 204),
    "case2848rte-2017-02-01": (27554651.0, 269),
    "case6468rte-2017-02-01": (66465556.0, 866),
}
PYPSA = {
    # By PyPSA 1.4.
    "pypsa-five-buses": 433521.6207,
    "pypsa-five-buses-2": 472825.6122,
    "scigrid-de": 6684817.3236,
}
SYSTEMS = {
    # By HiGHS or by ffjax.
    "sni-hydro": 654938.3269,
    "sni-drought": 1815589.8675,
    "sni-week": 4410604.1334,
    "rts-grid-01-27": 556411.0471,
    "rts-grid-07-06-n1": 2061838.5317,
    **PYPSA,
    # By PYPOWER's rundcopf.
    "pglib_opf_case5_pjm": 17479.8969,
    "pglib_opf_case24_ieee_rts": 61001.2403,
    "pglib_opf_case73_ieee_rts__api": 472174.0807,
    "pglib_opf_case118_ieee": 93132.6793,
    "pglib_opf_case300_ieee": 517585.5349,
    **{name: cost for name, (cost, _) in GUROBI.items()},
    # With exact flow factors, by HiGHS and by ffjax.
    "case118-2017-02-01": 5765774.9942,
    "case300-2017-08-01": 28136589.5243,
    "case1354pegase-2017-02-01": 19109063.3616,
    "case1354pegase-2017-08-01": 26172193.8538,
    "case1888rte-2017-02-01": 26396317.6546,
    "case6468rte-2017-02-01": 66166886.8668,
}
BEST_KNOWN = THERMAL | CASCADES | PGLIB | SYSTEMS


def above(cost: float | None, reference: float | None) -> str:
    """Percent above the reference."""
    if cost is None or reference is None:
        return "none"
    return f"{round(100 * (cost / reference - 1), 4) + 0:.4f}".replace("inf", "infeasible")


def best_known(name: str, *found: float | None) -> float | None:
    """The least of the recorded cost and those just found. A new best is told, to be recorded."""
    if (recorded := BEST_KNOWN.get(name)) is None:
        return None
    best = min(cost for cost in (recorded, *found) if cost is not None)
    if best < recorded * (1 - 1e-6):
        print(f"{name}: {best:.4f} beats the cost in references.py", file=sys.stderr)
    return best
