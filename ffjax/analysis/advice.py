"""What to try when a result's proven gap is wide."""

from __future__ import annotations

from typing import Any

WIDE_GAP = 0.01


def close_gap(result: dict[str, Any]) -> str:
    """What would narrow the gap of this result.json. Empty unless the gap is over 1%."""
    if result.get("gap") is None or result["gap"] <= WIDE_GAP:
        return ""
    lead = "The gap is over 1%."
    if result.get("windows"):
        return (
            f"{lead} A rolling horizon's bound leaves out start-up costs, minimum times and ramps, "
            "so it may be weak. For a cheaper schedule try a longer lookahead."
        )
    if result["stopped_by"] == "time_limit":
        return f"{lead} The time limit ended the search: a longer time_limit would narrow it."
    if result["stopped_by"] == "gap":
        return f"{lead} The search stopped at the gap that was asked for: set a smaller gap."
    if result["method"] == "milp":
        return f"{lead} HiGHS narrows it further with a smaller gap and a longer time_limit."
    steps = ["more runs or swarm.iterations"]
    if result["method"] != "guided":
        steps.insert(0, "method=guided")
    if result["polish_gain"] is None:
        steps.insert(0, "polish=true")
    return (
        f"{lead} Either the schedule is expensive or the bound is weak. For a cheaper schedule try "
        f"{', or '.join(steps)}. "
        "Unless the case has valve points or Kron losses, method=milp gives a tighter bound."
    )
