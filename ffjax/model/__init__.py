"""What a case and a schedule are. Every other stage builds on these, and they import none."""

from ffjax.model.case import Case, KronLosses, RampRule
from ffjax.model.constraints import Constraint, Term
from ffjax.model.features import WHOLE_SYSTEM, Feature
from ffjax.model.fleet import Fleet
from ffjax.model.network import Line, Network
from ffjax.model.resources import Renewable, Reservoir, Storage
from ffjax.model.sampling import Sample
from ffjax.model.scenario import Scenario
from ffjax.model.schedule import Schedule
from ffjax.model.uncertainty import Scenarios
from ffjax.model.unit import Unit

__all__ = [
    "WHOLE_SYSTEM",
    "Case",
    "Constraint",
    "Feature",
    "Fleet",
    "KronLosses",
    "Line",
    "Network",
    "RampRule",
    "Renewable",
    "Reservoir",
    "Sample",
    "Scenario",
    "Scenarios",
    "Schedule",
    "Storage",
    "Term",
    "Unit",
]
