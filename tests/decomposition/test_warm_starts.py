from dataclasses import replace

import highspy
import pytest

import ffjax
from experiments.benchmark.rolling import in_a_row
from ffjax.batch.runner import Runner
from ffjax.decomposition.relaxation import relax
from ffjax.decomposition.settings import SearchSettings
from ffjax.model.scenario import Scenario


@pytest.mark.parametrize("demand", [1.08, 1.09])
def test_a_nearly_singular_start_is_given_up(demand, monkeypatch):
    """With the reservoirs all but empty, the guessed basis takes over 30 pivots a row."""
    run, pivots = highspy.Highs.run, []

    def counted(self):
        status = run(self)
        pivots.append(self.getInfo().simplex_iteration_count / self.getNumRow())
        return status

    case = in_a_row([ffjax.load_case("sni-hydro")] * 2)
    dry = tuple(
        replace(r, volume_initial=r.volume_min + 0.003 * (r.volume_max - r.volume_min))
        for r in (replace(r, volume_final=None) for r in case.reservoirs)
    )
    case = Scenario(demand=demand).apply(replace(case, reservoirs=dry))
    monkeypatch.setattr(highspy.Highs, "run", counted)
    relaxation = relax(case, Runner("cpu"), SearchSettings())
    assert relaxation.starts and 0 < max(pivots) < 5
