"""Seeded PyPSA networks that use every input that ffjax accepts, awkward values included."""

import math
from typing import Any

import numpy as np
import pypsa

Inputs = dict[str, Any]
_WEIGHTINGS = [(1, 1, 1)] * 4 + [
    (0.5, 0.5, 0.5),
    (3, 3, 3),
    (365, 1, 1),
    (7, 2, 5),
    (2.5, 2.5, 2.5),
]
"""objective, stores, generators"""


class Draw:
    """A network's assets as plain data, which is quicker to make than the network itself."""

    def __init__(self, seed: int) -> None:
        self.rng = np.random.default_rng([seed, 1])
        self.periods = int(self.rng.integers(3, 7))
        self.weightings = self.pick(*_WEIGHTINGS)
        self.buses = list("ABCD"[: self.pick(1, 1, 2, 3, 4)])
        # HiGHS, PyPSA's solver, takes quadratic costs or commitments but not both.
        self.kind = self.pick("linear", "linear", "quadratic", "committed", "committed")
        self.assets: dict[str, dict[str, Inputs]] = {}
        _draw_assets(self)

    def pick(self, *choices: Any) -> Any:
        return choices[self.rng.integers(len(choices))]

    def chance(self, share: float) -> bool:
        return bool(self.rng.random() < share)

    def number(self, low: float, high: float) -> float:
        return round(float(self.rng.uniform(low, high)), 3)

    def series(self, low: float, high: float) -> list[float]:
        return [self.number(low, high) for _ in range(self.periods)]

    def sometimes(self, usual: float, other: float) -> list[float]:
        """A series that takes the other value in one snapshot, and perhaps in more."""
        at = self.rng.integers(self.periods)
        return [other if k == at or self.chance(0.15) else usual for k in range(self.periods)]

    def some(self, share: float, **inputs: Any) -> Inputs:
        """Each of the inputs, with that chance."""
        return {key: value for key, value in inputs.items() if self.chance(share)}

    def add(self, kind: str, name: str, inputs: Inputs) -> None:
        self.assets.setdefault(kind, {})[name] = inputs

    def network(self) -> pypsa.Network:
        network = pypsa.Network(name="drawn")
        network.set_snapshots(range(self.periods))
        network.snapshot_weightings[["objective", "stores", "generators"]] = np.tile(
            np.array(self.weightings, float), (self.periods, 1)
        )
        for kind, assets in self.assets.items():
            defaults = network.components[kind].defaults["default"]
            rows = [
                {k: v for k, v in a.items() if not isinstance(v, list)} for a in assets.values()
            ]
            keys = dict.fromkeys(key for row in rows for key in row)
            network.add(kind, [*assets], **{k: [r.get(k, defaults[k]) for r in rows] for k in keys})
            for name, inputs in assets.items():
                for key in (key for key, value in inputs.items() if isinstance(value, list)):
                    network.components[kind].dynamic[key][name] = np.array(inputs[key], float)
        return network


def _draw_assets(draw: Draw) -> None:
    draw.add("Carrier", "coal", {"co2_emissions": 0.34})
    draw.add("Carrier", "gas", {"co2_emissions": 0.2})
    for bus in draw.buses:
        draw.add("Bus", bus, {"v_nom": 220.0})
        draw.add("Load", bus, {"bus": bus, "p_set": draw.series(20, 110)})
        size = draw.pick(400.0, 400.0, math.inf)
        price = draw.series(90, 200)
        draw.add("Generator", f"peak {bus}", {"bus": bus, "p_nom": size, "marginal_cost": price})
        if draw.chance(0.6):
            sink = draw.pick({"p_min_pu": -1.0, "p_max_pu": 0.0}, {"sign": -1.0})
            inputs = {"bus": bus, "p_nom": 150.0, "marginal_cost": draw.number(0, 3)}
            draw.add("Generator", f"sink {bus}", inputs | sink)
    if draw.chance(0.15):
        odd = draw.pick({"sign": 1.0}, {"active": False}, {})
        draw.add("Load", "odd", {"bus": draw.buses[-1], "p_set": draw.number(1, 15), **odd})
    for k in range(draw.pick(1, 2, 3)):
        draw.add("Generator", str(k), _placed(draw, _thermal(draw)))
    for k in range(draw.pick(0, 1, 2)):
        draw.add("Generator", f"wind {k}", _placed(draw, _renewable(draw)))
    may_store = draw.weightings[1] != 2.5  # ffjax refuses storage with such a step
    if may_store and draw.chance(0.55):
        draw.add("StorageUnit", draw.pick("0", "dam"), _placed(draw, _storage_unit(draw)))
    if may_store and draw.chance(0.25):
        draw.add("Store", "tank", _placed(draw, _store(draw)))
    pairs = [(a, b) for a in draw.buses for b in draw.buses if a < b]
    for k, pair in enumerate(pairs * (2 if len(pairs) == 1 else 1)):
        kind = draw.pick("Line", "Line", "Line", "Transformer", "Link", "Link")
        ends = dict(zip(("bus0", "bus1"), pair[:: draw.pick(1, -1)], strict=True))
        inputs = _link(draw) if kind == "Link" else _line(draw, kind)
        draw.add(kind, str(k), ends | inputs | draw.some(0.05, active=False))
    if draw.chance(0.3):
        draw.add("GlobalConstraint", "limit", _global_constraint(draw))


