import shutil

import pytest
from playwright.sync_api import sync_playwright

from railthread_server.report import render_report
from tests.report.reader import Reader


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("the report's browser tests need chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture(scope="module")
def open_report(browser, tmp_path_factory):
    """Opens reports far from their own time zone, and holds each to no error and no request."""
    context = browser.new_context(
        timezone_id="Pacific/Chatham",
        locale="ar-EG",
        offline=True,
        viewport={"width": 1400, "height": 900},
    )
    context.set_default_timeout(180_000)
    mishaps = []

    def note_request(request):
        if not request.url.startswith(("data:", "blob:")) and not request.is_navigation_request():
            mishaps.append(request.url)

    context.on("request", note_request)
    context.on("weberror", lambda error: mishaps.append(error.error.stack))
    context.on("console", lambda line: line.type == "error" and mishaps.append(line.text))

    def open_report(problem, timetable, previous=None):
        path = tmp_path_factory.mktemp("report") / "plan.html"
        path.write_text(render_report(problem, timetable, previous), encoding="utf-8")
        page = context.new_page()
        page.goto(path.as_uri())
        assert not mishaps
        page.wait_for_selector("body[aria-busy=false]")
        return Reader(page)

    yield open_report
    assert not mishaps
