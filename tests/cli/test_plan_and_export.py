import csv
import io
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
import yaml

import feedctl
from tests.support import PROFILES, machine_text, run_cli

TRAPEZOID, SHARP = PROFILES / "trapezoid.yaml", PROFILES / "trapezoid-sharp.yaml"


@pytest.fixture
def on(tmp_path):
    """The options for the example machine with some keys changed."""

    def options(playback="pulse", **changes):
        path = tmp_path / f"machine-{len(list(tmp_path.iterdir()))}.yaml"
        path.write_text(machine_text(playback=playback, **changes))
        return "--machine", path

    return options


def test_json_has_the_figures_and_the_tables(on):
    pulse, cam = (run_cli("plan", TRAPEZOID, "--json", *on(playback)).json for playback in ("pulse", "cam"))
    for data in pulse, cam:
        assert (data["cycle_hz"], data["mean_feed_m_min"]) == pytest.approx((4.5941, 33.077), rel=1e-4)
        assert (data["verdict"], data["violations"]) == ("pass", [])
        assert data["speed_table"]["return"][1] == {
            "crank_deg": 183,
            "crank_rpm": pytest.approx(369, abs=1),
            "pulses": 666,
            "frequency_hz": pytest.approx(492_000, rel=2e-3),
        }
        assert data["peak_shaking_force_n"] == 0  # the twin cancels it
        assert data["peak_joint_forces_n"]["wrist pin"] > 14 * 40
    assert ("cam_table" in pulse, pulse["as_played"]["peak_jerk_m_s3"]) == (False, None)
    assert len(cam["cam_table"]) == 61
    assert cam["as_played"]["peak_feed_error_m_min"] < 0.2 < pulse["as_played"]["peak_feed_error_m_min"]


def test_a_shock_is_a_warning_and_a_hard_limit_a_refusal(on):
    warned = run_cli("plan", SHARP, "--json", *on())
    assert (warned.code, warned.json["peak_jerk_m_s3"]) == (0, None)
    assert warned.json["violations"][0].items() >= {"limit": "slider_jerk_m_s3", "value": None}.items()
    refused = run_cli("plan", TRAPEZOID, "--json", *on(motor={"max_rpm": 1500}))
    (violation,) = refused.json["violations"]
    assert (refused.code, violation["limit"], violation["allowed"]) == (3, "motor_rpm", 1500)
    assert "1847 rpm" in refused.err


@pytest.mark.parametrize("playback", ["pulse", "cam"])
def test_text_has_the_verdict_and_every_row(on, playback):
    result = run_cli("plan", SHARP, *on(playback))
    assert "4.762 Hz at 40 m/min, may knock" in result.out.splitlines()[0]
    assert "slider jerk is unbounded" in result.out
    assert all(f" {3 * row}.0°" in result.out for row in range(120))
    assert ("Cam table" in result.out) == (playback == "cam")


def test_several_profiles_stand_side_by_side(on):
    rates = next(
        line for line in run_cli("plan", TRAPEZOID, SHARP, *on()).out.splitlines() if "Cycle rate" in line
    )
    assert rates.split()[-2:] == ["4.5941", "4.7619"]
    plans = run_cli("plan", TRAPEZOID, SHARP, "--json", *on()).json["plans"]
    assert [data["verdict"] for data in plans] == ["pass", "warning"]


def test_a_pocket_gives_cycles_and_seconds(on):
    data = run_cli("plan", PROFILES / "pocket.yaml", "--json", *on()).json
    assert 0.3 < data["pocket"].pop("seconds_with_ramps") - data["pocket"]["seconds"] < 0.5
    assert data["pocket"] == {"layers": 12, "cycles": 72, "seconds": pytest.approx(72 / 6.045, rel=1e-3)}


@pytest.mark.parametrize("playback", ["pulse", "cam"])
def test_a_recipe_plans_again_from_its_own_text(on, playback):
    profile = feedctl.load_profile(PROFILES / "points.yaml")
    recipe = feedctl.plan(profile, feedctl.load_machine(on(playback)[1])).recipe
    recipe.require_runnable(accept_shock=False)
    again = feedctl.plan(
        feedctl.Profile.parse(recipe.profile_text), feedctl.Machine.parse(recipe.machine_text)
    )
    assert again.recipe == recipe


