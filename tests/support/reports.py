"""Looking into report.html, as data and in a real browser."""

import json
import re
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

from cosim.core.record import CutShort
from cosim.simulation.running import run_observed


def page_data(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    return json.loads(re.search(r'<script id="data" [^>]*>(.*?)</script>', page, re.DOTALL)[1])


def run_cut_short(chosen, folder, last_step):
    @contextmanager
    def impatient(assembly, staging):
        def listen(interval):
            if interval.step == last_step:
                raise CutShort

        yield listen

    run_observed(chosen, folder, False, [impatient])


@contextmanager
def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("Chromium is not on PATH")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=program) as browser,
    ):
        yield browser


@contextmanager
def opened(browser, folder):
    """The folder's report. Any console message, error or request for more fails the test."""
    address, complaints, requests = (folder / "report.html").as_uri(), [], []

    def guard(route):
        if route.request.url == address:
            route.continue_()
        else:
            requests.append(route.request.url)
            route.abort()

    with browser.new_context(viewport={"width": 1280, "height": 900}) as context:
        context.route("**/*", guard)
        page = context.new_page()
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(error.stack))
        page.goto(address)
        assert not complaints, complaints
        yield page
        assert not re.search(r"NaN|undefined|Infinity|null", page.inner_text("body"))
    assert not complaints + requests, complaints + requests
