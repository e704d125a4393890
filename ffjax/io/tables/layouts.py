"""The columns of the thermal tables and of a schedule. A new column starts here.

The reader, the writer, the template and docs/columns.md are all made from these declarations, and
from those of the other tables in `system_layouts`.
"""

from __future__ import annotations

from math import inf

from ffjax.io.cells import measures
from ffjax.io.cells.headers import REQUIRED, Column, Layout
from ffjax.io.cells.measures import FUEL, HOURS, MONEY, PLAIN, POWER, RAMP, SHARE

_UNIT = Column(
    None,
    "unit name?, thermal/output/unit/plant unit, unitname",
    "name, unit id/code/uid, id/code, plant name?, unit number/no/n",
    meaning="Its name",
    also="generator, name, unidad",
    default=REQUIRED,
    field="name",
)
_PERIOD = Column(
    None,
    "period number/id/index?, hour ending/beginning/day/number?, h/t/he, time period/slot?, "
    "timestamp/datetime/timestep/snapshot, date time/hour, time stamp, period/block schedule, "
    "settlement/trading period",
    "bloque schedule?, from hour/time?, start time/hour, to hour/time?, number/n/no/index",
    meaning="Its number from 1, or its time",
    also="hour, time, hora, fecha y hora",
)
_DAY = Column(
    None,
    "date/day, settlement/trading/delivery/run date/day",
    meaning="A date beside the period, or the day of the month",
    also="date, fecha",
    rare=True,
)
SCENARIO = Column(
    None,
    "scenario/escenario name/id/number?",
    meaning="The row holds in that scenario alone. Empty: in all",
    also="escenario",
    default="",
    rare=True,
)
TIME = {
    "scenario": SCENARIO,
    "period": _PERIOD,
    "day": _DAY,
    "month": Column(None, meaning="With `year` and `day`: the date", also="mes", rare=True),
    "year": Column(None, meaning="With `month` and `day`: the date", also="año", rare=True),
}
BUS = Column(
    None, "bus/barra/node/nodo id/name?", meaning="Where it is", also="node, barra", default=""
)
_UP = "up/on/run/service"
_DOWN = "down/off"

