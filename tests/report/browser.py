"""Headless Chromium, for the tests that look at a page."""

import shutil
from contextlib import contextmanager

import pytest


@contextmanager
def chromium():
    """The one on PATH. Without one the test is skipped."""
    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        pytest.skip("no Chromium on PATH")
    sync_api = pytest.importorskip("playwright.sync_api")
    with sync_api.sync_playwright() as playwright:
        # No name resolves, so nothing can leave this machine.
        rules = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        flags = ["--disable-gpu", "--no-proxy-server", rules]
        browser = playwright.chromium.launch(executable_path=path, args=flags)
        yield browser
        browser.close()
