"""The steps that turn a sheet into a `Table`."""

from __future__ import annotations

from ffjax.io.tables.table import Table

find_table = Table.find
read_table = Table
