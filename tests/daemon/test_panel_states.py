"""The panel in headless Chromium, from scripted statuses."""

import contextlib
import re
from typing import get_args

import pytest
from playwright.sync_api import expect, sync_playwright

from feedctl.config.machine import load_machine
from feedctl.control import refusals
from feedctl.control.events import Kind
from feedctl.daemon.notices import NoticeCode, notice
from feedctl.daemon.page import catalogue
from feedctl.devices.drive.alarms import describe_alarm
from feedctl.devices.plc.faults import describe_fault, fault_name
from feedctl.devices.plc.registers import FaultCode
from feedctl.errors import RefusedError
from tests.daemon import scripted
from tests.daemon.support import READ_TOKEN, TOKEN, wait_for
from tests.support import MACHINE, system_program

pytestmark = pytest.mark.browser

expect.set_options(timeout=30_000)  # only ever used up by a test that fails

KEYS = ("start", "resume", "arm", "servo-off", "reset", "home")
COUNTED = {"cycles_done": 38, "cycles_asked": 72}
INTERRUPTED = COUNTED | {"outcome": "interrupted", "cycles_left": 34}
DONE = {"cycles_done": 72, "cycles_asked": 72, "outcome": "done"}
ARMED = {"activity": "armed", "cycles_armed": 72}
GUARD_OPEN = {"reason": "The guard is open. Close it.", "reason_code": "guard_open"}
NOT_HOMED = {"homed": False, "reason": "Not homed. Next: `feedctl home`.", "reason_code": "not_homed"}
OFFLINE = {"reason": "The PLC does not answer. Next: `feedctl doctor`.", "reason_code": "plc_offline"}


def fault(code, detail=0):
    text = describe_fault(code, detail, homed=False)
    return {"state": "fault", "fault": text, "fault_code": fault_name(code), "homed": False}


# The status; the English and the Russian title; the keys that work, besides the stops.
STATES = [
    ({}, "Ready", "Готов", "start arm servo-off"),
    ({"state": "disabled", **NOT_HOMED}, "Not homed", "Не в исходном", "servo-off home"),
    (GUARD_OPEN, "Not ready", "Не готов", "servo-off"),
    ({"state": "running", "homing": True}, "Homing", "Выход в исходное", ""),
    ({"activity": "loading", "progress": 0.4}, "Loading", "Загрузка", ""),
    ({"activity": "starting"}, "Starting", "Запуск", ""),
    ({"state": "running", **COUNTED}, "Running", "Работа", ""),
    ({"state": "stopping", **COUNTED}, "Stopping", "Остановка", ""),
    (INTERRUPTED, "Interrupted at 38 of 72", "Прервано на 38 из 72", "start resume arm servo-off"),
    (DONE, "Pocket done", "Карман готов", "start arm servo-off"),
    (ARMED, "Armed", "Автопуск", ""),
    (ARMED | DONE, "Armed · Pocket done", "Автопуск · Карман готов", ""),
    (ARMED | INTERRUPTED | {"held": True}, "Armed · Held at 38 of 72", "Автопуск · Пауза на 38 из 72", ""),
    ({"activity": "tuning"}, "Tuning", "Настройка", ""),
    ({"activity": "testing"}, "Testing", "Испытание", ""),
    (fault(FaultCode.SERVO_DROPPED, 0x009) | INTERRUPTED, "Fault", "Авария", "servo-off reset"),
    ({"state": "offline", "lamps": {}, **OFFLINE}, "Devices offline", "Нет связи со станком", ""),
    ({"plc_program": 1, "lamps": scripted.MACHINE_LAMPS}, "Ready", "Готов", "start servo-off"),
]


@pytest.fixture(scope="module")
def browser():
    with (
        sync_playwright() as playwright,
        contextlib.closing(playwright.chromium.launch(executable_path=system_program("chromium"))) as browser,
    ):
        yield browser