UNITS = Layout(
    "units",
    ("unit", "p_max"),
    {
        "unit": _UNIT,
        "plant": Column(
            None, "power/thermal? plant name?",
            meaning="A label to group by in reports", also="central", default="",
        ),
        "technology": Column(
            None, "technology type", "unit? type, fuel type?",
            meaning="A label to group by in reports", also="tecnología", default="",
        ),
        "p_min": Column(
            POWER,
            "p/pg/power/output/capacity/demand min technical/limit?, min technical/limit?, "
            "min power/output/p output, min unit, min technical level/output",
            meaning="Least output while on", also="Pmin, potencia mínima", default=0.0,
            akin="gen min, minimum stable level, minimum load",
        ),
        "p_max": Column(
            POWER,
            "p/pg/power/output/capacity/demand max limit?, max limit?, max power/p output, "
            "power/capacity/p effective max?",
            "net? capacity, rated/installed/net power/capacity/output/p, power, pnom/rating",
            meaning="Most output", also="Pmax, capacity, potencia efectiva", default=REQUIRED,
            akin="gen max, size",
        ),
        "cost_fixed": Column(
            MONEY,
            "cost fixed/constant run?, fixed cost hourly, no demand cost?, noload cost?, "
            "cost vacio, cost sin demand",
            meaning="Cost of each hour on", also="no-load cost, costo fijo",
            akin="no load, stand by cost, stand by, idle",
            default=0.0, signed=True,
        ),
        "cost_linear": Column(
            measures.PRICE,
            "cost, cost linear coefficient?, linear coefficient, cvp/cv/cvu, "
            "cost variable/marginal/incremental/energy/fuel/unit/unitario/output/run/offer total?, "
            "cost variable output/run/unitario",
            meaning="Cost of energy", also="cost, price, marginal cost, costo variable",
            default=0.0, signed=True, sibling="fuel_price",
            akin="variable O&M, variable O&M cost, O&M, O&M cost, short run marginal cost, "
            "costo variable combustible, costo variable no combustible",
        ),
        "cost_quadratic": Column(
            measures.PRICE_2, "cost? quadratic coefficient?",
            meaning="Coefficient of P²", also="costo cuadrático", default=0.0, signed=True,
        ),
        "cost_cubic": Column(
            measures.PRICE_3, "cost? cubic coefficient?",
            meaning="Coefficient of P³", default=0.0, signed=True,
        ),
        "cost_curve": Column(
            measures.CURVE, "piecewise cost curve?",
            meaning="Instead of those four: points from `p_min` to `p_max`, as in "
            "`50:1200 100:2100`",
            also="curva de costo", default=(),
        ),
        "heat_rate": Column(
            measures.HEAT_RATE,
            meaning="Times `fuel_price`, it is added to `cost_linear`. Alone it is a remark",
            also="consumo específico",
            akin="average heat rate, avg heat rate, incremental heat rate",
        ),
        "fuel_price": Column(
            measures.FUEL_PRICE, meaning="Needs a heat rate", signed=True,
            akin="fuel cost",
        ),
        "fuel_fixed": Column(
            FUEL, meaning="Fuel for each hour on: its price is added to `cost_fixed`", rare=True
        ),
        "fuel_quadratic": Column(
            PLAIN, meaning="Fuel per MW² and hour: its price is added to `cost_quadratic`",
            signed=True, rare=True,
        ),
        "start_fuel": Column(
            FUEL, meaning="Fuel for a start: its price is added to `start_cost`", rare=True,
            akin="start heat, hot start heat",
        ),
        "cold_start_fuel": Column(
            FUEL, meaning="Fuel for a cold start: its price is added to `cold_start_cost`, "
            "or else to `start_cost` as written", rare=True, akin="cold start heat",
        ),
        "valve_amplitude": Column(
            MONEY, "valve point/punto? amplitude/e",
            meaning="e in the added cost abs(e·sin(f·(p_min − P)))", default=0.0,
        ),
        "valve_frequency": Column(
            measures.FREQUENCY, "valve point/punto? frequency/f",
            meaning="f in the same", default=0.0,
        ),
        "min_up": Column(
            HOURS,
            f"min {_UP} time/hour?, min uptime/runtime, mut/ut/tmo/ton, "
            f"t min {_UP}, min time linea, min time permanencia on?, up time, uptime",
            meaning="Time it must stay on after a start",
            also="min up time, tiempo mínimo encendido", default=0.0, akin="t up",
        ),
        "min_down": Column(
            HOURS,
            f"min {_DOWN} time/hour?, min downtime, mdt/dt/toff, t min {_DOWN}, "
            "min time off service/linea, min time permanencia off, down time",
            meaning="Time it must stay off after a stop",
            also="min down time, tiempo mínimo apagado", default=0.0, akin="t down",
        ),
        "max_up": Column(
            HOURS, f"max {_UP} time/hour?, max uptime/runtime, t max {_UP}",
            meaning="Longest time on, `initial_hours` included", also="tiempo máximo de operación",
        ),
        "initial_hours": Column(
            HOURS, "initial hour/time/status?, initial status hour, inistate, initial? hour on off",
            meaning="Time on (+) or off (−) before period 1, never 0. Empty: free in period 1",
            also="initial status, estado inicial", signed=True,
        ),
        "initial_power": Column(
            POWER, "initial power/output/p, p 0, power output? t 0",
            meaning="Output before period 1, for the ramps", also="potencia inicial",
        ),
        "ramp_up": Column(
            RAMP, "max? ramp up rate/limit?, ur/ru, up rate",
            meaning="Fastest rise while on", also="rampa de subida", default=inf,
        ),
        "ramp_down": Column(
            RAMP, "max? ramp down rate/limit?, dr/rd, down rate",
            meaning="Fastest fall while on", also="rampa de bajada", default=inf,
        ),
        "ramp": Column(
            RAMP, "max? ramp rate/limit?",
            meaning="Instead of those two: both", also="ramp rate", default=inf, rare=True,
            akin="gradient",
        ),
        "startup_limit": Column(
            POWER, "start up limit", meaning="Most output in a first period on", default=inf
        ),
        "shutdown_limit": Column(POWER, meaning="Most output in a last period on", default=inf),
        "start_cost": Column(
            MONEY,
            "hot? start up? cost, cost start hot, hot startup cost, "
            "startup cost, start hot, cost on, cost per start",
            meaning="Cost of a start", also="start-up cost, costo de arranque",
            akin="start up",
        ),
        "cold_start_cost": Column(
            MONEY, "cold start up? cost, cold startup cost",
            meaning="Cost of a start after a long rest", also="costo de arranque en frío",
        ),
        "cold_start_after": Column(
            HOURS, "cold start after/hour/time, cold after, hour para cold start?",
            meaning="A rest is long after more than this time off",
        ),
        "start_categories": Column(
            PLAIN,
            meaning="Instead of those three: `hours:cost`, as in `1:300 8:450 24:700`. A start "
            "pays for the most hours that its time off has reached, or else for the first",
            default=(), rare=True,
        ),
        "stop_cost": Column(
            MONEY, "shut down cost",
            meaning="Cost of a stop", also="shutdown cost, costo de parada", default=0.0,
            akin="shut down",
        ),
        "must_run": Column(
            None, "must run/output/dispatch/on/unit?, debe operar, siempre on",
            meaning="On whenever available", also="obligatoria", default=False,
        ),
        "prohibited_zones": Column(
            POWER, "prohibited run? zone, poz, zone prohibited",
            meaning="Open intervals it may not run in, as in `210-240 350-380`",
            also="zonas prohibidas", default=(),
        ),
        "gives_reserve": Column(
            None, meaning="Whether its headroom counts as reserve", also="da reserva", default=True
        ),
        "emissions": Column(
            measures.EMISSIONS, meaning="What it emits", also="emission rate, emisiones",
            default=0.0, signed=True, akin="CO2, CO2 rate", dispensable=True,
        ),
        "emissions_fixed": Column(
            PLAIN, meaning="Adds this many tonnes for each hour on",
            default=0.0, signed=True, rare=True,
        ),
        "emissions_quadratic": Column(
            PLAIN, meaning="Adds this times P² tonnes an hour", default=0.0, rare=True
        ),
        "emissions_amplitude": Column(
            PLAIN, meaning="Adds this times exp(`emissions_exponent`·P) tonnes an hour",
            default=0.0, rare=True,
        ),
        "emissions_exponent": Column(
            PLAIN, meaning="Per MW, in the same", default=0.0, signed=True, rare=True
        ),
        "forced_outage_rate": Column(
            SHARE, meaning="The long-run share of time out, in samples", default=0.0
        ),
        "repair_hours": Column(
            HOURS, meaning="The mean length of such an outage", default=0.0, may_be_remark=True
        ),
        "fast_start": Column(
            None, meaning="`commitment=` with `commit=each` leaves it free", default=False,
            may_be_remark=True,
        ),
        "bus": BUS,
        "count": Column(
            PLAIN, meaning="That many like units, named `NAME 1`, `NAME 2`, …",
            also="quantity, cantidad", akin="number units, units, qty",
        ),
    },
    by_measure={measures.PRICE: "cost_linear"},
    meaning="A row for each thermal unit. It needs some cost, which may be 0.",
    also="generators, unidades",
)  # fmt: skip

