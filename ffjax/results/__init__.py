"""The result folder: written as a study goes, and read by statistics, reports and tracking.

docs/results.md states the format. Folders of format 1 must stay readable.
"""

from ffjax.results.batch import Batch
from ffjax.results.folder import ResultFolder
from ffjax.results.group import Group

__all__ = ["Batch", "Group", "ResultFolder"]
