"""`method=paper`: the firefly dispatch of Oscullo and Pilaquinga (2022), a swarm for each hour."""

from ffjax.methods.base import SwarmMethod
from ffjax.methods.paper.day import Hourly
from ffjax.methods.run import Run
from ffjax.model import Feature

TABLE_1 = Run(fireflies=50, iterations=440, alpha=0.8, gamma=1.0, beta0=1.0, beta_min=0.02)
"""The paper's settings for a weekday."""

METHOD = SwarmMethod(
    handles=frozenset(Feature) - {Feature.CURTAILMENT},
    defaults=lambda case: TABLE_1,
    encode=lambda case, runner: Hourly(case),
)