def test_a_result_never_replaces_an_input(on, tmp_path):
    for name in "points.yaml", "points.csv":
        shutil.copy(PROFILES / name, tmp_path)
    machine = on()
    for target in tmp_path / "points.yaml", tmp_path / "points.csv", machine[1]:
        before = target.read_bytes()
        result = run_cli("export", tmp_path / "points.yaml", "--format", "speed-csv", "-o", target, *machine)
        assert (result.code, target.read_bytes()) == (2, before)


def test_the_report_is_written_even_for_a_refused_plan(on, tmp_path):
    result = run_cli("plan", TRAPEZOID, "--report", tmp_path / "a.html", *on(motor={"max_rpm": 1500}))
    assert result.code == 3
    assert "motor.max_rpm" in (tmp_path / "a.html").read_text()


def test_exported_tables_are_the_planned_ones(on):
    data = run_cli("plan", TRAPEZOID, "--json", *on("cam")).json
    rows = csv.DictReader(io.StringIO(run_cli("export", TRAPEZOID, "--format", "speed-csv", *on()).out))
    planned = data["speed_table"]["forward"] + data["speed_table"]["return"]
    assert [{key: float(row[key]) for key in planned[0]} for row in rows] == planned
    listed = run_cli("export", TRAPEZOID, "--format", "cam-txt", *on()).out
    assert list(map(int, listed.split())) == data["cam_table"]
    pulse_plan = feedctl.plan(feedctl.load_profile(TRAPEZOID), feedctl.load_machine(on()[1]))
    assert feedctl.export(pulse_plan, "cam-txt") == listed
    with pytest.raises(feedctl.InputError, match="speed-csv, cam-txt, motion-csv"):
        feedctl.export(pulse_plan, "xlsx")


def test_a_cam_machine_exports_the_speed_table_of_its_plan(on):
    fastest, machine = PROFILES / "fastest.yaml", on("cam")
    table = run_cli("plan", fastest, "--json", *machine).json["speed_table"]
    rows = csv.DictReader(io.StringIO(run_cli("export", fastest, "--format", "speed-csv", *machine).out))
    planned = table["forward"] + table["return"]
    assert [{key: float(row[key]) for key in planned[0]} for row in rows] == planned


def test_a_speed_table_is_checked_as_pulse_playback(on, tmp_path):
    machine = on("cam", plc={"max_pulse_hz": 400_000})
    refused = run_cli("export", TRAPEZOID, "--format", "speed-csv", *machine)
    assert (refused.code, refused.out, "plc.max_pulse_hz" in refused.err) == (3, "", True)
    as_cam = feedctl.plan(feedctl.load_profile(TRAPEZOID), feedctl.load_machine(machine[1]))
    assert as_cam.verdict == "pass"
    with pytest.raises(feedctl.RefusedError, match="max_pulse_hz"):
        feedctl.export(as_cam, "speed-csv")
    afresh = run_cli("export", PROFILES / "fastest.yaml", "--format", "speed-csv", *machine).out
    assert 390_000 < max(int(row["frequency_hz"]) for row in csv.DictReader(io.StringIO(afresh))) <= 400_000
    for points, code in (400, 3), (3, 0):  # too many for the PLC; too few for a cam
        (tmp_path / "p.yaml").write_text(
            f"format: 1\nname: p\nlaw: {{type: harmonic, crank_rpm: 10}}\ntable: {{points: {points}}}\n"
        )
        assert run_cli("export", tmp_path / "p.yaml", "--format", "speed-csv", *machine).code == code


