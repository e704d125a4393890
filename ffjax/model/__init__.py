"""What a case and a schedule are. Every other stage builds on these, and they import none."""

from ffjax.model.case import Case, Feature, KronLosses, Renewable
from ffjax.model.schedule import Schedule
from ffjax.model.unit import Fleet, Unit

__all__ = ["Case", "Feature", "Fleet", "KronLosses", "Renewable", "Schedule", "Unit"]
