"""Paths as people type them."""

from __future__ import annotations

import unicodedata
from itertools import islice
from pathlib import Path

from ffjax.io.findings import closest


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


def suffix(path: Path) -> str:
    """The ending of a file's name, in lower case and without .gz."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def meant_path(path: Path) -> str:
    """A sentence that names what a misspelt path may have meant, or nothing."""
    for typed in (path, *path.parents):
        if folder := look_up(typed.parent):
            try:
                name = closest(typed.name, [other.name for other in islice(folder.iterdir(), 2000)])
            except OSError:
                break
            meant = name and look_up(typed.parent / name / path.relative_to(typed))
            return f". Did you mean {str(meant)!r}?" if meant else ""
    return ""
