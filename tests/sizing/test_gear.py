import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import feedctl
from feedctl.sizing.ratio_search import STOCK_RATIOS, search_ratio
from tests.support import machine_text, machine_with, run_cli

NO_SHOCK_LIMITS = {"slider_jerk_m_s3": None, "torque_rate_nm_s": None}
PLAIN = {
    "playback": "pulse",
    "shock": NO_SHOCK_LIMITS,
    "drive": {"braking": None, "speed_reserve_percent": 0},
}
FLAT_MOTOR = {"torque_speed_curve": [], "continuous_torque_curve": []}


@given(st.floats(0.3, 900), st.floats(0.3, 900), st.floats(0.3, 900))
def test_the_search_finds_the_least_cost_or_the_edge_of_what_is_allowed(ideal, highest, present):
    tried = []

    def rank(ratio):
        tried.append(ratio)
        return (1, ratio / highest) if ratio > highest else (0, ratio / ideal + ideal / ratio)

    best, listed = search_ratio(rank, present)
    assert best <= highest
    assert best == pytest.approx(min(ideal, highest), rel=0.003)
    assert present in listed
    assert set(listed) - {present} <= set(STOCK_RATIOS)
    assert len(tried) == len(set(tried)) < 45


@pytest.fixture
def size(tmp_path):
    def run(law, *options, **machine):
        (tmp_path / "machine.yaml").write_text(machine_text(**PLAIN | machine))
        (tmp_path / "law.yaml").write_text(f"{{format: 1, name: job, machine: machine.yaml, law: {law}}}")
        return run_cli("size", "gear", tmp_path / "law.yaml", *options)

    return run


def test_a_stated_law_gets_the_ratio_that_matches_the_inertias(size):
    """With only a flywheel to turn, the least RMS torque is at N² = J / Jm, whatever the law."""
    flywheel = {"slider_kg": 1e-6, "rod_kg": 1e-6, "crank_inertia_kg_m2": 0.03}
    law = "{type: trapezoid, feed_m_min: 20, ramp_mm: 11}"
    load = {"cutting_force_n": 0, "friction_n": 0}
    result = size(law, "--json", mechanism=flywheel, load=load, motor=FLAT_MOTOR)
    assert (result.code, result.json["goal"]) == (0, "rms_torque_nm")
    assert result.json["best"]["gear_ratio"] == pytest.approx(math.sqrt(0.03 / 0.000841), rel=0.003)
    assert [each["gear_ratio"] for each in result.json["ratios"]] == [3, 4, 5, 7, 10, 15]
    assert "ratio 7 " in result.err


def test_the_motors_speed_bounds_the_ratio(size):
    found = size("{type: harmonic, crank_rpm: 400}", "--json", motor=FLAT_MOTOR).json
    assert 0.997 * 3000 / 400 < found["best"]["gear_ratio"] <= 3000 / 400
    assert found["best"]["binding_limits"] == ["motor_rpm"]
    refused = {each["gear_ratio"] for each in found["ratios"] if "motor_rpm" in each["exceeded_limits"]}
    assert refused == {10, 15, 20}


def test_the_fastest_ratio_agrees_with_a_sweep_of_plans(size, tmp_path):
    found = size("{type: optimal, feed_m_min: 90}", "--json").json
    profile = feedctl.load_profile(tmp_path / "law.yaml")
    swept = {
        ratio: feedctl.plan(profile, machine_with(**PLAIN, transmission={"gear_ratio": ratio})).cycle_hz
        for ratio in (3, 3.5, 4, 4.5, 5, 6)
    }
    assert max(swept.values()) > 1.02 * min(swept.values())
    assert max(swept.values()) <= found["best"]["cycle_hz"] < 1.005 * max(swept.values())
    listed = {each["gear_ratio"]: each for each in found["ratios"]}
    assert [listed[ratio]["cycle_hz"] for ratio in (3, 4, 5)] == [swept[ratio] for ratio in (3, 4, 5)]
    assert all(each["binding_limits"] for each in found["ratios"])


def test_motors_are_compared_and_their_names_stay_text(size, tmp_path):
    data = "{max_rpm: 3000, rated_torque_nm: 20, peak_torque_nm: 60, rotor_inertia_kg_m2: 0.001}"
    (tmp_path / "big.yaml").write_text(f"{{format: 1, name: '<b>[red]big', motor: {data}}}")
    (tmp_path / "other.yaml").write_text(machine_text(name="other", motor={"max_rpm": 1000}))
    motors = ("--motor", tmp_path / "big.yaml", "--motor", tmp_path / "other.yaml")
    result = size("{type: harmonic, crank_rpm: 400}", *motors, "--report", tmp_path / "gear.html")
    assert "with <b>[red]big gives" in result.out
    assert "With other" in result.out
    page = (tmp_path / "gear.html").read_text()
    assert "<svg" in page
    assert "<b>[red]" not in page


def test_a_law_that_no_ratio_can_run_is_refused(size):
    result = size("{type: harmonic, crank_rpm: 2000}")
    assert result.code == 3
    assert "No gear ratio keeps 'job'" in result.out


def test_a_wrong_motor_file_is_named_before_any_planning(size, tmp_path):
    (tmp_path / "motor.yaml").write_text("format: 1\nmotor: {max_rpm: 3000}\n")
    result = size("{type: optimal}", "--motor", tmp_path / "motor.yaml")
    assert result.code == 2
    assert "motor.yaml" in result.err
    assert "rated_torque_nm" in result.err
    assert "Plan 1" not in result.err
