"""MLflow, fed from a result folder by a process of its own. Importing this imports no MLflow."""

from ffjax.tracking.tracker import Tracker, track
from ffjax.tracking.ui import serve_ui

__all__ = ["Tracker", "serve_ui", "track"]
