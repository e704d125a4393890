"""A user's objective with a data file, and an optimiser of their own, as files."""

from pathlib import Path

BOWL = """from pathlib import Path

import numpy as np

from helper import squares

CENTRE = np.loadtxt(Path(__file__).with_name("centre.txt"), dtype=np.float32)


def bowl(x, scale=1.0):
    return scale * squares(x - CENTRE) + np.loadtxt("floor.txt", dtype=np.float32)
"""
CLIMBER = """import jax


class Climber:
    params = {"step": 0.1}

    def __init__(self, shrink=1.0):
        self.shrink = shrink

    def init(self, key, positions, costs, params):
        return positions[costs.argmin()], costs.min()

    def ask(self, key, state, params):
        steps = jax.random.normal(key, (4, len(state[0])))
        return state[0] + self.shrink * params["step"] * steps, state

    def tell(self, key, positions, costs, state, params):
        better = costs.min() < state[1]
        return jax.lax.cond(better, lambda: (positions[costs.argmin()], costs.min()), lambda: state)
"""
OBJECTIVE = (
    *("objective.function=my code/f.py:bowl", "objective.lower=-1", "objective.upper=[1,2]"),
    *("swarm.fireflies=4", "swarm.iterations=3", "tracking=none", "--config-dir", "conf"),
)


def write_code():
    """`bowl` is least at (0.5, 0.5), where it is 0. `optimizer=mine` is the climber."""
    files = {
        "my code/f.py": BOWL,
        "my code/helper.py": "def squares(x):\n    return (x**2).sum()\n",
        "my code/centre.txt": "0.5 0.5\n",
        "floor.txt": "0\n",
        "climber.py": CLIMBER,
        "conf/optimizer/mine.yaml": "_target_: climber.py:Climber\nshrink: 0.5\n",
    }
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
