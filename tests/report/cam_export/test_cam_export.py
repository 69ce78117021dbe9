import csv
import functools
import io
import json
import re

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import feedctl
from feedctl.config.profile import Profile
from feedctl.errors import RefusedError
from feedctl.report.cam_export import names
from tests.report.cam_export.readers import READERS, ReadCam, clamped_pieces, mill_peaks, quintic_pieces
from tests.support import MACHINE, PROFILES, machine_with, run_cli

FASTEST = {"law": {"type": "optimal", "feed_m_min": 40}}
SWING = FASTEST | {"stroke": {"from_mm": 0, "to_mm": 30}}
STEADY = {"law": {"type": "harmonic", "crank_rpm": 120}, "table": {"points": 5}}
HOSTILE = 'Вал *) =1,=2;"]]><x/>--{y}$N'


@functools.cache
def _planned(text):
    return feedctl.plan(Profile.parse(text), feedctl.load_machine(MACHINE))


def planned(profile, **changes):
    return _planned(json.dumps({"format": 1, "name": "test"} | profile | changes))


def read_back(plan, format):
    return READERS[format](feedctl.export(plan, format))


def test_the_readers_play_the_vendors_own_examples():
    rockwell = clamped_pieces(np.array([0.0, 40, 100]), np.array([0.0, 20, 25]), 1, 0)[1]
    assert rockwell[:, 1:] == pytest.approx(np.array([[1, -0.0175, 1.25e-4], [0.2, -0.0025, 9.259259e-6]]))
    rows = [(0, 0, 0, 0), (120, 120, 1, 0), (240, 240, 1, 0), (360, 360, 0, 0)]
    codesys, near_knots = ReadCam(*quintic_pieces(rows), ""), np.array([1e-9, 120 - 1e-9, 240 - 1e-9, 360])
    for order in range(3):
        assert codesys.at(near_knots, order) == pytest.approx(np.array(rows)[:, 1 + order], abs=1e-6)


@pytest.mark.parametrize("format", ["cam-csv", "logix-l5x"])
@pytest.mark.parametrize(("profile", "stroke_mm", "cycles"), [(FASTEST, 60, 1), (SWING, 30, 2)])
def test_60_segments_keep_the_limits_and_the_rate(format, profile, stroke_mm, cycles):
    plan = planned(profile)
    cam = read_back(plan, format)
    assert len(cam.pieces) == 60
    assert (cam.master[0], cam.master[-1]) == (0, 360)
    assert cam.stated("Cycle rate") >= 0.995 * plan.best_law_hz
    assert cam.stated("Master speed") == pytest.approx(360 * cam.stated("Cycle rate") / cycles)
    assert "Verdict: pass" in cam.heading
    peaks = mill_peaks(cam)
    assert peaks["stroke_mm"] == pytest.approx(stroke_mm, abs=0.02)
    assert 39.5 < peaks["feed"] <= 40 * 1.002
    assert peaks["jerk"] <= 2750 * 1.01
    assert peaks["torque"] <= 14.3
    assert peaks["rms_torque"] <= 4.77
    assert peaks["rpm"] <= 3000
    ends = np.array([0.0, 360])
    assert np.diff(cam.at(ends)) == pytest.approx([360 if cycles == 1 else 0], abs=1e-4)
    assert [np.diff(cam.at(ends, order))[0] for order in (1, 2)] == pytest.approx([0, 0], abs=1e-6)


# Eight segments, because blark takes many seconds for sixty.
COARSE = {"law": {"type": "optimal", "feed_m_min": 10, "cycle_hz": 1}, "table": {"points": 8}}


