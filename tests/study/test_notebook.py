from pathlib import Path

import nbformat
from nbclient import NotebookClient

import ffjax

NOTEBOOK = Path(__file__).parents[2] / "docs" / "own_optimizer.ipynb"
CHECKS = """
assert len(folder.runs()) == 180 and len(comparison.table()) == 18
assert comparison.ranks().index[-1] == "uniform" and best != Beacon().params
assert len(validation) == 2 and (validation["tuned"] < validation["default"]).all()
"""


def test_the_notebook_runs_from_a_variant_through_tuning_to_a_table(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(ffjax.__file__).parents[1]))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(CHECKS))
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("image/png" in output.get("data", ()) for output in outputs)
    assert any(r"\begin{tabular}" in output.get("text", "") for output in outputs)
