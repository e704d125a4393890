"""Paths as typed, put into Hydra's override grammar, which rejects or reinterprets most of them."""

from __future__ import annotations

import os
import re

from hydra.core.override_parser.types import Quote, QuotedString

from ffjax.io import bundled_cases

SWEEPABLE_PATHS = (
    "case",
    "baseline",
    "after",
    "commitment",
    "objective.function",
    "optimizer._target_",
)
_LITERAL = ("output", "tracking.uri", "tracking.experiment")
_HYDRAS_OWN = ("hydra.run.dir", "hydra.sweep.dir")
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""


def protect(key: str, text: str, *, sweeping: bool) -> str:
    """The value of a command-line override, quoted if it is a path. Hydra's quotes are kept."""
    if key == "tune.validate" and not re.fullmatch(r"range\(.*\)", text):
        listed = text[1:-1] if re.fullmatch(r"\[.*\]", text) and not _exists(text) else text
        return protect("case", listed, sweeping=True)
    if key not in (*SWEEPABLE_PATHS, *_LITERAL, *_HYDRAS_OWN) or text in ("", "null"):
        return text
    if key in SWEEPABLE_PATHS and _exists(text):
        return _literal(text)
    if re.fullmatch(_QUOTED, text):
        return text
    if key in _HYDRAS_OWN:
        return quote(text)  # ${now:...} and its like keep their meaning here
    if key in _LITERAL:
        return _literal(text)
    if is_function(text):
        return text
    parts = _split(text)
    if not sweeping and not all(map(_exists, parts)):
        return _literal(text)
    return ",".join(p if p == "null" or re.fullmatch(_QUOTED, p) else _literal(p) for p in parts)


def is_function(text: str) -> bool:
    """Whether it is one of the functions of Hydra's grammar that can list paths."""
    return bool(re.fullmatch(r"(choice|glob|sort|shuffle)\(.*\)", text))


def is_pattern(text: str) -> bool:
    """Whether it stands for the paths that it matches. A path that exists stands for itself."""
    return bool(re.search(r"[*?]|\[.+\]", text)) and "${" not in text and not _exists(text)


def escape(text: str) -> str:
    """Text that OmegaConf takes for no interpolation."""
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", text)


def quote(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def _literal(text: str) -> str:
    return quote(escape(text))


def _exists(text: str) -> bool:
    return text in bundled_cases() or os.path.exists(os.path.expanduser(text))  # noqa: PTH110, PTH111


def _split(text: str) -> list[str]:
    """Split a sweep at its commas, but for those inside quotes or a path that exists."""
    pieces = re.findall(rf"(?:^|,)((?:{_QUOTED})(?=,|$)|[^,]*)", text)
    parts = []
    while pieces:
        spans = range(min(len(pieces), 10), 1, -1)
        span = next((n for n in spans if _exists(",".join(pieces[:n]))), 1)
        part, pieces = ",".join(pieces[:span]), pieces[span:]
        parts.append(part if _exists(part) else part.strip())
    return parts