DEMAND = Layout(
    "demand",
    ("period", "demand"),
    {
        **TIME,
        "demand": Column(
            POWER,
            "total/system/forecast/schedule/hourly/horaria? demand, "
            "demand system total/forecast, pd, demand electric/electricity/electrica/power/energy, "
            "power/energy demandada",
            "net/thermal/residual demand, forecast, power/energy",
            meaning="Not needed beside `loads`", also="load, demanda, carga", default=REQUIRED,
        ),
        "losses": Column(
            POWER, "system/transmission/transmision/network/total? loss",
            meaning="Added to demand", also="pérdidas", default=0.0,
        ),
        "hydro": Column(
            POWER, "hydro output/power/energy?",
            meaning="Taken off demand", also="hidro", default=0.0,
        ),
        "renewables": Column(
            POWER, "renewable output/power/energy/total?",
            meaning="Taken off demand, and never curtailed", also="renovables", default=0.0,
        ),
        "wind": Column(
            POWER, "wind output/power/energy?",
            meaning="With `solar`, instead of `renewables`", also="eólica", default=0.0, rare=True,
        ),
        "solar": Column(
            POWER, "solar solar/output/power/energy?",
            meaning="With `wind`, instead of `renewables`", also="PV", default=0.0, rare=True,
        ),
        "reserve": Column(
            POWER, "spinning? reserve required/min?",
            meaning="Headroom to be kept", also="spinning reserve, reserva", default=0.0,
        ),
    },
    by_measure={POWER: "demand"},
    meaning="A row for each period. The schedule supplies demand + losses − hydro − renewables.",
    also="load, demanda",
)  # fmt: skip

SPAN = {
    "first_period": Column(
        None, "first/from/start/initial period/hour/time?",
        meaning="Named as `demand` names it. Empty: from the start", also="from, desde",
    ),
    "last_period": Column(
        None, "last/to period/hour/time?",
        meaning="It is included. Empty: to the end", also="to, hasta",
    ),
    "period": Column(
        None, "hour/time/timestamp", meaning="Instead of those two: one period", rare=True
    ),
}  # fmt: skip

AVAILABILITY = Layout(
    "availability",
    ("unit", "available"),
    {
        "scenario": SCENARIO,
        "unit": _UNIT._replace(meaning="The name of any resource, line or link"),
        **SPAN,
        "available": Column(
            POWER, "available power/capacity/p?", "p/power max, capacity",
            meaning="On offer. For a thermal unit, less than `p_min` is an outage. For a line it "
            "is the `limit`, and 0 takes it out",
            also="potencia disponible", default=REQUIRED,
        ),
    },
    by_measure={POWER: "available"},
    meaning="Outages and deratings. Where rows overlap, the least counts.",
    also="outages, disponibilidad, mantenimientos",
)  # fmt: skip

SCHEDULE = Layout(
    "schedule",
    ("unit", "period", "power"),
    {
        "unit": _UNIT,
        "period": _PERIOD,
        "day": _DAY,
        "on": Column(
            None,
            "is? on, on per? off, status/commitment/committed/commit/u, "
            "run/service, on status, linea",
        ),
        "power": Column(
            POWER,
            "p/pg/output/dispatch, power/output output/dispatch/schedule",
            "energy/demand/value/valor",
        ),
        "flow": Column(measures.FLOW, "flow"),
        "spill": Column(measures.FLOW, "spill"),
    },
    by_measure={POWER: "power"},
)
