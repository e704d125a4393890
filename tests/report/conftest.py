import pytest

from ffjax.cli import main
from tests.cli.conftest import figures, no_figures
from tests.report.browser import chromium

__all__ = ["figures", "no_figures"]

MARKS = ".bars path, .scatterlayer path, .heatmaplayer image, .boxlayer path"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def open_report(browser):
    """Opens a folder's report, and fails on any error, dialog or request that it causes."""
    pages, trouble = [], []
    own = ("file:", "data:", "blob:")

    def visit(folder, **device):
        if not (folder / "report.html").exists():
            assert main(["report", str(folder)]) == 0
        pages.append(page := browser.new_page(offline=True, **device))
        page.on(
            "console", lambda log: log.type in ("error", "warning") and trouble.append(log.text)
        )
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda asked: asked.url.startswith(own) or trouble.append(asked.url))
        page.set_default_timeout(120_000)
        page.goto((folder / "report.html").as_uri())
        page.evaluate("drawFor(Infinity)")
        blank = "(all, marks) => all.filter(c => !c.querySelector(marks)).map(c => c.ariaLabel)"
        assert page.locator(".chart").evaluate_all(blank, MARKS) == []
        return page

    yield visit
    for page in pages:
        page.close()
    assert not trouble
