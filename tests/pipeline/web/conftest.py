import pytest
from playwright.sync_api import expect, sync_playwright

from connectors.folder import OutputFolder
from pipeline.config.load import parse_config
from pipeline.web.site import open_site
from tests.programs import need


@pytest.fixture(autouse=True)
def no_token(monkeypatch):
    monkeypatch.delenv("COMOVE_TOKEN", raising=False)


@pytest.fixture
def config():
    monitor = {"series": ["*"], "every": "1d", "model": {"kind": "common-bubble"}}
    return parse_config({"name": "desk", "monitors": {"oil": monitor, "gas": monitor}})


@pytest.fixture
def folder(tmp_path):
    with OutputFolder(tmp_path / "out") as opened:
        yield opened


@pytest.fixture
def site(config, folder):
    with open_site(config, "127.0.0.1", 0, folder.path) as opened:
        yield opened


@pytest.fixture(scope="module")
def browser():
    chromium = need("chromium")
    expect.set_options(timeout=90_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def page(browser):
    """Fails the test if a script throws, or if the page asks for anything but its own server."""
    faults = []
    with browser.new_context(viewport={"width": 1400, "height": 900}) as context:
        context.set_default_timeout(90_000)
        page = context.new_page()
        page.asked = []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda said: "Security Policy" in said.text and faults.append(said))
        page.on("request", lambda request: page.asked.append(request.url))
        yield page
    assert not faults
    assert all(url.startswith("file:") or "127.0.0.1:" in url for url in page.asked)
