"""The pages as Chromium shows them."""

import functools

import numpy as np
import pytest
import yaml
from playwright.sync_api import sync_playwright

from feedctl.config.profile import Profile
from feedctl.motion.planner import plan
from feedctl.report.insert_page import insert_page
from feedctl.report.pin_page import pin_page
from feedctl.report.plan_page import plan_page
from feedctl.sizing.insert import size_insert
from feedctl.sizing.insert_file import InsertFile
from feedctl.sizing.pin import size_pin
from feedctl.sizing.pin_file import PinFile
from tests.sizing.examples import example_text
from tests.support import PROFILES, machine_with, system_program

pytestmark = pytest.mark.browser

HOSTILE = '_</title></svg><img src=x onerror=alert(1)>"$\\x${{7*7}}'


def planned(stem, machine, **changes):
    data = yaml.safe_load((PROFILES / f"{stem}.yaml").read_text()) | changes
    return plan(Profile.parse(yaml.safe_dump(data)), machine)


@functools.cache
def html(kind):
    pulse = machine_with(playback="pulse")
    if kind == "pulse":
        pocket = {"size_mm": 70, "depth_mm": 12, "layer_mm": 1, "cutter_mm": 10, "step_over_mm": 5}
        return plan_page([planned("trapezoid", pulse, name=HOSTILE, pocket=pocket)])
    if kind == "cam":
        return plan_page([planned("harmonic", machine_with(playback="cam", motor={"max_rpm": 800}))])
    if kind == "swing":
        return plan_page([planned("short-pocket", machine_with())])
    if kind == "compared":
        return plan_page([planned(stem, pulse, name=HOSTILE) for stem in ("harmonic", "trapezoid-sharp")])
    if kind == "pin":
        return pin_page(size_pin(PinFile.parse(example_text("pallet-pin", name=HOSTILE))))
    clamps = [{"name": name, "forces": [{"force_n": 1000}]} for name in (HOSTILE, "W" * 64)]
    return insert_page(size_insert(InsertFile.parse(example_text("square-insert", clamps=clamps))))


@pytest.fixture(scope="module")
def browser():
    program = system_program("chromium")
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=program) as chromium:
        yield chromium


@pytest.fixture
def show(browser, tmp_path):
    """Opens a page on a phone. Afterwards it must have asked for nothing else, and logged nothing."""
    page = browser.new_page(viewport={"width": 360, "height": 740}, offline=True)
    path, requests, messages = tmp_path / "page.html", [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: messages.append(message.text))

    def open_page(kind):
        path.write_text(html(kind), encoding="utf-8")
        page.goto(path.as_uri())
        return page

    yield open_page
    page.close()
    assert (requests, messages) == ([path.as_uri()], [])


def row(page, label):
    cells = page.locator("tr", has=page.get_by_role("rowheader", name=label, exact=True)).first.locator("td")
    return [" ".join(text.split()) for text in cells.all_inner_texts()]


@pytest.mark.parametrize("kind", ["pulse", "compared", "pin", "insert"])
def test_a_hostile_name_stays_text_and_the_page_fits_a_phone(show, kind):
    page = show(kind)
    assert HOSTILE in page.inner_text("body")
    assert page.locator("img, script").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.locator("main > :first-child").get_attribute("class").startswith("verdict")


def test_the_animation_plays_by_itself(show):
    page = show("pulse")
    page.locator("svg.animation").scroll_into_view_if_needed()
    height = "document.querySelector('.joint.tool').getCTM().f"
    start = page.evaluate(height)
    for _ in range(100):
        page.wait_for_timeout(50)
        if abs(page.evaluate(height) - start) > 5:
            return
    pytest.fail("the tool did not move")


def test_the_animation_follows_the_law_in_time(show):
    """Between its ramps a trapezoid covers equal distances in equal times: 40 m/min at 4.5941 Hz."""
    heights = show("pulse").evaluate(
        """() => {
            const svg = document.querySelector('svg.animation'), tool = svg.querySelector('.joint.tool');
            const turn = tool.querySelector('animateTransform').getSimpleDuration();
            svg.pauseAnimations();
            return [0, 0.5, 0.15, 0.2, 0.25, 0.3, 0.35].map(share => {
                svg.setCurrentTime(share * turn);
                return tool.getCTM().f;
            });
        }"""
    )
    travel_mm = 60 * (np.array(heights[2:]) - heights[0]) / (heights[1] - heights[0])
    assert np.diff(travel_mm) == pytest.approx(40_000 / 60 * 0.05 / 4.5941, rel=0.04)


def test_the_animation_of_a_swing_goes_to_both_sides(show):
    page = show("swing")
    assert "travels from 0.00 to 30.00 mm" in page.inner_text(".verdict")
    across, heights = np.transpose(
        page.evaluate(
            """() => {
                const svg = document.querySelector('svg.animation'), tool = svg.querySelector('.joint.tool');
                const pin = svg.querySelectorAll('.joint')[1];
                const table = tool.querySelector('animateTransform').getSimpleDuration();
                svg.pauseAnimations();
                return [0, 0.25, 0.5, 0.75].map(share => {
                    svg.setCurrentTime(share * table);
                    return [pin.getCTM().e, tool.getCTM().f];
                });
            }"""
        )
    )
    # At ±87° the pin is 30 mm to the side, and the tool 30 mm up.
    rise = heights[0] - heights[1]
    assert (heights[0] - heights) / rise == pytest.approx([0, 1, 0, 1], abs=0.03)
    assert (across - across[0]) / rise == pytest.approx([0, 1, 0, -1], abs=0.03)


def test_one_plan(show):
    page = show("pulse")
    assert page.locator(".verdict.pass").count() == 1
    assert "Pocket, 72 cycles 15.7 s" in " ".join(page.inner_text(".key-figures").split())
    assert row(page, "Motor speed") == ["62 % 1847 of 3000 rpm, at 180°"]
    assert row(page, "Peak jerk, m/s³") == ["2449", "–"]
    assert page.locator("details tbody tr").count() == 120
    assert set(page.locator("figcaption").all_inner_texts()) >= {
        *("Position", "Feed", "Acceleration", "Jerk", "Torque against speed"),
        *("Crank table over the law", "Feed error", "Joint forces", "In motion"),
    }


def test_a_refused_cam(show):
    page = show("cam")
    assert "1000 rpm" in page.inner_text(".verdict.fail")
    assert page.locator(".share.fail b").all_inner_texts() == ["125 %"]
    assert list(map(float, row(page, "Peak feed, m/min"))) == pytest.approx([37.887] * 2, rel=0.002)
    assert page.locator("details tbody tr").count() == 61


def test_plans_of_one_name_stand_side_by_side(show):
    page = show("compared")
    assert page.locator(".badge").all_text_contents() == ["Pass", "Warning"]
    assert row(page, "Cycle rate, Hz") == ["3.333", "4.762"]
    assert page.locator(".share.warn b").all_inner_texts() == ["unbounded"] * 2
    assert page.locator(".legend").first.locator("li").all_inner_texts() == [
        f"{HOSTILE} ({n})" for n in (1, 2)
    ]