def _placed(draw: Draw, inputs: Inputs) -> Inputs:
    # PyPSA fails on an inactive generator with a limit on its energy.
    share = 0.0 if inputs.keys() & {"e_sum_min", "e_sum_max"} else 0.04
    return {"bus": draw.pick(*draw.buses)} | inputs | draw.some(share, active=False)


def _energy(draw: Draw, low: float, high: float) -> float:
    return draw.number(low, high) * draw.periods * draw.weightings[2]


def _thermal(draw: Draw) -> Inputs:
    least, ramp = draw.pick(0.0, 0.0, draw.number(0.1, 0.4)), draw.number(0.2, 0.7)
    inputs: Inputs = {
        "p_nom": draw.pick(*[draw.number(40, 110)] * 12, 0.0),
        "p_min_pu": least,
        "marginal_cost": draw.pick(draw.number(10, 60), draw.series(10, 120)),
        "carrier": draw.pick("coal", "gas", ""),
        "efficiency": draw.number(0.3, 0.6),
    }
    inputs |= draw.some(0.4, ramp_limit_up=ramp, ramp_limit_down=draw.number(0.3, 0.9))
    inputs |= draw.some(0.4, p_init=draw.pick(0.0, draw.number(0, 40)))
    inputs |= draw.some(0.08, e_sum_max=_energy(draw, 25, 50), e_sum_min=_energy(draw, 5, 20))
    is_committable = draw.kind == "committed" and draw.chance(0.85)
    outage = draw.sometimes(1.0, draw.pick(0.0, 0.0, 0.25) if is_committable else least)
    inputs |= draw.some(0.5, p_max_pu=draw.pick(outage, outage, draw.series(0.5, 1), 1.3))
    inputs |= draw.some(0.05, p_set=draw.sometimes(math.nan, 0.45 * inputs["p_nom"]))
    if not is_committable:
        inputs |= draw.some(0.1, p_min_pu=draw.series(0, 0.2), min_up_time=3, start_up_cost=50.0)
        inputs |= draw.some(0.1, ramp_limit_start_up=0.5, ramp_limit_shut_down=0.5)
        curved = {"marginal_cost_quadratic": draw.number(0.01, 0.4)}
        return inputs | curved if draw.kind == "quadratic" else inputs
    # Beyond these, PyPSA's ramp rows put a floor under a start or a stop, and ffjax warns.
    for switch, way in (("start_up", "up"), ("shut_down", "down")):
        if (f"ramp_limit_{way}" in inputs and draw.chance(0.9)) or draw.chance(0.3):
            inputs[f"ramp_limit_{switch}"] = least + inputs.get(f"ramp_limit_{way}", ramp) * 0.8
    return inputs | {
        "committable": True,
        **draw.some(0.6, stand_by_cost=draw.number(0, 900), start_up_cost=draw.number(0, 1500)),
        **draw.some(0.3, shut_down_cost=draw.number(0, 400), down_time_before=draw.pick(1, 2, 5)),
        **draw.some(0.5, min_up_time=draw.pick(1, 2, 3), min_down_time=draw.pick(1, 2, 3)),
        **draw.some(0.6, up_time_before=draw.pick(0, 2, 5)),
    }


def _renewable(draw: Draw) -> Inputs:
    weather = [max(share, 0.0) for share in draw.series(-0.2, 1)]
    inputs = {"p_nom": draw.number(20, 120), "p_max_pu": weather}
    inputs |= draw.some(0.5, marginal_cost=draw.pick(*[draw.number(0, 9)] * 3, -draw.number(1, 30)))
    return inputs | draw.pick(
        *[{}] * 5,
        {"p_min_pu": [share / 3 for share in weather]},
        {"p_max_pu": 1.0, "p_set": draw.sometimes(math.nan, 12.0)},
        {"p_nom": 40_000.0, "sign": 0.001, "marginal_cost": 0.02},
        {
            "p_nom": math.inf,
            "p_min_pu": -1.0,
            "p_max_pu": 1.0,
            "marginal_cost": draw.series(20, 80),
        },
    )


