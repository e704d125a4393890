"""Numbers and names as summaries, figures and reports write them."""

from __future__ import annotations

from typing import Any

import numpy as np

from ffjax.io import bundled_cases


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def percent(share: float) -> str:
    """Three significant digits, never with an exponent."""
    digits = np.format_float_positional(round(100 * share, 6) + 0, 3, fractional=False, trim="-")
    return f"{digits}%"


def shown(value: Any) -> str:
    """A setting's value, without the noise that `range` leaves in a float's last digits."""
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def amount(value: float) -> str:
    """A cost to the cent, or to six digits where an objective's value is too small for that."""
    return f"{value:,.2f}" if 100 <= abs(value) < 1e15 else f"{value:z.6g}"


def changes_problem(key: str) -> bool:
    """Whether a swept key changes what is solved, rather than how."""
    return key == "after" or key.startswith(
        ("scenario.", "model.", "objective.", "sample.", "commit")
    )


def setting_label(values: dict[str, Any]) -> str:
    """Keys and values, as in `de, alpha=0.2`. A method's or an optimiser's name stands alone."""
    return ", ".join(
        shown(value) if key in ("method", "optimizer") else f"{key}={shown(value)}"
        for key, value in values.items()
        if value is not None
    )


def instance_name(case: str, periods: tuple[int, int] | None, labels: dict[str, Any]) -> str:
    """A case with its periods, and those of the `labels` that change the problem."""
    span = ""
    if periods is not None:
        first, last = periods
        span = f"period {first}" if first == last else f"periods {first}-{last}"
    variant = {k: v for k, v in labels.items() if changes_problem(k) and v != case}
    if case.startswith("bbob_f"):  # the name has these already
        variant = {k: v for k, v in variant.items() if not k.startswith("objective.")}
    return ", ".join(filter(None, (case, span, setting_label(variant))))


def provenance(case: str) -> str:
    """What must be said beside a case's name, wherever its results appear."""
    is_stand_in = case.startswith("sni-") and case in bundled_cases()
    return " (stand-in data)" if is_stand_in else ""
