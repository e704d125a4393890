"""The `periods` key, which `ffjax verify` shares with the solving command."""

import re

from ffjax.errors import InputError


def parse_periods(value: object) -> tuple[int, int]:
    """The first and last period of `20` or `18-21`."""
    match = re.fullmatch(r"\s*(\d{1,9})\s*(?:[-–]\s*(\d{1,9})\s*)?", str(value))
    if not match or int(match[1]) > int(match[2] or match[1]):
        raise InputError(f"periods={value}: must be a period or a rising span, as in 20 or 18-21")
    return int(match[1]), int(match[2] or match[1])