@pytest.mark.parametrize(
    ("format", "stroke", "expected"),
    [
        (
            "codesys-st",
            {"stroke": {"from_mm": 0, "to_mm": 30}},
            {
                "byType": ["3"],
                "xStart": ["0.0"],
                "xEnd": ["360.0"],
                "nElements": ["9"],
                "pce": ["ADR", "Points"],
            },
        ),
        (
            "twincat-st",
            {},
            {
                "PointIndex": list("123456789"),
                "FunctionType": ["MOTIONFUNCTYPE_POLYNOM5_MM"] * 9,
                "PointType": ["MOTIONPOINTTYPE_MOTION"] * 9,
                "RelIndexNextPoint": list("111111110"),
                "SlaveJerk": ["0.0"] * 9,
                "pArray": ["ADR", "Points"],
                "ArraySize": ["SIZEOF", "Points"],
                "TableType": ["MC_TABLETYPE_MOTIONFUNCTION"],
                "NoOfRows": ["9"],
                "NoOfColumns": ["1"],
            },
        ),
    ],
)
def test_structured_text_holds_the_same_cam_whatever_the_name(format, stroke, expected):
    plan = planned(COARSE, name=HOSTILE, **stroke)
    cam = read_back(plan, format)
    assert cam.extras == expected
    assert cam.at(cam.master) == pytest.approx(np.array(plan.cam_table) * 360 / 80_000)
    assert np.array_equal(cam.pieces, read_back(plan, "cam-csv").pieces)
    assert re.fullmatch(r"Cam_\w+", cam.name, re.ASCII)


def test_a_name_stays_text_in_xml_and_in_a_spreadsheet():
    plan = planned(STEADY, name=HOSTILE)
    cam = read_back(plan, "logix-l5x")
    assert "Вал" in cam.heading
    assert cam.extras == {"SegmentType": {1}}
    assert cam.at(np.array([0.0, 100, 360]), 1) == pytest.approx(
        1
    )  # MCCP's default of 0 would stop the crank
    for separator in ",;":
        rows = csv.reader(io.StringIO(feedctl.export(plan, "cam-csv")), delimiter=separator)
        assert not [cell for row in rows for cell in row if cell.lstrip().startswith(("=", "@", "+"))]


@given(st.text(min_size=1, max_size=64))
def test_any_name_makes_an_identifier_that_logix_takes(name):
    tag = f"{names.identifier(name)}_StartSlope"
    assert re.fullmatch(r"[A-Za-z]+(_[A-Za-z0-9]+)+", tag)
    assert len(tag) <= 40
    assert not re.search(r"[\n\r*/(){}<>&\]=,;\"']", names.in_comment(name))


@pytest.mark.parametrize("format", READERS)
def test_a_plan_over_a_hard_limit_writes_no_file(format, tmp_path):
    profile = tmp_path / "fast.yaml"
    profile.write_text("{format: 1, name: fast, table: {points: 5}, law: {type: harmonic, crank_rpm: 900}}")
    result = run_cli("export", profile, "--machine", MACHINE, "--format", format, "-o", tmp_path / "cam")
    assert (result.code, (tmp_path / "cam").exists()) == (3, False)
    assert "motor speed" in result.err


def test_32_bit_rounding_alone_can_get_a_cam_refused():
    """A steady crank needs no torque to accelerate, until its positions are rounded."""
    machine = machine_with(
        motor={"rotor_inertia_kg_m2": 50}, shock={"torque_rate_nm_s": None}, drive={"braking": None}
    )
    law = {"type": "table", "cycle_hz": 2, "positions": list(range(1000, 81_001, 160))}
    plan = feedctl.plan(Profile.parse(json.dumps({"format": 1, "name": "flywheel", "law": law})), machine)
    assert plan.verdict == "pass"
    assert "Verdict: pass" in feedctl.export(plan, "codesys-st")
    with pytest.raises(RefusedError, match=r"(?s)As the controller would play it.*torque"):
        feedctl.export(plan, "logix-l5x")


def test_a_warning_and_the_end_slope_are_in_the_file_and_on_the_terminal():
    result = run_cli("export", PROFILES / "trapezoid-sharp.yaml", "--format", "logix-l5x")
    cam = READERS["logix-l5x"](result.out)
    assert result.code == 0
    assert "Verdict: warning" in cam.heading
    for text in (cam.heading, result.err):
        assert "slider jerk" in text
        assert float(re.search(r"MCCP ([\d.]+)", text)[1]) == pytest.approx(cam.at(np.zeros(1), 1)[0])


