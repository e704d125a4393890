"""The columns of the tables that go beyond thermal units on one bus, and the list of all tables."""

from __future__ import annotations

from math import inf

from ffjax.io.cells import measures
from ffjax.io.cells.headers import REQUIRED, Column, Layout
from ffjax.io.cells.measures import ENERGY, FLOW, HOURS, PLAIN, POWER, PRICE, SHARE, VOLUME
from ffjax.io.tables.layouts import AVAILABILITY, BUS, DEMAND, SCENARIO, SPAN, TIME, UNITS

_UNIT, _P_MAX, _COST = (UNITS.columns[name] for name in ("unit", "p_max", "cost_linear"))
_COST = _COST._replace(sibling="")
_RESERVE = UNITS.columns["gives_reserve"]._replace(default=False)

SETTING_ROWS = Layout(
    "settings",
    (),
    {
        "step_minutes": Column(
            PLAIN,
            meaning="A period's length: 5, 10, 15, 20, 30 or a multiple of 60. Times in `demand` "
            "give it too",
            also="paso minutos, minutos por periodo", default=60,
        ),
        "unserved_cost": Column(
            PRICE, meaning="Of load left unserved. Empty: all load must be served",
            also="VOLL, value of lost load, costo de energía no suministrada, costo de falla",
        ),
        "surplus_cost": Column(
            PRICE, meaning="Of power that is produced and not wanted. Empty: there is none",
            also="costo de excedente",
        ),
        "overload_cost": Column(
            PRICE, meaning="Of a line's worst excess in a period. Empty: limits are hard",
            also="costo de sobrecarga",
        ),
        "emission_price": Column(
            PLAIN, meaning="Per tonne", also="carbon price, precio de emisiones", default=0.0
        ),
        "emission_cap": Column(
            PLAIN, meaning="Most tonnes over the whole case", also="límite de emisiones"
        ),
        "reserve_shortfall_cost": Column(
            PRICE, meaning="Of reserve that is not held. Empty: all must be held", rare=True
        ),
        "reserve_hours": Column(
            HOURS, meaning="For how long a store or a reservoir must be able to keep up its "
            "headroom", also="horas de reserva",
        ),
        "ramp_rule": Column(
            None, meaning="Whose rules the ramps follow: `tables`, `pglib-uc` or `ucjl`",
            default="tables", rare=True,
        ),
        "first_period": Column(
            PLAIN, meaning="The number that results give to the tables' period 1",
            default=1, rare=True,
        ),
        "start_hour": Column(
            HOURS, meaning="The hour of the day at which period 1 begins, for the report's clock "
            "times. Times in `demand` give it too", default=0.0, rare=True,
        ),
        "cost_weight": Column(
            PLAIN, meaning="A weight that the running costs include. Prices are divided by it",
            default=1.0, rare=True,
        ),
        "separate_buses": Column(
            None, meaning="Each bus balances by itself, though there are no lines",
            default=False, rare=True,
        ),
        "sampled": Column(
            None, meaning="The scenarios are random draws, so that risks have standard errors",
            default=False, rare=True,
        ),
    },
)  # fmt: skip

SETTINGS = Layout(
    "settings",
    ("setting", "value"),
    {
        "setting": Column(
            None, "name/key/parameter/parametro/ajuste", meaning="One of the settings",
            default=REQUIRED,
        ),
        "value": Column(None, "valor", meaning="Its value", default=""),
    },
    meaning="The columns `setting` and `value`, and a row for each of these that is set.",
    also="ajustes, configuración, parámetros",
)  # fmt: skip

BUSES = Layout(
    "buses",
    ("bus",),
    {
        "bus": BUS._replace(fallbacks="name, id", meaning="Its name", default=REQUIRED),
        "load_share": Column(
            measures.WEIGHT, "share/participacion/fraccion/factor demand?",
            meaning="The shares, scaled to add up to 1, spread the net demand of `demand`",
            also="share, participación", default=0.0, signed=True,
        ),
    },
    meaning="A row for each bus. Without `lines` they are all one.",
    also="nodes, barras, nodos",
)  # fmt: skip

