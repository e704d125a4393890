"""Keeps the passwords in a tracking URI out of files and messages."""

import re
from urllib.parse import quote, unquote

# A password may hold any character, so the user's part ends at the last @.
_USER = re.compile(r"(?<=://)(?P<user>[^/:?#]*)(?::(?P<password>.*))?@", re.S)
_OPTION = re.compile(
    r"(?<=[?&;])(?P<key>[\w.-]*(?:pass(?:w|phrase)|pwd|secret|token|odbc_connect)[\w.-]*|pass)"
    r"=(?P<value>[^&]*)",
    re.I,
)
HIDDEN = "***"


def masked(uri: str) -> str:
    """The URI with *** in place of each password."""
    uri = _OPTION.sub(rf"\g<key>={HIDDEN}", uri)
    return _USER.sub(lambda own: f"{own['user']}:{HIDDEN}@" if own["password"] else own[0], uri)


def without_credentials(uri: str) -> str:
    """The URI as a result folder keeps it: with no user, and no option that holds a password."""
    bare = _USER.sub("", _OPTION.sub("", uri), count=1)
    return uri if bare == uri else re.sub(r"(?<=[?&])&+", "", bare).rstrip("?&;")


def encoded(uri: str) -> str:
    """The URI with its password percent-encoded, or a / in it would end the host's name."""
    start, end = _password_span(uri)
    return uri[:start] + quote(uri[start:end], safe="%") + uri[end:]


def scrubbed(message: str, uri: str) -> str:
    """A library's message without the URI's passwords, as typed, encoded or decoded."""
    given = [uri[slice(*_password_span(uri))], *(own["value"] for own in _OPTION.finditer(uri))]
    forms = {form for own in given for form in (own, unquote(own), quote(own, safe="%")) if form}
    for form in sorted(forms, key=len, reverse=True):
        message = re.sub(rf"(?<![^\W_]){re.escape(form)}(?![^\W_])", HIDDEN, message)
    return message


def _password_span(uri: str) -> tuple[int, int]:
    """Where the password before the host's name lies. It is empty if there is none."""
    found = _USER.search(_OPTION.sub(lambda own: "x" * len(own[0]), uri))
    return found.span("password") if found and found["password"] else (0, 0)
