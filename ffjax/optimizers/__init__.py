"""What moves a population. Nothing here knows of power systems, and this module loads no JAX.

`base` has the interfaces, `loop` drives any optimiser on any problem, and `choice` turns a name or
a config into an optimiser.
"""

from ffjax.optimizers.choice import DEFAULTS, FIREFLY, NAMES, OptimizerChoice, choose, param_names

__all__ = ["DEFAULTS", "FIREFLY", "NAMES", "OptimizerChoice", "choose", "param_names"]
