"""A long case as one LP with no commitment: a plan for its water, and a bound on its cost."""

from ffjax.season.plan import SeasonPlan, plan_season

__all__ = ["SeasonPlan", "plan_season"]
