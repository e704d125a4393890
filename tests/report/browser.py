"""Headless Chromium, for the tests that look at a page."""

import shutil
from contextlib import contextmanager

import numpy as np
import pytest


@contextmanager
def chromium():
    """The one on PATH. Without one the test is skipped."""
    # The headless shell has no window to draw, and takes far less time.
    names = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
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


def titles(page):
    return page.locator("figure h3").all_inner_texts()


def table(page, heading):
    """The table with that title, or the first under that heading."""
    own = page.locator(f".table:has(> h3:text-is('{heading}'))")
    return own.or_(page.locator(f"h2:text-is('{heading}') ~ .table").first).first


def rows_of(page, heading, query=None):
    """Its cells as they are shown, after typing `query` in its filter."""
    box = table(page, heading)
    if query is not None:
        box.locator("input").fill(query)
    cells = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    return box.locator("tbody tr").evaluate_all(cells)


def traces(page, title):
    return page.locator(f".chart[aria-label='{title}']").evaluate("chart => chart.data")


def assert_supply_meets_demand(page):
    *layers, demand = traces(page, "Dispatch")
    np.testing.assert_allclose(
        sum(np.array(layer["y"]) for layer in layers), demand["y"], atol=0.02
    )