def _storage_unit(draw: Draw) -> Inputs:
    inputs: Inputs = {"p_nom": draw.pick(*[draw.number(10, 50)] * 12, 0.0)}
    inputs["max_hours"] = draw.pick(1.0, draw.number(1, 6), draw.number(1, 6), math.inf)
    inputs |= draw.some(0.4, state_of_charge_initial=draw.number(0, 1) * inputs["p_nom"])
    inputs |= draw.some(0.3, cyclic_state_of_charge=True, standing_loss=draw.number(0, 0.1))
    inputs |= draw.some(0.4, inflow=draw.series(0, 45), marginal_cost=draw.number(0, 9))
    inputs |= draw.some(0.1, p_max_pu=draw.sometimes(1.0, 0.2), p_set=draw.sometimes(math.nan, 0.0))
    inputs |= draw.some(0.1, state_of_charge_set=[*[math.nan] * (draw.periods - 1), 5.0])
    outage = draw.sometimes(1.0, 0.0)
    return inputs | draw.pick(
        {},
        {"p_min_pu": -draw.number(0.2, 1.4)},
        {"p_max_pu": outage, "p_min_pu": [-share for share in outage]},
        {"p_min_pu": 0.0, "efficiency_store": 0.0, "efficiency_dispatch": 0.9},
        *[{"efficiency_store": draw.number(0.7, 1), "efficiency_dispatch": 0.9}] * 2,
    )


def _store(draw: Draw) -> Inputs:
    size = draw.number(20, 120)
    inputs = {"e_nom": size, "e_initial": draw.number(0, 1.1) * size}
    inputs |= draw.some(0.3, e_cyclic=True, e_min_pu=0.1, e_max_pu=0.9, standing_loss=0.03)
    inputs |= draw.some(0.2, marginal_cost=draw.number(0, 40), p_set=draw.sometimes(math.nan, 2.0))
    inputs |= draw.some(0.1, e_set=[*[math.nan] * (draw.periods - 1), size / 2])
    return inputs | draw.some(0.1 * ("e_min_pu" not in inputs), e_nom=math.inf)


def _line(draw: Draw, kind: str) -> Inputs:
    inputs: Inputs = {"s_nom": draw.number(15, 90)}
    inputs |= draw.some(0.3, s_max_pu=draw.pick(0.7, draw.series(0.4, 1), draw.sometimes(1.0, 0.0)))
    inputs |= draw.some(0.15, v_ang_max=draw.number(1, 3))
    if kind == "Transformer":
        inputs |= draw.some(0.5, tap_ratio=1.05, phase_shift=draw.number(-1, 1), tap_side=1)
        return inputs | {"x": draw.number(0.03, 0.15), "r": 0.005}
    typed = {"type": "Al/St 240/40 2-bundle 220.0", "length": draw.number(50, 200)}
    inputs |= draw.some(0.1, s_nom=math.inf)
    return inputs | draw.pick({"x": draw.number(10, 60), "r": 2.0}, typed | {"num_parallel": 2.0})


def _link(draw: Draw) -> Inputs:
    inputs: Inputs = {"p_nom": draw.pick(*[draw.number(10, 70)] * 8, 0.0, math.inf)}
    inputs |= draw.some(0.35, marginal_cost=draw.number(0, 12), p_max_pu=draw.sometimes(1.0, 0.0))
    inputs |= draw.some(0.04, ramp_limit_start_up=1.0, p_set=draw.sometimes(math.nan, 0.0))
    return inputs | draw.pick(
        {"p_min_pu": -1.0},
        {"p_min_pu": -draw.number(0.1, 0.9)},
        {"p_min_pu": draw.series(-1, 0)},
        *[{"efficiency": draw.number(0.6, 1)}] * 2,
        {"efficiency": 0.9, "p_nom": 30.0, "p_min_pu": 0.1, "p_max_pu": 0.8},
    )


def _global_constraint(draw: Draw) -> Inputs:
    carrier = {"type": "operational_limit", "carrier_attribute": draw.pick("coal", "gas")}
    return draw.pick(
        *[{"sense": "<=", "constant": _energy(draw, 15, 50)}] * 2,
        {"sense": draw.pick(">=", "=="), "constant": _energy(draw, 8, 20)},
        carrier | {"sense": draw.pick("<=", "==", ">="), "constant": _energy(draw, 15, 35)},
    )
