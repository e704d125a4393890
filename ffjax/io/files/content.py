"""A file's bytes, within the size limit, and the encoding of its text."""

from __future__ import annotations

import io
import re
from pathlib import Path

from ffjax.errors import InputError
from ffjax.io import limits
from ffjax.io.findings import Findings

_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_CODE_PAGES = {"cp1252": "Windows-1252", "mac_roman": "Mac Roman", "cp850": "DOS code page 850"}
"""What Excel writes as "CSV", "CSV (Macintosh)" and "CSV (MS-DOS)"."""
_USUAL = "áéíóúñÁÉÍÓÚÑüçãõ€¢£²°º"
_SAVE_AGAIN = "save it as CSV (UTF-8) or .xlsx"
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an .xls or password-protected workbook",
    b"%PDF": "a PDF document",
    b"PAR1": "a Parquet file",
}


def read_bytes(path: Path, limit: int = limits.FILE_BYTES) -> bytes:
    """The file's content, unpacked if it is gzipped."""
    try:
        with path.open("rb") as file:
            # A pipe has no size to ask for.
            size = path.stat().st_size or limit
            data = file.read(size + 1) if size <= limit else None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if data is None or len(data) > limit:
        raise too_many_bytes(path.name, limit, "")
    if data.startswith(b"\x1f\x8b"):
        data = _gunzip(path.name, data, limit)
    for mark, kind in _OTHER_FORMATS.items():
        if data.startswith(mark):
            raise InputError(f"{path.name}: is {kind}; save it as a plain .xlsx or as CSV")
    return data


def is_zip(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def too_many_bytes(label: str, limit: int, state: str = " unpacked") -> InputError:
    return InputError(f"{label}: is larger{state} than the limit of {limit // 10**6:,} MB")


def find_encoding(label: str, data: bytes, findings: Findings) -> str:
    """UTF-8 if the data is valid as that; else the mapping's encoding, or charset-normalizer's."""
    is_wide = 0 in data.rstrip(b"\0")
    try:
        if not is_wide:
            data.decode()
            return "utf-8-sig"
    except UnicodeDecodeError as error:
        if findings.encoding:
            return _stated_encoding(label, data, findings.encoding)
        if any(letter.encode() in data for letter in "áéíóúñ\ufeff"):
            row = data.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{label}, row {row}: the text is damaged or mixes encodings; {_SAVE_AGAIN}"
            ) from None

    from charset_normalizer import from_bytes

    # Tables are not prose: the library's language models and limit on punctuation are turned off.
    choices = _WIDE if is_wide else [*_CODE_PAGES]
    matches = from_bytes(data, cp_isolation=choices, language_threshold=2, threshold=9)
    best = max(matches, key=lambda match: _likelihood(str(match), match.encoding), default=None)
    if best is None or (is_wide and not best.bom and data.count(0) < len(data) // 4):
        raise InputError(f"{label}: is not a text file, or is damaged; {_SAVE_AGAIN}")
    if not is_wide:
        action = f"is not UTF-8, and was read as {_CODE_PAGES[best.encoding]}"
        if findings.mapping_name:
            others = " or ".join(page for page in _CODE_PAGES if page != best.encoding)
            action += f". If its accents are wrong, put encoding = {others} in the mapping"
        findings.note(label, action)
    return best.encoding.replace("_", "-")


def _likelihood(text: str, encoding: str) -> tuple[int, int, int]:
    """Orders the readings of a file. A change here would rename the units of stored cases.

    The library's own order will not do: it takes half of all Mac files for Windows-1252.
    """
    if encoding in _WIDE:
        return 0, 0, 0
    usual = _USUAL
    if encoding == "cp1252":  # its punctuation is Mac Roman's letters
        usual += "’“”\xa0" + "–—" * re.sub("[–—\xa0]", "", text).isascii()
    within_words = re.findall("[A-Za-z][áéíóúñ]+[a-z]|’s\\b|\\b[dlDLO]’", text)
    return sum(map(text.count, usual)), len(within_words), -[*_CODE_PAGES].index(encoding)


def _stated_encoding(label: str, data: bytes, encoding: str) -> str:
    try:
        data.decode(encoding)
    except UnicodeError:
        raise InputError(f"{label}: is not in the encoding {encoding} of the mapping") from None
    return encoding


def _gunzip(label: str, data: bytes, limit: int) -> bytes:
    import gzip
    import zlib

    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{label}: the gzip file is damaged or cut short ({error})") from None
    if len(data) > limit:
        raise too_many_bytes(label, limit)
    return data
