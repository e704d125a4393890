"""A quick share of `python -m experiments.formats`.

PyPSA takes over a second to build a model, so most of its answers are recorded in answers/, as
`--cache` writes them. A network that has no record there is solved by PyPSA itself.
"""

import shutil
from pathlib import Path

import pytest

pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore")

from experiments.formats.__main__ import play_matpower, play_pypsa  # noqa: E402
from experiments.formats.comparison import SAME  # noqa: E402


@pytest.mark.parametrize("seed", [3, 4, 5, 10, 11])
def test_pypsas_cost_and_prices(seed, tmp_path):
    recorded = shutil.copytree(Path(__file__).parent / "answers", tmp_path / "answers")
    assert play_pypsa(seed, recorded) == (SAME, "")


@pytest.mark.parametrize("seed", [3, 4, 5, 6, 8, 33])
def test_pypowers_cost_and_prices(seed):
    assert play_matpower(seed) == (SAME, "")
