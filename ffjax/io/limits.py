"""The largest inputs that are read. docs/cases.md lists them."""

from ffjax.errors import InputError

UNITS = 50_000
PERIODS = 20_000
UNIT_HOURS = 5_000_000
BUSES = 50_000
LINES = 100_000
CONTINGENCIES = 100_000
TERMS = 2_000_000
"""Of all constraints, with each selector counted as the resources that it matches."""
FILE_BYTES = 100_000_000
"""On disk, and again unpacked."""
CASE_CELLS = 5_000_000
"""In one table of a case, or values in a JSON file."""
JSON_OBJECTS = 1_000_000
LINE_BYTES = 4_000_000
"""A line of text is refused somewhere between this length and twice it."""
SCHEDULE_CELLS = 5 * UNIT_HOURS
NAME_LENGTH = 255
MAGNITUDE = 1e15
HOURS = 1_000_000_000
"""Any count of hours: it must fit a 32-bit integer."""

SPARE_ROWS = 1_000
"""Room for titles and totals, before a table is refused on its length alone."""


def check_size(where: str, units: int, periods: int) -> None:
    """Refuse a case before any array of its size is made."""
    _check(where, units, UNITS, "units")
    _check(where, periods, PERIODS, "periods")
    _check(where, units * periods, UNIT_HOURS, "unit-hours (units × periods)")


def check_network(where: str, buses: int, lines: int, contingencies: int, periods: int) -> None:
    """Refuse a network before any array of its size is made."""
    _check(where, buses, BUSES, "buses")
    _check(where, lines, LINES, "lines")
    _check(where, contingencies, CONTINGENCIES, "contingencies")
    _check(where, buses * periods, UNIT_HOURS, "bus-hours (buses × periods)")


def check_terms(where: str, terms: int) -> None:
    _check(where, terms, TERMS, "terms")


def _check(where: str, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{where}: {count:,} {what} are past the limit of {limit:,}")
