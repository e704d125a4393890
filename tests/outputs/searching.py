"""One run over outputs, from commitments that the test chooses."""

from dataclasses import replace

import numpy as np

from ffjax.batch.runner import Runner
from ffjax.optimizers import FIREFLY
from ffjax.problems import outputs
from ffjax.problems.run import Limits
from ffjax.solver import Solver


def search(case, *commitments, iterations=300):
    encoding = outputs.encode(case, np.array(commitments, bool), None, Runner("cpu"), FIREFLY)
    run = replace(outputs.defaults(case), iterations=iterations)
    solver = Solver(case, "guided", "cpu")
    solver._encoding = lambda *_: encoding
    return next(solver.run([run], Limits()))[0]
