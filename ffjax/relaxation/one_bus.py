"""A whole system seen as one bus, near a solution of its relaxation.

What congestion and the emission cap take off a unit's price becomes a surcharge on its output.
Renewables, shed load, storage and reservoirs become one stepped supply curve. For lines that is a
lower bound on any commitment's cost. For stored energy it is an estimate: a plant leaves the
solution's output at what the energy is worth in other periods, and asks more the further it goes.
"""

import numpy as np
from jaxtyping import Float

from ffjax import formulation
from ffjax.model import Case, Schedule
from ffjax.model.resources import HM3_PER_FLOW_HOUR
from ffjax.relaxation.decomposition import Decomposition
from ffjax.relaxation.system import Multipliers, Supply, System, bill

SHARES = np.array([0.1, 0.3, 0.6])

MARKUPS = np.array([0.0002, 0.003, 0.015])
"""A store or reservoir moves by these shares of its room, at these shares of a typical price."""
USED = 1e-6
"""MW that count as some."""


class OneBus:
    """`system` and `prices` are the equivalent on one bus."""

    def __init__(self, case: Case, whole: System, solved: Decomposition) -> None:
        self._case, self.solved = case, solved
        columns, power = case.columns, solved.schedule.power
        weight = np.maximum(case.bus_loads, 0) + 1e-9
        price = np.average(solved.duals.energy, axis=1, weights=weight)[:, None]
        local = solved.duals.energy[:, case.column_buses]
        self._stored = slice(columns.storage.start, columns.reservoirs.stop)
        self._emissions = np.zeros(len(case.names))
        self._emissions[columns.units] = case.fleet.emissions
        self._emissions[columns.renewables] = [r.emissions for r in case.curtailable]
        self._emissions[columns.renewables] *= case.step_hours
        congestion = price - local + solved.duals.emission * self._emissions

        low, high = np.reshape(
            [(r.p_min, r.p_max) for r in case.curtailable], (-1, 2, len(price))
        ).transpose(1, 2, 0)
        steps = [(case.renewable_cost + congestion[:, columns.renewables], high - low)]
        floor = np.array([-s.p_charge for s in case.storage] + [0.0] * len(case.reservoirs))
        top = np.array([plant.p_max for plant in (*case.storage, *case.reservoirs)])  # type: ignore[attr-defined]
        earned = self._earned(solved.duals)
        self._steps = _stored_steps(
            case, power[:, self._stored], earned, floor, top, whole.price_scale
        )
        for value, room, sign in zip(*self._steps, (1, -1), strict=True):
            for markup, share in zip(MARKUPS * whole.price_scale, SHARES, strict=True):
                steps.append((value + sign * markup + congestion[:, self._stored], share * room))
        least = low.sum(axis=1, keepdims=True) + floor.sum()
        most = high.sum(axis=1, keepdims=True) + top.sum()
        if case.unserved_cost is not None:
            shed, penalty = power[:, columns.unserved], case.unserved_cost * case.step_hours
            load = np.maximum(case.bus_loads, 0).sum(axis=1, keepdims=True)
            steps += [(price, shed.sum(axis=1, keepdims=True)), (penalty + 0 * price, load)]
            most = most + load
        asked, width = (np.hstack(part).T[..., None] for part in zip(*steps, strict=True))

        held = sum(s.p_max + s.p_charge for s in case.storage if s.gives_reserve)
        held += sum(r.p_max for r in case.reservoirs if r.gives_reserve)
        reserve = whole.reserve * (case.reserve_shortfall_cost is None)
        fleet = whole.offers
        equivalent = whole._replace(
            offers=fleet._replace(surcharge=fleet.surcharge + price - solved.prices.energy),
            reserve=reserve,
            curtailable=np.array([least, most]),
            supply=Supply(0 * price, asked, width),
            other_reserve=held + 0 * price,
        )
        # At the solution's own price, the hour must cost what it does in the solution.
        paid = (solved.prices.energy[:, : len(case.units)] * power[:, columns.units]).sum(axis=1)
        cost = solved.other_costs + paid + whole.supply.cost[:, 0] + self.transfers(solved.schedule)
        self.bill = cost + solved.duals.reserve * solved.reserve
        # The hourly cuts do not price reserve, so there the plants that hold it give more.
        (up, _), (above, _) = self._steps
        cost -= (np.maximum(local[:, self._stored] - up, 0) * above).sum(axis=1)
        missing = cost[:, None] - bill(equivalent, price)
        self.system = equivalent._replace(supply=Supply(missing, asked, width))
        self.prices: Multipliers = solved.prices._replace(energy=price)

    def transfers(self, schedule: Schedule) -> Float[np.ndarray, " period"]:
        """What each period pays for the stored energy and the capped emissions that it uses
        beyond those of the relaxation's solution, and an equal part of what they cost there."""
        change = schedule.power - self.solved.schedule.power
        cost = self.solved.duals.emission * (change @ self._emissions)
        cost += self.solved.stored_cost / len(cost)
        (up, down), more = self._steps[0], change[:, self._stored]
        return cost + (np.where(more > 0, up, down) * more).sum(axis=1)

    def forgone(
        self, schedule: Schedule, duals: formulation.Prices
    ) -> Float[np.ndarray, " period"]:
        """What stores and reservoirs would gain at these prices, if each period stood alone."""
        (up, down), (above, below), price = *self._steps, self._earned(duals)
        more = (schedule.power - self.solved.schedule.power)[:, self._stored]
        best = np.maximum(np.maximum((price - up) * above, (down - price) * below), 0)
        return (best - (price - np.where(more > 0, up, down)) * more).sum(axis=1)

    def revalued(self, duals: formulation.Prices) -> tuple[np.ndarray, float]:
        """Roughly what it costs to value stored energy, and emissions, by these duals instead.

        The first is for each step from one period to the next.
        """
        case, own = self._case, self.solved.duals
        energy = np.array([store.p_max for store in case.storage]) * case.step_hours
        flow = np.array([r.p_max / (r.productivity or np.inf) for r in case.reservoirs])
        change = np.abs(duals.storage - own.storage) @ energy
        change += np.abs(duals.water - own.water) @ flow * HM3_PER_FLOW_HOUR * case.step_hours
        tonnes = np.abs(self.solved.schedule.power @ self._emissions).mean()
        return np.minimum(change[1:], change[:-1]), abs(duals.emission - own.emission) * tonnes

    def _earned(self, duals: formulation.Prices) -> Float[np.ndarray, "period plant"]:
        """What a store or reservoir earns for a MW, net of the reserve that it then gives up."""
        case = self._case
        gives = [s.gives_reserve for s in case.storage] + [r.gives_reserve for r in case.reservoirs]
        local = duals.energy[:, case.column_buses[self._stored]]
        return local - np.outer(duals.reserve, gives)


def _stored_steps(
    case: Case,
    power: np.ndarray,
    price: np.ndarray,
    floor: np.ndarray,
    top: np.ndarray,
    scale: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The value of a MW and the room to move, up and then down, as [2, period, plant].

    More output takes energy from the cheapest period that could give less. Less output leaves it
    for the dearest period that could give more.
    """
    kept = [s.charge_efficiency * s.discharge_efficiency for s in case.storage]
    efficiency = np.array(kept + [1.0] * len(case.reservoirs))
    above, below = np.maximum(top - power, 0), np.maximum(power - floor, 0)
    bought = np.where(power > USED, price, price / efficiency)
    sold = np.where(power < -USED, price / efficiency, price)
    dearest = price.max(axis=0) + scale
    take = np.minimum(np.where(below > USED, bought, np.inf).min(axis=0), dearest)
    give = np.maximum(np.where(above > USED, sold, -np.inf).max(axis=0), 0)
    up = np.maximum(price, np.where(power < -USED, take * efficiency, take))
    down = np.minimum(price, np.where(power > USED, give, give * efficiency))
    return np.array([up, down]), np.array([above, below])