LINES = Layout(
    "lines",
    ("line", "from_bus", "to_bus"),
    {
        "line": Column(
            None, "line/linea/branch name/id?", "name, id/uid/code",
            meaning="Its name", also="branch, línea", default=REQUIRED, field="name",
        ),
        "from_bus": Column(
            None, "from/origen bus/barra/node/nodo?, bus 0, fbus",
            meaning="Flows are positive from here", also="from, desde, barra origen",
            default=REQUIRED,
        ),
        "to_bus": Column(
            None, "to/destino bus/barra/node/nodo?, tbus",
            meaning="Its other end", also="to, hasta, barra destino", default=REQUIRED,
        ),
        "reactance": Column(
            measures.REACTANCE, meaning="Empty: a link, whose flow is chosen",
            also="x, reactancia", signed=True,
        ),
        "limit": Column(
            POWER, "thermal/normal/flow limit", "capacity, cont? rating, p max",
            meaning="Most flow, either way", also="rating, límite, capacidad", default=inf,
        ),
        "emergency_limit": Column(
            POWER, meaning="Most flow after the loss of another line. Empty: `limit`",
            also="emergency rating, límite de emergencia",
        ),
        "contingency": Column(
            None, meaning="Whether its loss must be survived", also="contingencia", default=False
        ),
        "shift": Column(
            measures.ANGLE, meaning="Of a phase shifter", also="phase shift, desfase",
            default=0.0, signed=True,
        ),
        "overload_cost": Column(PRICE, meaning="In place of the setting", rare=True),
        "flow_min": Column(
            POWER, meaning="A link's least flow. Empty: −`limit`", signed=True, rare=True
        ),
        "efficiency": Column(
            SHARE, meaning="The share of a link's flow that arrives. Under 1 it is one-way",
            default=1.0, may_be_remark=True,
        ),
        "cost_linear": Column(
            PRICE, meaning="Of what a link sends. With a cost it is one-way",
            default=0.0, signed=True, may_be_remark=True,
        ),
    },
    meaning="A row for each line or link. Flows are the lossless DC power flow.",
    also="branches, líneas",
)  # fmt: skip

RENEWABLES = Layout(
    "renewables",
    ("unit", "p_max"),
    {
        "unit": _UNIT,
        "bus": BUS,
        "technology": UNITS.columns["technology"],
        "p_max": _P_MAX._replace(signed=True),
        "p_min": Column(
            POWER, meaning="Least output. A range below 0 is a load that may be served",
            default=0.0, signed=True, rare=True,
        ),
        "cost_linear": _COST,
        "must_take": Column(
            None, meaning="It gives all that is available", also="obligatoria, no recortable",
            default=False,
        ),
        "emissions": UNITS.columns["emissions"]._replace(rare=True),
        "follows_weather": Column(
            None, meaning="Whether `scenario.renewables` scales it", default=True, rare=True
        ),
    },
    meaning="A row for each generator that is dispatched up to what is available, never committed.",
    also="renovables",
)  # fmt: skip

STORAGE = Layout(
    "storage",
    ("unit", "p_max", "energy_max"),
    {
        "unit": _UNIT._replace(also="name, battery, batería"),
        "bus": BUS,
        "p_max": _P_MAX._replace(
            fallbacks="power, rated power, pnom", also="Pmax, potencia máxima, potencia de descarga"
        ),
        "p_charge": Column(
            POWER, meaning="Fastest charging. Empty: `p_max`",
            also="charge power, potencia de carga",
        ),
        "energy_min": Column(ENERGY, meaning="Least stored", also="energía mínima", default=0.0),
        "energy_max": Column(
            ENERGY, "energy capacity?, e max", meaning="Most stored",
            also="energy capacity, energía máxima", default=REQUIRED,
        ),
        "energy_initial": Column(
            ENERGY, meaning="Empty: it starts at the level that it ends on", also="energía inicial"
        ),
        "energy_final": Column(
            ENERGY, meaning="Least at the end. Empty: the initial energy", also="energía final"
        ),
        "energy_final_max": Column(ENERGY, meaning="Most at the end", default=inf, rare=True),
        "charge_efficiency": Column(
            SHARE, meaning="Above 0, at most 1", also="eficiencia de carga, rendimiento de carga",
            default=1.0,
        ),
        "discharge_efficiency": Column(
            SHARE, meaning="Above 0, at most 1",
            also="eficiencia de descarga, rendimiento de descarga", default=1.0,
        ),
        "standing_loss": Column(
            SHARE, meaning="Of the stored energy, in each hour", default=0.0, rare=True
        ),
        "cost_linear": _COST._replace(meaning="Of the energy given"),
        "charge_cost": Column(
            PRICE, meaning="Of the energy taken", default=0.0, signed=True, rare=True
        ),
        "gives_reserve": _RESERVE,
    },
    meaning="A row for each store. It never charges and discharges at once.",
    also="batteries, almacenamiento, baterías",
)  # fmt: skip