@pytest.fixture(scope="module")
def shared_stage(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FEEDCTL_STATE_DIR", str(tmp_path_factory.mktemp("state")))
        with scripted.stage(load_machine(MACHINE), tmp_path_factory.mktemp("profiles")) as found:
            yield found


@pytest.fixture
def stage(shared_stage):
    shared_stage.axis.calls, shared_stage.axis.error = [], None
    shared_stage.show()
    return shared_stage


@pytest.fixture
def open_panel(browser, stage):
    errors = []
    with contextlib.ExitStack() as stack:

        def opened(locale="en-GB", token=TOKEN):
            page = browser.new_page(viewport={"width": 800, "height": 480}, has_touch=True, locale=locale)
            stack.callback(page.close)
            page.on("pageerror", lambda error: errors.append(error))
            page.on("console", lambda line: line.type == "warning" and errors.append(line.text))
            page.goto(f"{stage.url}/?token={token}" if token else stage.url)
            return page.locator

        yield opened
    assert [error for error in errors if "AbortError" not in str(error)] == []


def sent(stage, key):
    """The command that a tap on the key gives."""
    stage.axis.calls.clear()
    key.tap()
    return wait_for(lambda: stage.axis.calls)[0]


@pytest.mark.parametrize("locale", ["en-GB", "ru-RU"])
def test_each_state(stage, open_panel, locale):
    at = open_panel(locale)
    for status, english, russian, keys in STATES:
        stage.show(**status)
        expect(at("#state")).to_have_text(russian if locale == "ru-RU" else english)
        working = at("aside button:enabled").evaluate_all("keys => keys.map(key => key.id)")
        assert [key for key in working if key in KEYS] == keys.split()
        assert "stop" in working
        advice = at("#advice").inner_text()
        if locale == "ru-RU":
            assert not re.search("[a-z]{3}", advice)
        elif status.get("activity") not in (None, "loading") or status.get("state") == "offline":
            assert re.search("may move|about to move|may still be moving", advice)
        assert at("#run").evaluate("run => run.scrollHeight - run.clientHeight") <= 1, english
    assert ("моделью" in at("header").inner_text()) == (locale == "ru-RU")
    expect(at("#arm")).to_contain_text(re.compile("PLC program.2|ПЛК 2"))
    expect(at("#lamps")).to_contain_text(re.compile("PLC program 2|ПЛК 2"))


@pytest.mark.parametrize("locale", ["en-GB", "ru-RU"])
def test_keys_fit_each_screen(stage, open_panel, locale):
    at = open_panel(locale)
    stage.show(**INTERRUPTED)
    expect(at("#resume")).to_be_enabled()
    for width, height in ((800, 480), (1920, 1080), (390, 800)):
        at("body").page.set_viewport_size({"width": width, "height": height})
        sides = at("button:visible").evaluate_all("all => all.flatMap(k => [k.offsetWidth, k.offsetHeight])")
        assert min(sides) >= 44
        for name in (*KEYS, "stop", "stop-now", "faster"):
            expect(at(f"#{name}")).to_be_in_viewport(ratio=0.99)


def test_keys_name_and_pin_what_they_run(stage, open_panel):
    at = open_panel()
    expect(at("#start")).to_have_text(re.compile("pocket.*72 cycles"))
    assert sent(stage, at("#start")) == ("start", 72, None, False, stage.checksum)
    assert sent(stage, at("#arm")) == ("arm", 72, False, stage.checksum)
    assert sent(stage, at("#servo-off")) == ("servo_off",)
    assert sent(stage, at("#stop")) == ("stop", False)
    assert sent(stage, at("#stop-now")) == ("stop", True)
    stage.show(**INTERRUPTED)
    expect(at("#resume")).to_contain_text("34 cycles")
    assert sent(stage, at("#resume")) == ("start", None, None, True, stage.checksum)
    at("#arm").tap()
    assert sent(stage, at("#answers >> text=34 cycles")) == ("arm", None, True, stage.checksum)

    at("[data-tab=profiles]").tap()
    expect(at("#start")).to_be_enabled()
    at("#profile-list >> text=gentle").tap()
    expect(at("#not-loaded")).to_contain_text("Preview only")
    for key in ("#start", "#resume", "#arm"):
        expect(at(key)).to_be_disabled()
    at("[data-tab=run]").tap()
    expect(at("#start")).to_be_enabled()


def test_the_count_survives_a_reload_and_another_profile(stage, open_panel):
    at = open_panel()
    page = at("body").page
    at("[data-length=one]").tap()
    page.reload()
    expect(at("#start-length")).to_have_text("1 cycle")
    for wrong in ("", "0", "-3", "1,5", "1e3"):
        at("#count").fill("7")
        at("#count").fill(wrong)
        expect(at("#start")).to_be_disabled()
    at("#count").fill("250")
    page.reload()
    assert sent(stage, at("#start"))[1] == 250
    at("[data-length=pocket]").tap()
    stage.show(profile="other", pocket_cycles=None)
    expect(at("#start")).to_have_text(re.compile("other.*1 cycle"))


def test_readings(stage, open_panel):
    at = open_panel()
    lamps = scripted.LAMPS | {"guard": False, "stroke": True}
    stage.daemon.pockets_done = 5
    stage.show(override_percent=50, lamps=lamps, activity="loading", progress=0.25)
    expect(at("#feed")).to_have_text("20.0 m/min")
    expect(at("#loaded-plot text", has_text=re.compile("^-20$"))).to_be_visible()
    expect(at("#progress")).to_have_js_property("value", 0.25)
    assert at("#lamps .on").all_inner_texts() == ["Servo", "STROKE"]
    assert at("#lamps .alarm").all_inner_texts() == ["Guard closed"]
    expect(at("#pockets")).to_have_text("5")
    at("#zero-pockets").tap()
    stage.daemon.pockets_done = 6
    expect(at("#pockets")).to_have_text("1")


def test_homing_a_swing_is_confirmed_first(stage, open_panel):
    at = open_panel()
    stage.show("disabled", swings=True, **NOT_HOMED)
    expect(at("#advice")).to_contain_text("full stroke")
    at("#home").tap()
    expect(at("#question")).to_contain_text("full stroke")
    assert stage.axis.calls == []
    assert sent(stage, at("#answers >> text=Home")) == ("home",)


def test_an_error_goes_with_its_cause_and_a_notice_when_acknowledged(stage, open_panel):
    at = open_panel("ru")
    stage.show("fault", fault="The guard was opened.", fault_code="guard_opened")
    stage.axis.error = RefusedError("The guard is open. Close it.", "guard_open")
    with at("body").page.expect_response("**/status"):
        at("#reset").tap()
    stage.run(stage.daemon.notices.post(notice("save_exceeds_limits", file="<b>.yaml")))
    expect(at("#notices")).to_contain_text("<b>.yaml сохранён")
    expect(at("#refusal")).to_have_text("Ограждение открыто. Закройте его.")
    stage.show()
    expect(at("#refusal")).to_be_hidden()
    at("#notices button").tap()
    expect(at("#notices")).to_be_empty()
    assert stage.daemon.notices.texts() == []


def test_no_advice_needs_the_daemon_to_be_stopped(stage, open_panel):
    at = open_panel()
    advised = {
        "Check the cable, and run `feedctl doctor`. Next: `feedctl reset`, then `feedctl home`.": (
            "Check the cable, and call maintenance. Next: press Reset, then press Home."
        ),
        "It is 0.5.\nNext: `feedctl doctor`, then `feedctl bench`.": "It is 0.5. Next: call maintenance.",
        "It failed. Compare a.txt with `feedctl plc-program`. Run `feedctl push PROFILE`.": (
            "It failed. Call maintenance. Load a profile."
        ),
    }
    for message, shown in advised.items():
        stage.show("fault", fault=message)
        expect(at("#advice")).to_have_text(shown)
    messages = [describe_fault(code, 0, homed=False) for code in FaultCode]
    messages += {text[7:]: text for text in map(describe_alarm, range(0x300))}.values()
    stage.show("fault", fault="\n".join([*messages, *refusals._WORDS.values(), "The end."]))
    expect(at("#advice")).to_contain_text("The end.")
    assert not re.search(
        "feedctl (doctor|commission|bench|plc-|reset|home|push)|`", at("#advice").inner_text()
    )


def test_it_asks_for_the_token_and_a_wall_display_has_no_keys(stage, open_panel):
    at = open_panel(token=None)
    at("#token").fill("пароль")
    at("#sign-in button").tap()
    expect(at("#token-wrong")).to_contain_text("wrong")
    at("#token").fill(READ_TOKEN)
    at("#sign-in button").tap()
    expect(at("#view-only")).to_be_visible()
    expect(at("#state")).to_have_text("Ready")
    expect(at("aside button:visible")).to_have_count(0)
    expect(at("#slower")).to_be_disabled()


def test_everything_has_a_russian_text():
    english, russian = catalogue("en"), catalogue("ru")

    def blanks(texts):
        return {key: set(re.findall(r"\{(\w+)\}", str(text))) for key, text in texts.items()}

    assert blanks(english["panel"]) == blanks(russian["panel"])
    assert english["lamps"].keys() == russian["lamps"].keys()
    assert set(get_args(refusals.Code)) <= russian["refusals"].keys()
    assert {fault_name(code) for code in FaultCode} <= russian["faults"].keys()
    assert set(get_args(NoticeCode)) == russian["notices"].keys()
    assert set(get_args(Kind)) - {"notice"} == russian["entries"].keys()
