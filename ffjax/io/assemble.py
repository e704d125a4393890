"""A case from the sheets of its tables."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from ffjax.io import limits
from ffjax.io.case_series import CaseSeries
from ffjax.io.cells.headers import Layout
from ffjax.io.cells.names import Roster
from ffjax.io.cells.numbers import Numbers
from ffjax.io.cells.periods import Timeline
from ffjax.io.commitment_rules import commitment_faults
from ffjax.io.files.sheet import Sheet
from ffjax.io.findings import Findings, quoted
from ffjax.io.mapping import Mapping
from ffjax.io.rules import case_faults
from ffjax.io.tables import system_layouts as system
from ffjax.io.tables.availability import Availability
from ffjax.io.tables.commitment import read_commitment
from ffjax.io.tables.constraints import read_constraints
from ffjax.io.tables.demand import SERIES, Demand, read_demand, settle_step
from ffjax.io.tables.fields import read_fields, records
from ffjax.io.tables.guesses import question_scale, question_steps
from ffjax.io.tables.losses import read_losses
from ffjax.io.tables.reading import find_table
from ffjax.io.tables.scenarios import ScenarioNames
from ffjax.io.tables.settings import read_settings
from ffjax.io.tables.table import Table
from ffjax.io.tables.totals import drop_plain_totals
from ffjax.io.tables.units import Thermal, read_units
from ffjax.io.tables.unknown import is_footnote, is_summary
from ffjax.io.tables.water_curves import read_water_curves
from ffjax.model import Case, Line, Network, Renewable, Reservoir, Storage, Unit
from ffjax.model.uncertainty import check_scenarios

Record = dict[str, Any]
Placed = TypeVar("Placed", Unit, Renewable, Storage, Reservoir)

_ONE_BUS = "there are no lines, so all buses are one"
_SUPPLIES = ("renewables", "storage", "reservoirs")
_NOT_FIELDS = ("separate_buses", "sampled")
_CAPPED = {
    "renewable_available": "renewables",
    "storage_available": "storage",
    "reservoir_available": "reservoirs",
    "branch_available": "lines",
}
_NO_DEMAND = (
    "there is no demand: it needs demand.csv, or loads.csv with a column period and one a bus"
)
_NO_SUPPLY = (
    "there is no supply: it needs a row in units.csv, renewables.csv, storage.csv or reservoirs.csv"
)


class Assembly:
    """Reads every table as far as it goes, so that all faults come at once."""

    def __init__(
        self, name: str, sheets: dict[str, Sheet], mapping: Mapping, findings: Findings
    ) -> None:
        self.name, self.sheets, self.mapping, self.findings = name, sheets, mapping, findings
        self.tables: dict[str, Table] = {}
        self._peers: list[Numbers] = []
        self.series = CaseSeries(sheets, mapping, findings, self._peers)
        self._stacks: dict[str, np.ndarray] = {}
        """`Case.series` as read, each with a first axis over the scenarios, or of length 1."""
        for kind in sheets:
            layout = system.TABLES[kind]
            if layout.required and not layout.values and layout is not system.BUSES:
                self._find_table(layout)

    def case(self) -> Case | None:
        """The case, or None if it has faults. They go to the findings."""
        settings = self._settings()
        is_separate, is_sampled = (settings.pop(name, False) for name in _NOT_FIELDS)
        thermal = self._thermal(settings)
        listed = {kind: self._records(kind) for kind in (*_SUPPLIES, "lines")}
        buses = self._buses(listed["lines"], is_separate)
        names = {kind: [record["name"] for record in listed[kind]] for kind in listed}
        names["units"] = [unit.name for unit in thermal.units] if thermal else []
        bus_roster = Roster([bus["bus"] for bus in buses], "bus")
        self.series.find(system.LOADS, bus_roster)
        if thermal:
            self.series.find_of_resources(names)
        timed = [self.tables[kind] for kind in ("demand", "availability") if kind in self.tables]
        timed += [series.table for series in self.series.found.values()]
        self._scenarios = scenarios = ScenarioNames(self.tables.get("scenarios"), timed)
        demand = self._demand(settings)

        if thermal and demand:
            self._check_size(names, buses, listed["lines"], demand.timeline.length)
        everything = Roster([*names["units"], *chain(*(names[kind] for kind in listed))])
        availability = Availability(
            self.tables.get("availability"),
            everything if thermal else None,
            demand.timeline if demand else None,
            scenarios,
        )
        if thermal and "losses" in self.sheets:
            roster = Roster(names["units"])
            settings["kron"] = read_losses(
                self.sheets["losses"], roster, self._peers, self.findings
            )
        if not (thermal and demand):
            if not self.findings.count:
                self.findings.error(self.name, _NO_DEMAND if thermal else _NO_SUPPLY)
            return None

        self.series.align(demand, scenarios)
        settings["step_minutes"] = demand.step
        settings.setdefault("start_hour", demand.timeline.start_hour)
        p_max = np.array([unit.p_max for unit in thermal.units], float)
        zeros: dict[str, Any] = {name: np.zeros(demand.timeline.length) for name in SERIES}
        case = Case(
            name=self.name,
            units=thermal.units,
            available=np.minimum(p_max, availability.caps(names["units"], common=True)[0]),
            **zeros,
            **settings,
        )
        self._stacks |= demand.series
        self._stacks["available"] = np.minimum(p_max, availability.caps(names["units"]))
        for name, kind in _CAPPED.items():
            self._stacks[name] = availability.caps(names[kind])
        case = self._with_resources(case, thermal, listed)
        case = self._with_network(case, buses, bus_roster, listed["lines"], is_separate)
        case = self._with_stacks(case, is_sampled)
        bounds, terms = self.tables.get("constraints"), self.tables.get("terms")
        case = replace(case, constraints=read_constraints(bounds, terms, case, demand.timeline))
        case = self._with_commitment(case, demand.timeline)
        for table in self.tables.values():
            table.numbers.note_decision(table.sheet.label, self.findings)
        self._question(case)
        if not self.findings.count:
            self._check(case, thermal)
        return None if self.findings.count else case

    def _check_size(
        self, names: dict[str, list[str]], buses: list[Record], lines: list[Record], periods: int
    ) -> None:
        size = sum(len(names[kind]) for kind in ("units", *_SUPPLIES))
        limits.check_size(self.name, size, periods)
        outages = sum(line["contingency"] for line in lines)
        limits.check_network(self.name, len(buses), len(lines), outages, periods)
        width = max(size, len(buses), len(lines))
        check_scenarios(self.name, len(self._scenarios.names), width, periods)

    def _find_table(self, layout: Layout) -> None:
        rules = self.mapping.rules(layout.name)
        if table := find_table(self.sheets[layout.name], layout, self.findings, rules):
            self.tables[layout.name] = table
            self._peers.append(table.numbers)
            table.numbers.peers = self._peers

    def _settings(self) -> Record:
        table = self.tables.get("settings")
        stated = read_settings(table, self._peers) if table and table.rows else {}
        return stated | self.mapping.settings

    def _thermal(self, settings: Record) -> Thermal | None:
        table = self.tables.get("units")
        has_others = any(self.tables[kind].rows for kind in _SUPPLIES if kind in self.tables)
        if has_others and not (table.rows if table else "units" in self.sheets):
            return Thermal((), [], [], [])
        return read_units(table, own_ramps="ramp_rule" not in settings) if table else None

    def _records(self, kind: str) -> list[Record]:
        table = self.tables.get(kind)
        if not table or not table.rows or not table.has(*table.layout.required):
            return []
        if kind in _SUPPLIES:
            drop_plain_totals(table)
        return records(read_fields(table))

    def _buses(self, lines: list[Record], is_separate: bool) -> list[Record]:
        if sheet := self.sheets.get("buses"):
            if lines or is_separate or "loads" in self.sheets:
                self._find_table(system.BUSES)
            elif sheet.height > 1:
                self.findings.note(sheet.label, _ONE_BUS)
        if table := self.tables.get("buses"):
            others = [other for other in self.tables.values() if other is not table]
            columns = ("bus", "from_bus", "to_bus")
            used = {cell for other in others for column in columns for cell in other.text(column)}
            spare = ((at, cell) for at, cell in enumerate(table.text("bus")) if cell not in used)
            remarks = {at for at, cell in spare if is_footnote(cell) or _is_total(cell)}
            table.drop(remarks, "the remarks or totals")
        buses = self._records("buses")
        if lines and not (table and table.rows):
            self.tables["lines"].header_error(
                None, "lines need a table buses, with the columns bus and load_share"
            )
        return buses

    def _demand(self, settings: Record) -> Demand | None:
        step, loads = settings.get("step_minutes"), self.series.found.get("loads")
        arrange = self._scenarios.rows
        if "demand" in self.tables:
            return read_demand(self.tables["demand"], step, arrange, has_loads=bool(loads))
        if "demand" in self.sheets or not (loads and loads.table.has("period")):
            return None
        if not (rows := arrange(loads.table, step)):
            return None
        series = {name: np.zeros((1, rows.timeline.length)) for name in SERIES}
        return Demand(rows.timeline, series, settle_step(loads.table, rows.timeline, step))

    def _with_resources(
        self, case: Case, thermal: Thermal, listed: dict[str, list[Record]]
    ) -> Case:
        """The case with its other resources. Their series go to the stacks."""
        zeros, size = np.zeros(len(case.demand)), len(case.units)
        costs = self.series.read(system.COSTS)
        for at in sorted(set(thermal.unpriced) - costs.keys()):
            _report_unpriced(self.tables["units"], thermal.rows[at], case.units[at].name)
        if own := {at: costs[at] + thermal.fuel_costs[at] for at in costs if at < size}:
            self._stacks["cost_by_period"] = self.series.stacked(
                own, [u.cost_linear for u in case.units]
            )
        prices = {at - size: values for at, values in costs.items() if at >= size}
        renewables = self._renewables(listed["renewables"], prices)

        plants, stores = listed["reservoirs"], listed["storage"]
        roster = Roster([record["name"] for record in plants], "reservoir")
        self._respell(plants, "reservoirs", "downstream", roster)
        for at, curve in read_water_curves(self.tables.get("water_curves"), roster).items():
            plants[at] |= {"water_curve": curve, "water_value": None}
        for plant in plants:
            terms = (x for key, x in plant.items() if key.startswith(("productivity", "power_")))
            if plant["p_max"] and not any(terms):
                action = "with no productivity, no power comes from"
                self.findings.caution(
                    self.sheets["reservoirs"].label, action, quoted(plant["name"])
                )
        inflows = self.series.stacked(
            self.series.read(system.INFLOWS), [0.0] * len(plants + stores)
        )
        self._stacks["inflow"], self._stacks["storage_inflow"] = np.dsplit(inflows, [len(plants)])
        return replace(
            case,
            curtailable=renewables,
            storage=tuple(
                Storage(**r | {"p_charge": r["p_max" if r["p_charge"] is None else "p_charge"]})
                for r in stores
            ),
            reservoirs=tuple(Reservoir(**record, inflow=zeros) for record in plants),
        )

    def _renewables(
        self, listed: list[Record], prices: dict[int, np.ndarray]
    ) -> tuple[Renewable, ...]:
        def stated(column: str) -> list[Any]:
            return [record[column] for record in listed]

        most = self.series.stacked(
            self.series.read_profiles(system.PROFILES, listed), stated("p_max")
        )
        least = self.series.stacked(
            self.series.read_profiles(system.PROFILES_MIN, listed), stated("p_min")
        )
        if any(stated("must_take")):
            least = np.where(stated("must_take"), most, least)
        peaks, cap = most.max(axis=(0, 1)), self._stacks["renewable_available"]
        for at in np.flatnonzero(peaks > np.add(stated("p_max"), 1e-3)):
            action = "took as available, though above p_max, the profiles of"
            self.findings.warn(self.sheets["profiles"].label, action, quoted(listed[at]["name"]))
        self._stacks["renewable_min"] = np.clip(least, -cap, cap)
        self._stacks["renewable_max"] = np.clip(most, -cap, cap)
        self._stacks["renewable_price"] = self.series.stacked(prices, stated("cost_linear"))
        zeros = np.zeros(most.shape[1])
        return tuple(
            Renewable(
                record["name"],
                zeros,
                zeros,
                bus=record["bus"],
                technology=record["technology"],
                cost=prices[at][0] if at in prices else record["cost_linear"],
                emissions=record["emissions"],
                variable=record["follows_weather"],
                capacity=max(record["p_max"], float(peaks[at])),
            )
            for at, record in enumerate(listed)
        )

    def _with_stacks(self, case: Case, is_sampled: bool) -> Case:
        """The case with its series, and with its scenarios if it has any."""
        scenarios = self._scenarios
        varying = {name: stack for name, stack in self._stacks.items() if _differs(stack)}
        if is_sampled and not scenarios.is_plain:
            # What every sample has out by chance is still no planned outage.
            shape = len(scenarios.names), *case.available.shape
            varying["available"] = np.broadcast_to(self._stacks["available"], shape)
        common = {name: stack[0] for name, stack in self._stacks.items() if name not in varying}
        case = case.with_series(**{name: np.ascontiguousarray(v) for name, v in common.items()})
        if scenarios.is_plain:
            return case
        weights = None if self.findings.count else scenarios.probability
        return case.with_scenarios(
            scenarios.names, weights, sampled=is_sampled, keep_outages=is_sampled, **varying
        )

    def _with_commitment(self, case: Case, timeline: Timeline) -> Case:
        if not (table := self.tables.get("commitment")):
            return case
        fixed = read_commitment(table, case, timeline)
        case = replace(case, fixed=fixed.on if (fixed.on >= 0).any() else None)
        for period, unit, message in () if self.findings.count else commitment_faults(case):
            table.error(fixed.row(period, unit), "on", message)
        return case

    def _with_network(
        self,
        case: Case,
        buses: list[Record],
        roster: Roster,
        lines: list[Record],
        is_separate: bool,
    ) -> Case:
        if not buses:
            del self._stacks["branch_available"]
            return case
        stacks = self._stacks
        loads = self.series.stacked(self.series.read(system.LOADS), [0.0] * len(buses))
        net = stacks["demand"] + stacks["losses"] - stacks["hydro"] - stacks["renewables"]
        spread = np.abs(net).max()
        stacks["demand"] = stacks["demand"] + loads.sum(axis=-1)
        if not (lines or is_separate):
            self.tables["buses"].note(_ONE_BUS)
            return case
        stacks["loads"] = loads
        shares = np.array([bus["load_share"] for bus in buses])
        total = math.fsum(shares)
        if total > 0 and abs(total - 1) > 1e-12:
            shares = shares / total
        elif total <= 0 and (spread > 1e-6 or shares.any()):
            self.tables["buses"].header_error(
                None, "load_share must add up to more than 0, to spread the MW of the table demand"
            )
        for column in ("from_bus", "to_bus"):
            self._respell(lines, "lines", column, roster)
        for line in lines:
            if line["reactance"] is not None and line["efficiency"] != 1:
                action = "the DC power flow has no losses, so ffjax did not use the efficiency of"
                self.findings.warn(self.sheets["lines"].label, action, quoted(line["name"]))
                line["efficiency"] = 1.0
        branches = tuple(Line(**line) for line in lines)
        return replace(
            case,
            network=Network(
                buses=tuple(roster.names), branches=branches, load_share=shares, loads=loads[0]
            ),
            units=self._placed(case.units, "units", roster),
            curtailable=self._placed(case.curtailable, "renewables", roster),
            storage=self._placed(case.storage, "storage", roster),
            reservoirs=self._placed(case.reservoirs, "reservoirs", roster),
        )

    def _spellings(self, kind: str, cells: list[str], roster: Roster) -> dict[str, str]:
        """The name that each loosely spelt cell means."""
        loose = set(cells).difference(roster.names, [""])
        if not loose:
            return {}
        found = roster.find(self.sheets[kind], sorted(loose), self.findings)
        return {cell: roster.names[at] for cell, at in found.items()}

    def _respell(self, listed: list[Record], kind: str, column: str, roster: Roster) -> None:
        meant = self._spellings(kind, [record[column] for record in listed], roster)
        for record in listed:
            record[column] = meant.get(record[column], record[column])

    def _placed(self, things: tuple[Placed, ...], kind: str, buses: Roster) -> tuple[Placed, ...]:
        meant = self._spellings(kind, [thing.bus for thing in things], buses)
        return tuple(replace(t, bus=meant[t.bus]) if t.bus in meant else t for t in things)

    def _question(self, case: Case) -> None:
        """Ask about the guesses that only the whole case can speak against."""
        for table in self.tables.values():
            question_steps(table, case.step_minutes)
        is_thermal = not (case.curtailable or case.storage or case.reservoirs)
        if is_thermal and "demand" in self.tables and case.unserved_cost is None:
            capacity = np.array([unit.p_max for unit in case.units])
            if capacity.size:
                question_scale(
                    self.tables["units"], self.tables["demand"], capacity, case.demand.max()
                )

    def _check(self, case: Case, thermal: Thermal) -> None:
        for fault in case_faults(case):
            row = thermal.rows[fault.row] if fault.table == "units" else fault.row
            self.tables[fault.table].error(row, fault.column, fault.message)
        for row, unit in zip(thermal.rows, case.units, strict=True):
            if unit.max_up is not None and unit.max_up * 60 < case.step_minutes - 1e-6:
                message = (
                    f"max_up {unit.max_up:g} would never let it run; leave it empty for no limit"
                )
                self.tables["units"].error(row, "max_up", f"{quoted(unit.name)}: {message}")


def _differs(stack: np.ndarray) -> bool:
    return len(stack) > 1 and bool((stack != stack[0]).any())


def _is_total(cell: str) -> bool:
    return is_summary(cell) and "total" in cell.casefold()


def _report_unpriced(table: Table, row: int, name: str) -> None:
    costs = [column for column in table.columns if column.startswith("cost_")]
    if costs or "fuel_price" in table.columns:
        message = f"{quoted(name)}: there is no cost; write 0 if it runs for nothing"
        table.error(row, (*costs, "fuel_price")[0], message)
    elif not row and not table.findings.questions:
        table.header_error(None, "there is no cost column, such as cost_linear or cost_curve")
