"""A case from the sheets of its tables."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ffjax.io import limits
from ffjax.io.cells.headers import Layout
from ffjax.io.cells.names import Roster
from ffjax.io.cells.numbers import Numbers
from ffjax.io.files.sheet import Sheet
from ffjax.io.findings import Findings, closest, quoted
from ffjax.io.mapping import Mapping, literal
from ffjax.io.rules import case_faults
from ffjax.io.tables import system_layouts as system
from ffjax.io.tables.availability import apply_availability
from ffjax.io.tables.demand import SERIES, Demand, read_demand, settle_step
from ffjax.io.tables.fields import read_fields, records
from ffjax.io.tables.guesses import question_scale, question_steps
from ffjax.io.tables.losses import read_losses
from ffjax.io.tables.reading import find_table
from ffjax.io.tables.series import Series
from ffjax.io.tables.settings import read_settings
from ffjax.io.tables.table import Table
from ffjax.io.tables.totals import drop_plain_totals
from ffjax.io.tables.units import Thermal, read_units
from ffjax.io.tables.unknown import is_footnote, is_summary
from ffjax.model import Case, Line, Network, Renewable, Reservoir, Storage, Unit

Record = dict[str, Any]
Placed = TypeVar("Placed", Unit, Renewable, Storage, Reservoir)

_ONE_BUS = "there are no lines, so all buses are one"
_SUPPLIES = ("renewables", "storage", "reservoirs")


class Assembly:
    """Reads every table as far as it goes, so that all faults come at once."""

    def __init__(
        self, name: str, sheets: dict[str, Sheet], mapping: Mapping, findings: Findings
    ) -> None:
        self.name, self.sheets, self.mapping, self.findings = name, sheets, mapping, findings
        self.tables: dict[str, Table] = {}
        self.series: dict[str, Series] = {}
        self._peers: list[Numbers] = []
        for kind in sheets:
            layout = system.TABLES[kind]
            if layout.required and not layout.values and layout is not system.BUSES:
                self._find_table(layout)

    def case(self) -> Case | None:
        """The case, or None if it has faults. They go to the findings."""
        settings = self._settings()
        thermal = self._thermal(settings)
        listed = {kind: self._records(kind) for kind in (*_SUPPLIES, "lines")}
        is_separate = settings.pop("separate_buses", False)
        buses = self._buses(listed["lines"], is_separate)
        roster = Roster([unit.name for unit in thermal.units]) if thermal else None
        bus_roster = Roster([bus["bus"] for bus in buses], "bus")
        self._find_series(system.LOADS, bus_roster)
        demand = self._demand(settings)

        available = kron = None
        if thermal and demand:
            periods, lines = demand.timeline.length, listed["lines"]
            size = len(thermal.units) + sum(len(listed[kind]) for kind in _SUPPLIES)
            limits.check_size(self.name, size, periods)
            outages = sum(line["contingency"] for line in lines)
            limits.check_network(self.name, len(buses), len(lines), outages, periods)
            available = np.tile([float(unit.p_max) for unit in thermal.units], (periods, 1))
        if "availability" in self.tables:
            timeline = demand.timeline if demand else None
            apply_availability(self.tables["availability"], roster, timeline, available)
        if roster and "losses" in self.sheets:
            kron = read_losses(self.sheets["losses"], roster, self._peers, self.findings)
        for table in self.tables.values():
            table.note_decimals()
        if not thermal or not demand or available is None:
            return None

        self._demand_read = demand
        settings["step_minutes"] = demand.step
        series: dict[str, Any] = demand.series
        case = Case(
            name=self.name,
            units=thermal.units,
            available=available,
            kron=kron,
            **series,
            **settings,
        )
        case = self._with_resources(case, thermal, listed)
        case = self._with_network(case, buses, bus_roster, listed["lines"], is_separate)
        self._question(case)
        if not self.findings.count:
            self._check(case, thermal)
        return None if self.findings.count else case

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
        step, loads = settings.get("step_minutes"), self.series.get("loads")
        if "demand" in self.tables:
            return read_demand(self.tables["demand"], step, has_loads=bool(loads))
        if "demand" in self.sheets or not loads or not (timeline := loads.timeline(step)):
            return None
        series = {name: np.zeros(timeline.length) for name in SERIES}
        return Demand(timeline, series, settle_step(loads.table, timeline, step))

    def _find_series(self, layout: Layout, roster: Roster) -> None:
        if (sheet := self.sheets.get(layout.name)) is None:
            return
        rules = self.mapping.rules(layout.name)
        series = Series.find(sheet, layout, roster, self.findings, rules) if roster.names else None
        is_named = rules.headings or layout.name in self.mapping.files
        if (
            series
            and layout is system.COSTS
            and not is_named
            and not roster.match(sheet, series.titles)
        ):
            # Any table of prices may be called costs.
            titles = series.titles[1:6]
            series = series if any(closest(t, roster.names[:5000], 0.75) for t in titles) else None
        if series and series.head + 1 < series.sheet.height:
            series.match(roster)
            series.numbers.peers = self._peers
            self.series[layout.name] = series
        elif sheet.height > 1:
            self.findings.warn(
                sheet.label,
                f"ignored: it is not a column period with a column for each {roster.kind}",
                line=f"ignore {literal(self.findings.sources.get(layout.name, layout.name))}",
            )

    def _read_series(self, layout: Layout, roster: Roster) -> dict[int, np.ndarray]:
        if layout is not system.LOADS:
            self._find_series(layout, roster)
        series, demand = self.series.get(layout.name), self._demand_read
        return series.read(demand.timeline, demand.step) if series and series.columns else {}

    def _with_resources(
        self, case: Case, thermal: Thermal, listed: dict[str, list[Record]]
    ) -> Case:
        periods, size = len(case.demand), len(case.units)
        names = [record["name"] for record in listed["renewables"]]
        costs = self._read_series(system.COSTS, Roster([*(u.name for u in case.units), *names]))
        for at in sorted(set(thermal.unpriced) - costs.keys()):
            _report_unpriced(self.tables["units"], thermal.rows[at], case.units[at].name)
        by_period = None
        if any(at < size for at in costs):
            by_period = np.tile([float(unit.cost_linear) for unit in case.units], (periods, 1))
            for at in (at for at in costs if at < size):
                by_period[:, at] = costs[at] + thermal.fuel_costs[at]

        most = self._read_profiles(system.PROFILES, listed["renewables"])
        least = self._read_profiles(system.PROFILES_MIN, listed["renewables"])
        renewables = tuple(
            self._renewable(record, most.get(at), least.get(at), costs.get(size + at))
            for at, record in enumerate(listed["renewables"])
        )
        lakes = Roster([record["name"] for record in listed["reservoirs"]], "reservoir")
        inflows = self._read_series(system.INFLOWS, lakes)
        self._respell(listed["reservoirs"], "reservoirs", "downstream", lakes)
        return replace(
            case,
            cost_by_period=by_period,
            curtailable=renewables,
            storage=tuple(
                Storage(**r | {"p_charge": r["p_max" if r["p_charge"] is None else "p_charge"]})
                for r in listed["storage"]
            ),
            reservoirs=tuple(
                Reservoir(**record, inflow=inflows.get(at, np.zeros(periods)))
                for at, record in enumerate(listed["reservoirs"])
            ),
        )

    def _renewable(
        self,
        record: Record,
        most: np.ndarray | None,
        least: np.ndarray | None,
        cost: np.ndarray | None,
    ) -> Renewable:
        periods, name, p_max = self._demand_read.timeline.length, record["name"], record["p_max"]
        if most is None:
            most = np.full(periods, p_max)
        elif (most > p_max + 1e-3).any():
            action = "took as available, though above p_max, the profiles of"
            self.findings.warn(self.sheets["profiles"].label, action, quoted(name))
        if record["must_take"]:
            least = most
        return Renewable(
            name,
            np.full(periods, record["p_min"]) if least is None else least,
            most,
            bus=record["bus"],
            technology=record["technology"],
            cost=record["cost_linear"] if cost is None else cost,
            emissions=record["emissions"],
            variable=record["follows_weather"],
        )

    def _with_network(
        self,
        case: Case,
        buses: list[Record],
        roster: Roster,
        lines: list[Record],
        is_separate: bool,
    ) -> Case:
        if not buses:
            return case
        loads = np.zeros((len(case.demand), len(buses)))
        for at, series in self._read_series(system.LOADS, roster).items():
            loads[:, at] = series
        spread = np.abs(case.net_demand).max()
        case = replace(case, demand=case.demand + loads.sum(axis=1))
        if not (lines or is_separate):
            self.tables["buses"].note(_ONE_BUS)
            return case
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
        branches = tuple(Line(**line) for line in lines)
        return replace(
            case,
            network=Network(
                buses=tuple(roster.names), branches=branches, load_share=shares, loads=loads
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
        found = roster.match(self.sheets[kind], sorted(loose))
        roster.note_spellings(self.sheets[kind], found, self.findings)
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

    def _read_profiles(self, layout: Layout, listed: list[Record]) -> dict[int, np.ndarray]:
        """A series of the renewables, in MW."""
        values = self._read_series(layout, Roster([r["name"] for r in listed], "renewable"))
        if not values:
            return values
        series, sizes = self.series[layout.name], {at: listed[at]["p_max"] for at in values}
        is_small = all(not series.is_stated(at) and values[at].max() <= 1 for at in values)
        is_small &= min(sizes.values()) >= 10 and any(map(np.any, values.values()))
        if is_small and layout is system.PROFILES:
            self.findings.ask(
                series.sheet.label,
                "every value is at most 1, so they may be shares of p_max",
                [f"profiles: values [{unit}]" for unit in ("share", "MW")],
            )
        elif any(
            not series.is_stated(at) and v.max() > 100 * sizes[at] > 0 for at, v in values.items()
        ):
            self.findings.ask(
                series.sheet.label,
                "some values are over 100 times p_max, so they may not be in MW",
                [f"{layout.name}: values [{unit}]" for unit in ("kW", "MW")],
            )
        return {at: v * sizes[at] if at in series.shares else v for at, v in values.items()}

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


def _is_total(cell: str) -> bool:
    return is_summary(cell) and "total" in cell.casefold()


def _report_unpriced(table: Table, row: int, name: str) -> None:
    costs = [column for column in table.columns if column.startswith("cost_")]
    if costs or "fuel_price" in table.columns:
        message = f"{quoted(name)}: there is no cost; write 0 if it runs for nothing"
        table.error(row, (*costs, "fuel_price")[0], message)
    elif not row and not table.findings.questions:
        table.header_error(None, "there is no cost column, such as cost_linear or cost_curve")
