"""The tables of all runs, made from the batch files in bounded memory."""

from __future__ import annotations

import csv

from ffjax.io import safe_text
from ffjax.results.atomic import replacing
from ffjax.results.folder import ResultFolder

RUNS, CURVES = "runs.csv", "curves.csv"
DETAILS = {"position": "positions.parquet", "history": "history.parquet"}


def write_tables(folder: ResultFolder) -> None:
    """Floats are written by `repr`, so that a cost reads back to the last digit."""
    safe = {
        label: safe_text(label)
        for group in folder.groups()
        for label in group.labels.values()
        if isinstance(label, str)
    }
    with (
        replacing(folder.path / RUNS) as partial,
        partial.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(folder.columns)
        writer.writerows(
            [safe.get(row[name], row[name]) for name in folder.columns] for row in folder.rows()
        )
    with replacing(folder.path / CURVES) as partial, partial.open("w", newline="") as file:
        file.write("run,iteration,evaluations,best_cost\n")
        for points in folder.points():
            file.writelines(f"{r},{i},{e},{cost}\n" for r, i, e, cost in points.tolist())
    if not folder.groups()[0].has_case:
        _write_details(folder, "position")
    if folder.config.get("record"):
        _write_details(folder, "history")


def _write_details(folder: ResultFolder, kind: str) -> None:
    import pyarrow as pa
    from pyarrow import parquet

    # Optimisers record different things, so the columns are known only once all are seen.
    if not (schemas := [table.schema for table in folder.details(kind)]):
        return
    schema = pa.unify_schemas(schemas, promote_options="permissive")
    with (
        replacing(folder.path / DETAILS[kind]) as partial,
        partial.open("wb") as file,
        parquet.ParquetWriter(file, schema) as writer,
    ):
        for table in folder.details(kind):
            padded = pa.concat_tables([schema.empty_table(), table], promote_options="permissive")
            writer.write_table(padded)