def _head(term: str) -> Column:
    return Column(PLAIN, meaning=f"Adds this many MW{term}", default=0.0, signed=True)


RESERVOIRS = Layout(
    "reservoirs",
    ("unit", "p_max", "volume_max", "volume_initial"),
    {
        "unit": _UNIT._replace(also="name, reservoir, embalse"),
        "bus": BUS,
        "p_max": _P_MAX,
        "p_min": Column(
            POWER, meaning="Least output. It gives way to what is available",
            also="Pmin, potencia mínima", default=0.0,
        ),
        "ramp_up": UNITS.columns["ramp_up"]._replace(meaning="Fastest rise"),
        "ramp_down": UNITS.columns["ramp_down"]._replace(meaning="Fastest fall"),
        "initial_power": UNITS.columns["initial_power"]._replace(rare=True),
        "productivity": Column(
            measures.PRODUCTIVITY, meaning="Power from the turbine flow Q",
            also="productividad, factor de producción", default=0.0, signed=True,
        ),
        "flow_min": Column(FLOW, meaning="Least Q", also="Qmin, caudal mínimo", default=0.0),
        "flow_max": Column(FLOW, meaning="Most Q", also="Qmax, caudal máximo", default=inf),
        "spill_max": Column(
            FLOW, meaning="Most spill", also="vertimiento máximo, vertido máximo", default=inf
        ),
        "volume_min": Column(
            VOLUME, meaning="Least volume V", also="Vmin, volumen mínimo", default=0.0
        ),
        "volume_max": Column(
            VOLUME, meaning="Most V", also="Vmax, volumen máximo", default=REQUIRED
        ),
        "volume_initial": Column(
            VOLUME, meaning="Before period 1", also="volumen inicial", default=REQUIRED
        ),
        "volume_final": Column(
            VOLUME, meaning="Least at the end. Empty: the initial volume or, with a "
            "`water_value`, any", also="volumen final",
        ),
        "volume_final_max": Column(
            VOLUME, meaning="Most at the end", also="volumen final máximo", default=inf
        ),
        "downstream": Column(
            None, meaning="The reservoir that its flow and spill reach", also="aguas abajo",
            default="",
        ),
        "delay": Column(
            HOURS, meaning="Until they reach it: a whole number of periods",
            also="travel time, retardo, tiempo de viaje", default=0.0,
        ),
        "initial_flow": Column(
            FLOW, meaning="What it released before period 1", also="caudal inicial", default=0.0
        ),
        "released": Column(
            FLOW, meaning="In place of that for the last periods, oldest first, as in `40 42.5`",
            default=(), rare=True,
        ),
        "water_value": Column(
            measures.WATER_PRICE,
            meaning="Each hm³ by which it ends lower than it began costs this; higher earns it",
            also="valor del agua", signed=True,
        ),
        "power_vv": _head(" times V²"),
        "power_qq": _head(" times Q²"),
        "power_vq": _head(" times V·Q"),
        "power_v": _head(" times V"),
        "power_constant": _head(""),
        "gives_reserve": _RESERVE,
        "forced_outage_rate": UNITS.columns["forced_outage_rate"],
        "repair_hours": UNITS.columns["repair_hours"],
    },
    meaning="A row for each hydro plant and its reservoir.",
    also="embalses",
)  # fmt: skip

WATER_CURVES = Layout(
    "water_curves",
    ("unit", "volume", "value"),
    {
        "unit": _UNIT._replace(meaning="A reservoir", also="reservoir, embalse"),
        "volume": Column(
            VOLUME, meaning="The value holds from here up to the next row's volume",
            also="volumen", default=REQUIRED,
        ),
        "value": Column(
            measures.WATER_PRICE, meaning="It must not rise with the volume",
            also="water value, valor, valor del agua", default=REQUIRED, signed=True,
        ),
    },
    meaning="The worth of water by volume, in place of a reservoir's `water_value`.",
    also="curvas de agua",
)  # fmt: skip

_CONSTRAINT = Column(
    None, "constraint/restriccion name/id?", "name, id",
    meaning="Its name. All the rows of one name hold", also="restricción", default=REQUIRED,
    field="name",
)  # fmt: skip

