import os
import shutil
from importlib.util import find_spec

import pytest


def pytest_itemcollected(item):
    if "browser" in item.fixturenames:
        item.add_marker("slow")


@pytest.fixture(scope="session")
def browser():
    """In CI, a missing browser is a failure and not a skip."""
    missing = pytest.fail if os.environ.get("CI") else pytest.skip
    found = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if found is None:
        missing("pages are tested in Chromium or Chrome, and neither is on the PATH")
    if find_spec("playwright") is None:
        missing("pages are tested with Playwright: install desim[test-slow]")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        # The sanitizers' library must not be loaded into the browser.
        environment = {name: text for name, text in os.environ.items() if name != "LD_PRELOAD"}
        launched = playwright.chromium.launch(executable_path=found, env=environment)
        yield launched
        launched.close()


@pytest.fixture
def show(browser):
    """Open a file in a new tab. The test fails if it logs an error or asks for anything else."""
    faults, contexts = [], []

    def open_tab(path, **options):
        contexts.append(browser.new_context(offline=True, **options))
        tab, address = contexts[-1].new_page(), f"file://{os.fspath(path)}"

        def note_request(request):
            if request.url != address and not request.url.startswith(("data:", "blob:")):
                faults.append(f"a request for {request.url}")

        tab.on("request", note_request)
        tab.on("pageerror", lambda error: faults.append(str(error)))
        tab.on("console", lambda line: line.type == "error" and faults.append(line.text))
        tab.goto(address)
        return tab

    yield open_tab
    for context in contexts:
        context.close()
    assert faults == []