def test_a_cam_that_only_inertia_carries_through_its_load_says_so():
    """2700 N on a lever of 28 mm need 15 N·m at rest. At speed, the slowing sliders give part of that."""
    spike = [{"mm": 42, "force_n": 2700}, {"mm": 44, "force_n": 2700}]
    machine = machine_with(
        load={"force_curve": spike, "acts_on": "forward"},
        drive={"braking": None},
        shock={"slider_jerk_m_s3": None, "torque_rate_nm_s": None},
    )
    profile = {"format": 1, "name": "punch", "law": {"type": "harmonic", "crank_rpm": 400}}
    plan = feedctl.plan(Profile.parse(json.dumps(profile)), machine)
    assert not plan.broken_limits
    assert "at low speed the load is too much" in plan.to_json()["caveat"]
    assert "The verdict holds at full speed only" in feedctl.export(plan, "cam-csv")


def test_a_rocking_linkage_exports_with_its_zero_and_direction():
    mechanism = {
        "type": "linkage",
        "vertical": False,
        "pivots_mm": {"O": [0, 0], "P": [100, 0]},
        "cranks": {"input": {"joints": ["O", "A"], "length_mm": 40}},
        "links": {
            "coupler": {"joints": ["A", "B"], "length_mm": 70},
            "rocker": {"joints": ["P", "B"], "length_mm": 50, "mass_kg": 2},
        },
        "pose_mm": {"B": [90, 49]},
        "outputs": {"swing": {"link": "rocker"}},
    }
    motor = yaml.safe_load(MACHINE.read_text())["motor"]
    data = {"format": 1, "name": "rocker", "mechanism": mechanism, "transmission": {"gear_ratio": 10}}
    machine = feedctl.Machine.parse(json.dumps(data | {"motor": motor}))
    plan = feedctl.plan(Profile.parse(json.dumps({"format": 1, "name": "rock"} | FASTEST)), machine)
    cam = read_back(plan, "cam-csv")
    zero_deg = float(re.search(r"angle 0 is at ([-\d.]+)°.*\(clockwise\)", cam.heading)[1])
    # The rocker reverses where crank and coupler are in line, and the crank locks up at ±110.487°.
    assert zero_deg == pytest.approx(
        np.degrees(np.arccos((110**2 + 100**2 - 50**2) / (2 * 110 * 100))), abs=1e-3
    )
    assert abs(zero_deg - cam.at(np.linspace(0, 360, 721))).max() < 110.487


@pytest.fixture
def designers_machine(tmp_path):
    data = yaml.safe_load(MACHINE.read_text())
    data = {key: value for key, value in data.items() if key not in ("link", "plc", "drive", "playback")}
    del data["transmission"]["pulses_per_rev"]
    (tmp_path / "design.yaml").write_text(yaml.safe_dump(data))
    return tmp_path / "design.yaml"


def test_a_machine_without_devices_exports(designers_machine):
    result = run_cli(
        "export", PROFILES / "fastest.yaml", "--machine", designers_machine, "--format", "cam-csv"
    )
    cam = READERS["cam-csv"](result.out)
    assert cam.stated("Cycle rate") == pytest.approx(4.772, rel=0.005)
    assert mill_peaks(cam)["feed"] <= 40 * 1.002


@pytest.mark.parametrize("format", ["cam-txt", "speed-csv"])
def test_a_table_in_pulses_names_the_missing_key(designers_machine, format):
    result = run_cli("export", PROFILES / "fastest.yaml", "--machine", designers_machine, "--format", format)
    assert (result.code, result.out) == (2, "")
    assert "transmission.pulses_per_rev" in result.err


@pytest.mark.parametrize(
    "command",
    [
        *(["status"], ["stop"], ["home"], ["start"], ["reset"], ["override", "50"]),
        *(["doctor"], ["commission"], ["sim", "--tcp", "0"], ["serve"]),
        *(["push", PROFILES / "harmonic.yaml"], ["trace", PROFILES / "harmonic.yaml", "--yes"]),
    ],
    ids=lambda command: command[0],
)
def test_a_command_that_needs_the_devices_names_the_missing_keys(designers_machine, command):
    result = run_cli(*command, "--machine", designers_machine)
    assert result.code == 2
    assert "plc.max_pulse_hz, transmission.pulses_per_rev" in result.err
