"""A schedule for another tool, with the other data of the file that its case came from."""

from __future__ import annotations

from pathlib import Path

from ffjax.io.findings import Findings, listing, quoted
from ffjax.io.formats.matpower.source import MatpowerSource
from ffjax.io.formats.matpower.writer import matpower_text
from ffjax.io.formats.operation import AcData, Operation
from ffjax.io.formats.pypsa.files import quiet_pypsa
from ffjax.io.formats.pypsa.source import PypsaSource
from ffjax.io.formats.pypsa.writer import network_of, switched_lines
from ffjax.io.formats.recognition import is_matpower
from ffjax.model import Case

_NO_AC_DATA = (
    "the case has no resistances, voltages or reactive power; add them before an AC power flow"
)


def write_matpower(path: Path, stem: str, operation: Operation, source: Path | None) -> list[str]:
    """Write an operation of one period as the MATPOWER function `stem`. Returns notes."""
    case, notes = operation.case, []
    if source and is_matpower(source):
        text = MatpowerSource(source).with_schedule(stem, operation)
    else:
        with quiet_pypsa("", Findings()):
            ac = PypsaSource(source, operation).ac_data() if source else AcData()
        text = matpower_text(stem, operation, ac)
        notes += [_NO_AC_DATA] if case.network and not source else []
        if case.storage or case.reservoirs or case.links:
            notes.append("stores, reservoirs and the ends of links are generators of fixed power")
    path.write_text(text, encoding="utf-8")
    return notes


def write_pypsa(path: Path, operation: Operation, source: Path | None) -> list[str]:
    """Write an operation as a PyPSA network in netCDF. Returns notes."""
    case, notes = operation.case, []
    with quiet_pypsa("", Findings()):
        if source and not is_matpower(source):
            network = PypsaSource(source, operation).with_schedule()
            if network.shunt_impedances["g"].any():
                notes.append("PyPSA's power flow counts the shunts' g, which no schedule does")
        else:
            ac = MatpowerSource(source).ac_data(operation) if source else AcData()
            network = network_of(operation, ac)
            notes += [_NO_AC_DATA] if case.network and not source else []
            if lost := _not_in_pypsa(case):
                notes.append(f"the schedule obeys rules that the network lacks: {', '.join(lost)}")
        network.export_to_netcdf(path)
    if switched := [quoted(name) for name in switched_lines(operation)]:
        notes.append(
            "PyPSA has one topology, so a link named 'LINE (outage)' cancels the flow on "
            f"{listing(switched)} during the outage. With period=N the line is inactive instead"
        )
    return notes


def _not_in_pypsa(case: Case) -> list[str]:
    """What the case states and its PyPSA network does not."""
    units = case.units
    stated = {
        "reserve": case.reserve.any(),
        "contingencies": any(line.contingency for line in case.branches),
        "constraints": case.constraints,
        "the emission cap": case.emission_cap is not None,
        "water": case.reservoirs,
        "the stores' least and final levels": case.storage,
        "must-run or fixed units": case.must_on.any() or case.fixed is not None,
        "maximum up times": any(unit.max_up is not None for unit in units),
        "prohibited zones": any(unit.prohibited_zones for unit in units),
        "cold starts": any(len(unit.start_costs) > 1 for unit in units),
        "the bends of cost curves": any(
            len(unit.cost_curve) > 2 or unit.cost_cubic or unit.valve_amplitude for unit in units
        ),
        "ffjax's ramp rules at starts and stops": any(
            min(unit.ramp_up, unit.ramp_down) < unit.p_max for unit in units
        ),
    }
    return [what for what, is_stated in stated.items() if is_stated]
