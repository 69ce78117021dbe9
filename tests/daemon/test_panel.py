"""The panel in headless Chromium, on a real daemon and the simulator."""

import contextlib
import re
import signal
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect, sync_playwright

from feedctl.config.machine import load_machine
from feedctl.sim.serve import serve_in_thread
from tests.daemon.support import POCKET, SHARP, TOKEN, Served, profile_text, quick_machine
from tests.rig import new_bench
from tests.support import system_program

pytestmark = pytest.mark.browser

MARKUP = "<img src=x onerror=alert(1)>"
expect.set_options(timeout=60_000)  # only ever used up by a test that fails


@pytest.fixture
def shop(tmp_path):
    (tmp_path / f"{MARKUP}.yaml").write_text(profile_text(MARKUP) + POCKET)
    (tmp_path / "sharp.yaml").write_text(SHARP)
    (tmp_path / "typo.yaml").write_text(profile_text().replace("law", "<b>lwa"))
    machine = quick_machine(tmp_path)
    bench = new_bench(load_machine(machine), scan_s=0.004)
    with (
        serve_in_thread(bench, tmp_path / "port") as call,
        Served(tmp_path, tmp_path / "port", machine) as served,
        sync_playwright() as playwright,
        contextlib.closing(playwright.chromium.launch(executable_path=system_program("chromium"))) as browser,
    ):
        page = browser.new_page(viewport={"width": 1024, "height": 600}, has_touch=True)
        page.set_default_timeout(60_000)
        wrong = []
        page.on("pageerror", lambda error: wrong.append(error))
        page.on("console", lambda line: "Content Security" in line.text and wrong.append(line.text))
        page.on("request", lambda request: request.url.startswith(served.url) or wrong.append(request.url))
        served.wait_until_checked()
        page.goto(f"{served.url}/?token={TOKEN}")
        yield SimpleNamespace(page=page, served=served, faults=bench.faults, call=call)
        assert wrong == []


def test_an_operators_shift(shop):
    page, served = shop.page, shop.served
    state, key = page.locator("#state"), lambda name: page.locator(f"#{name}")

    def press(text):
        page.get_by_role("button", name=text).first.tap()

    # A bad file cannot be loaded, and one that knocks only once that is accepted.
    expect(state).to_have_text("Not homed")
    expect(key("start")).to_be_disabled()
    press("Profiles")
    press("typo")
    expect(key("objections")).to_contain_text("<b>lwa")
    expect(key("push")).to_be_disabled()
    press("sharp")
    expect(key("objections")).to_contain_text("jerk")
    expect(key("push")).to_be_disabled()
    key("accept").tap()
    key("push").tap()
    expect(key("profile")).to_have_text("trapezoid-sharp")
    expect(key("run")).to_be_visible()

    # A name is text.
    press("Profiles")
    press("onerror")
    key("push").tap()
    expect(key("profile")).to_have_text(MARKUP)
    expect(page.locator("#loaded-plot polyline")).to_be_visible()

    key("home").tap()
    expect(state).to_have_text("Ready")
    key("slower").tap()
    key("slower").tap()
    key("start").tap()
    expect(key("cycles")).to_have_text(re.compile(r"[1-9]\d? of 72"))
    assert served.ask("status")["override_percent"] == 80
    key("stop").hover()
    page.mouse.down()  # and never let go
    expect(state).to_have_text(re.compile(r"Interrupted at \d+ of 72"))
    page.mouse.up()

    key("resume").tap()
    expect(state).to_have_text("Running")
    shop.call(shop.faults.open_guard)
    expect(key("advice")).to_have_text(re.compile("guard was opened.*press Reset, then press Home"))
    shop.call(shop.faults.close_guard)
    key("reset").tap()
    expect(state).to_have_text("Not homed")

    # From the history, the shock must be accepted anew.
    press("History")
    expect(key("entries")).to_contain_text(f"Started '{MARKUP}'")
    assert page.locator("img, b").count() == 0
    page.get_by_role("button", name="Load again").last.tap()
    expect(key("preview-name")).to_have_text("trapezoid-sharp")
    expect(key("push")).to_be_disabled()
    press("Run")

    # A daemon that freezes closes no connection.
    served.process.send_signal(signal.SIGSTOP)
    expect(key("lost")).to_be_visible()
    expect(key("cycles")).to_be_hidden()
    expect(key("home")).to_be_disabled()
    expect(key("stop")).to_be_enabled()
    served.process.send_signal(signal.SIGCONT)
    expect(state).to_have_text("Not homed")
