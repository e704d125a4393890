"""Paths as people type them."""

from __future__ import annotations

import unicodedata
from itertools import islice
from pathlib import Path


def look_up(path: Path) -> Path | None:
    """The path if it exists, with ~ expanded and its accents encoded as the disk has them."""
    spellings = [path, *(Path(unicodedata.normalize(form, str(path))) for form in ("NFC", "NFD"))]
    try:
        for spelling in spellings:
            if spelling.exists():
                return spelling
            if (expanded := spelling.expanduser()).exists():
                return expanded
    except (OSError, RuntimeError, ValueError):
        pass  # too long, unreachable or in no user's home: for the caller it is not there
    return None


def neighbours(path: Path) -> list[str]:
    """What a misspelt path may have meant."""
    try:
        return [str(other) for other in islice(path.parent.iterdir(), 2000)]
    except (OSError, ValueError):
        return []