def test_a_feed_warning_is_no_knock_and_the_played_feed_is_shown(on, tmp_path):
    coarse, page = tmp_path / "coarse.yaml", tmp_path / "coarse.html"
    coarse.write_text(TRAPEZOID.read_text().replace("points: 60", "points: 3"))
    headline = run_cli("plan", coarse, "--report", page, *on()).out.splitlines()[0]
    assert "40 m/min, misses a feed limit;" in headline
    assert "As played: 4.594 Hz at 51.29 m/min." in headline
    assert all(words in page.read_text() for words in ("misses a feed limit", "Peak feed as played"))
    assert "may knock" not in page.read_text()
    assert "As played" not in run_cli("plan", TRAPEZOID, *on("cam")).out.splitlines()[0]


@pytest.mark.parametrize("name", ["trapezoid", "fastest"])
def test_motion_columns_are_derivatives_of_each_other(on, name):
    text = run_cli("export", PROFILES / f"{name}.yaml", "--format", "motion-csv", *on()).out
    assert text.startswith("time_s,crank_deg,crank_rpm,slider_mm,feed_m_min,")
    table = np.genfromtxt(io.StringIO(text), delimiter=",", names=True)
    assert (len(table), table["crank_deg"][-1]) == (3601, 360)
    for value, rate, factor, tolerance in (
        ("crank_deg", "crank_rpm", 6, 1e-4),
        ("slider_mm", "feed_m_min", 1000 / 60, 1e-4),
        ("feed_m_min", "accel_m_s2", 60, 2e-3),
    ):
        slope = np.gradient(table[value], table["time_s"], edge_order=2) / factor
        assert slope == pytest.approx(table[rate], abs=tolerance * abs(table[rate]).max())


@pytest.mark.parametrize(
    ("format", "written"), [("speed-csv", False), ("cam-txt", False), ("motion-csv", True)]
)
def test_a_table_beyond_a_hard_limit_is_not_exported(on, format, written):
    result = run_cli("export", TRAPEZOID, "--format", format, *on(motor={"max_rpm": 1500}))
    assert (result.code, bool(result.out)) == (3, written)
    assert "motor.max_rpm" in result.err


def test_files_need_no_numpy_and_exports_no_matplotlib():
    script = (
        "import sys, feedctl.config.profile; assert 'numpy' not in sys.modules;"
        "import feedctl.report.export; assert 'matplotlib' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_the_headline_says_when_the_gains_will_exceed_the_feed(on):
    slack = {"position_gain_rad_s": 35, "feed_forward_percent": 50, "speed_gain_rad_s": 500}
    lines = run_cli("plan", TRAPEZOID, *on("cam", drive=slack)).out.splitlines()
    assert "within every limit. But at its gains the drive will feed at up to 4" in lines[0]
    assert lines[-1] in lines[0]


def test_a_swing_says_where_the_tool_travels():
    out = run_cli("plan", PROFILES / "short-pocket.yaml").out
    assert "The tool travels from 0.00 to 30.00 mm. The crank swings between -87.13° and 87.13°." in out
    assert "-19363" in out


def test_a_machine_without_devices_hears_nothing_of_them(tmp_path):
    data = yaml.safe_load(machine_text(shock={"slider_jerk_m_s3": 2000}))
    for block in "link", "plc", "drive", "playback":
        del data[block]
    del data["transmission"]["pulses_per_rev"]
    machine, page = tmp_path / "bare.yaml", tmp_path / "page.html"
    machine.write_text(yaml.safe_dump(data))
    shown = run_cli("plan", TRAPEZOID, "--machine", machine, "--report", page)
    assert (shown.code, "may knock" in shown.out) == (0, True)
    words = shown.out + re.sub(r"<style.*?</style>|<[^>]*>", " ", page.read_text(), flags=re.S)
    assert not re.findall(r"(?i)pulse|\bPLC|\bdrive\b|push|resistor|\bgains|ramp", words)
    found = run_cli("plan", PROFILES / "pocket.yaml", "--machine", machine, "--json").json
    assert [found[key] for key in ("following", "ramp_s", "resistor_w", "caveat")] == [None] * 4
    assert "pulse_rate_hz" not in {limit["limit"] for limit in found["limits"]}
    assert ("cam_table" in found, found["cam_table_deg"][-1], found["verdict"]) == (False, 360, "pass")
