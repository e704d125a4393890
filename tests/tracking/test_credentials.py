"""Passwords in a tracking URI. Nothing here connects to a server."""

from urllib.parse import unquote, urlsplit

import pytest

from ffjax.tracking.credentials import masked, scrubbed, without_credentials
from ffjax.tracking.store import Store

PASSWORDS = [
    "hunter2",
    "hun/ter2",
    "12/hunter2",
    "hun@ter2",
    "hun:t?e#r2",
    "hun ter2",
    "hun%2Fter2",
]


@pytest.mark.parametrize("password", PASSWORDS)
def test_a_password_before_the_host_is_hidden_and_still_reaches_the_server(password):
    uri = f"https://me:{password}@localhost:5000/mlflow"
    assert masked(uri) == str(Store.of(uri)) == "https://me:***@localhost:5000/mlflow"
    assert without_credentials(uri) == "https://localhost:5000/mlflow"
    parts = urlsplit(Store.of(uri).uri)
    assert (parts.hostname, unquote(parts.password)) == ("localhost", unquote(password))
    message = f"Failed: {uri}, {Store.of(uri).uri}, '{unquote(password)}'"
    assert "r2" not in scrubbed(message, uri)


@pytest.mark.parametrize("password", PASSWORDS)
@pytest.mark.parametrize("key", ["password", "PWD", "sslpassword", "access_token"])
def test_a_password_among_the_options_is_hidden(key, password):
    place = "postgresql://localhost:5432/runs"
    uri = f"{place}?{key}={password}&sslmode=require"
    assert masked(uri) == f"{place}?{key}=***&sslmode=require"
    assert without_credentials(uri) == f"{place}?sslmode=require"
    assert without_credentials(f"{place}?{key}={password}") == place
    assert Store.of(uri).uri == uri
    assert "r2" not in scrubbed(f"Failed: {uri}", uri)


@pytest.mark.parametrize("uri", ["sqlite:///a:b@c/x.db?timeout=9", "http://localhost:5000", ""])
def test_a_uri_without_a_password_is_left_alone(uri):
    assert masked(uri) == without_credentials(uri) == scrubbed(uri, uri) == uri
