"""Opening a network with PyPSA, which is an optional dependency."""

from __future__ import annotations

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import TYPE_CHECKING

from ffjax.errors import InputError
from ffjax.io.files.content import find_encoding, read_bytes
from ffjax.io.findings import Findings, quoted
from ffjax.io.formats.pypsa.headers import check_headers, check_separators
from ffjax.io.mapping import WORKBOOK_SUFFIX, folder_mapping

if TYPE_CHECKING:
    import pypsa

OPTIMISED = "capacities = optimised"
"""The line of a mapping that asks for a solved network's capacities."""
_ASKS_OPTIMISED = re.compile(r"(?im)^\s*capacities\s*=\s*optimi[sz]ed\s*(#.*)?$")


def new_network(purpose: str) -> pypsa.Network:
    """An empty network. Without PyPSA, the refusal says that `purpose` takes it."""
    try:
        import pypsa
    except ImportError:
        raise InputError(f"{purpose} takes PyPSA: pip install 'ffjax[pypsa]'") from None
    return pypsa.Network()


def open_network(path: Path) -> pypsa.Network:
    """The network in a CSV folder or a netCDF file."""
    network = new_network(f"{path} is a PyPSA network, and reading it")
    import pypsa

    if path.is_dir():
        check_separators(path, network)
    # PyPSA would otherwise ask the internet for its newest version.
    with pypsa.option_context("general.allow_network_requests", False):
        try:
            read = network.import_from_csv_folder if path.is_dir() else network.import_from_netcdf
            read(path)
        except Exception as error:  # pandas, xarray and netCDF each raise their own kinds
            cause = quoted(str(error).strip().split("\n")[0])
            raise InputError(f"{path}: PyPSA cannot read it: {cause}") from None
    if path.is_dir():
        check_headers(path, network)
    return network


def mapping_of(path: Path) -> Path:
    """Where the mapping of a network's folder or file is, or would be."""
    return folder_mapping(path) if path.is_dir() else path.with_name(path.stem + WORKBOOK_SUFFIX)


def asks_optimised(path: Path, findings: Findings) -> bool:
    """Whether the network's mapping has the line `OPTIMISED`."""
    if not (mapping := mapping_of(path)).is_file():
        return False
    data = read_bytes(mapping)
    return bool(_ASKS_OPTIMISED.search(data.decode(find_encoding(mapping.name, data, findings))))


def has_optimum(network: pypsa.Network) -> bool:
    """Whether the network holds capacities from an optimisation."""
    tables = (component.static for component in network.components.values())
    return any(table.filter(like="_nom_opt").to_numpy(float).any() for table in tables)


def fix_capacities(network: pypsa.Network) -> None:
    """Fix each extendable asset at its optimum. A solver may leave that slightly below 0."""
    for component in network.components.values():
        for column in component.static.filter(like="_nom_opt"):
            component.static[column] = component.static[column].clip(lower=0.0)
    network.optimize.fix_optimal_capacities()


@contextmanager
def quiet_pypsa(label: str, findings: Findings) -> Iterator[None]:
    """Turn what PyPSA logs as warnings into ours, and leave the logging set-up as it was."""
    logger, root, log = logging.getLogger("pypsa"), logging.getLogger(), BufferingHandler(1000)
    propagates, handlers, level = logger.propagate, root.handlers[:], root.level
    log.setLevel(logging.WARNING)
    logger.addHandler(log)
    logger.propagate = False
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.removeHandler(log)
        logger.propagate, root.handlers = propagates, handlers
        root.setLevel(level)
    for message in (" ".join(record.getMessage().split()) for record in log.buffer):
        if "version" not in message:
            findings.warn(label, "PyPSA warns:", repr(message[:200]))
