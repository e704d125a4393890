"""`method=paper`: the firefly dispatch of Oscullo and Pilaquinga (2022), a swarm for each hour."""

from ffjax.model import WHOLE_SYSTEM, Feature
from ffjax.problems.base import SwarmMethod
from ffjax.problems.paper.day import Hourly
from ffjax.problems.run import Run

TABLE_1 = Run(fireflies=50, iterations=440, alpha=0.8, gamma=1.0, beta0=1.0, beta_min=0.02)
"""The paper's settings for a weekday."""

METHOD = SwarmMethod(
    handles=frozenset(Feature) - WHOLE_SYSTEM - {Feature.CURTAILMENT},
    defaults=lambda case: TABLE_1,
    encode=lambda case, runner, optimizer, deadline, search=(): Hourly(case),
)