CONSTRAINTS = Layout(
    "constraints",
    ("constraint",),
    {
        "constraint": _CONSTRAINT,
        "over": Column(
            None, meaning="`period`, `day` or `case`: what each sum runs over",
            also="sobre", default="period",
        ),
        "at_least": Column(
            PLAIN, "min, lower bound/limit?", meaning="The least that each sum may be",
            also="minimum, al menos", default=-inf, signed=True,
        ),
        "at_most": Column(
            PLAIN, "max, upper bound/limit?", meaning="The most that each sum may be",
            also="maximum, a lo sumo", default=inf, signed=True,
        ),
        **SPAN,
        "penalty": Column(
            PLAIN, meaning="The cost of each unit by which a sum misses. Empty: it must hold",
            also="penalización",
        ),
    },
    meaning="Bounds on the sums that `terms` states.",
    also="restricciones",
)  # fmt: skip

TERMS = Layout(
    "terms",
    ("constraint", "unit"),
    {
        "constraint": _CONSTRAINT._replace(meaning="A name from `constraints`", fallbacks=""),
        "unit": _UNIT._replace(
            meaning="A resource or a line; or `plant:X`, `technology:X` or `bus:X`",
            also="resource, line, unidad", field="",
        ),
        "variable": Column(
            None, meaning="`power`, `on`, `start`, `headroom` or `flow`",
            default="power",
        ),
        "coefficient": Column(
            PLAIN, "weight/multiplier/coef/coeff", meaning="What the variable is multiplied by",
            also="factor, coeficiente", default=1.0, signed=True,
        ),
    },
    meaning="The terms of each constraint's sum.",
    also="términos",
)  # fmt: skip

_UNREAD = Column(None, meaning="Not read, so that a schedule can serve as this table", rare=True)

COMMITMENT = Layout(
    "commitment",
    ("unit", "on"),
    {
        "unit": _UNIT._replace(meaning="A thermal unit"),
        **SPAN,
        "on": Column(
            None, "is? on, on per? off, status/committed/commit",
            meaning="1 or 0: it is on, or off. An outage overrides it", also="status, encendida",
        ),
        **dict.fromkeys(("power", "flow", "spill"), _UNREAD),
    },
    meaning="The part of the commitment that is fixed. The rest is free.",
)  # fmt: skip

SCENARIOS = Layout(
    "scenarios",
    ("scenario", "probability"),
    {
        "scenario": SCENARIO._replace(
            fallbacks="name, id", meaning="Its name", default=REQUIRED, rare=False
        ),
        "probability": Column(
            measures.WEIGHT, "prob, weight", meaning="They are scaled to add up to 1",
            also="weight, probabilidad", default=REQUIRED,
        ),
    },
    meaning="A row for each scenario. Without it they are equally likely.",
    also="escenarios",
)  # fmt: skip


def _series(name: str, values: Column, also: str = "") -> Layout:
    return Layout(name, ("period",), TIME, meaning=values.meaning, also=also, values=values)


LOADS = _series(
    "loads",
    Column(POWER, meaning="Each bus's load, added to its share of `demand`.", signed=True),
    "cargas, demanda por barra",
)
COSTS = _series(
    "costs",
    Column(PRICE, meaning="A unit's or a renewable's `cost_linear`.", signed=True),
    "costos",
)
PROFILES = _series(
    "profiles",
    Column(POWER, meaning="What a renewable has available, in place of its `p_max`.", signed=True),
    "perfiles",
)
PROFILES_MIN = _series(
    "profiles_min", Column(POWER, meaning="A renewable's `p_min`.", signed=True, rare=True)
)
INFLOWS = _series(
    "inflows",
    Column(FLOW, meaning="A reservoir's own inflow. A store's is in MW.", signed=True),
    "caudales, aportes, afluencias",
)
LOSSES = Layout("losses", (), {}, also="pérdidas")
"""A matrix, which `tables.losses` reads."""

TABLES = {
    layout.name: layout
    for layout in (
        *(UNITS, DEMAND, AVAILABILITY, LOSSES, SETTINGS, COSTS, BUSES, LOADS, LINES),
        *(RENEWABLES, PROFILES, PROFILES_MIN, STORAGE, RESERVOIRS, INFLOWS, WATER_CURVES),
        *(CONSTRAINTS, TERMS, COMMITMENT, SCENARIOS),
    )
}
"""Every table that a case may have."""
