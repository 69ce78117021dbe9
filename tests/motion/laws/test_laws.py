"""Reference figures are from a separate numerical model of the example machine, on 7200 nodes."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from feedctl.errors import InputError, RefusedError
from tests.motion.planning import SHARP, TRAPEZOID, broken, harmonic, planned

CONSTANT = {"type": "constant-feed", "feed_m_min": 40, "max_crank_rpm": 350}


def points(positions, feeds):
    return {"type": "points", "points": [[float(x), float(v)] for x, v in zip(positions, feeds, strict=True)]}


@pytest.mark.parametrize("playback", ["pulse", "cam"])
@pytest.mark.parametrize(
    ("law", "rates", "loads"),
    [
        (harmonic(200), (3.3333, 37.887, 14.475, 1000), (294.9, 1.576, 0.891, 69.0)),
        ({"type": "harmonic", "feed_m_min": 40}, (3.5192, 40, 16.135, 1055.8), (347.0, 1.721, 0.983, 80.0)),
        (harmonic(420), (7, 79.563, 63.837, 2100), (2731, 5.908, 3.717, 569.8)),
        (CONSTANT, (4.6621, 40, 44.33, 1750), (None, 9.35, 2.62, None)),
        (SHARP, (4.7619, 40, 44.444, 2002), (None, 12.6, 3.37, None)),
        (TRAPEZOID, (4.5941, 40, 40.404, 1847), (2449, 3.81, 1.334, 517)),
    ],
)
def test_figures_match_the_reference(law, rates, loads, playback):
    f = planned(law, playback=playback).figures
    assert (f.cycle_hz, f.peak_feed_m_min, f.peak_accel_m_s2, f.peak_motor_rpm) == pytest.approx(rates, 5e-4)
    found = (f.peak_jerk_m_s3, f.peak_torque_nm, f.rms_torque_nm, f.peak_torque_rate_nm_s)
    assert found == tuple(load and pytest.approx(load, 5e-3) for load in loads)


@pytest.mark.parametrize(
    ("law", "rows", "dead_centres"),
    [
        (SHARP, (350.50, 350.80, 366.21, 346.14, 230.46, 212.86, 332.48, 387.46), (350.45, 387.43)),
        (TRAPEZOID, (334.07, 333.68, 309.76, 304.22, 230.46, 212.86, 315.39, 369.33), (334.14, 369.40)),
    ],
)
def test_speed_table_matches_the_reference(law, rows, dead_centres):
    result = planned(law)
    forward = result.speed_table.forward
    assert [forward[k].crank_rpm for k in (0, 1, 10, 11, 20, 30, 45, 59)] == pytest.approx(rows, abs=0.006)
    assert result.motion.even(2).omega[:2] * 30 / math.pi == pytest.approx(dead_centres, abs=0.006)
    assert all(abs(row.frequency_hz - row.crank_rpm / 60 * 80_000) <= 0.5 for row in forward)


def test_a_level_feed_follows_the_published_formula():
    rpm = planned(CONSTANT | {"max_crank_rpm": 600}).motion.even(12).omega[1:6] * 30 / math.pi
    assert rpm == pytest.approx([390.59, 233.37, 212.21, 257.93, 464.65], rel=5e-4)  # it is a series in λ


def test_steps_overshoot_the_feed():
    assert planned(SHARP).played_figures.peak_feed_m_min == pytest.approx(41.4, abs=0.1)


@settings(max_examples=25)
@given(st.integers(-200, 200), st.floats(0.5, 29.9), st.sampled_from(["linear", "sine"]), st.integers(1, 360))
def test_a_trapezoid_is_exact_with_any_offset(offset, ramp, shape, count):
    result = planned(
        TRAPEZOID | {"ramp_mm": ramp, "ramp_shape": shape}, count, mechanism={"offset_mm": offset}
    )
    stroke = math.sqrt(330**2 - offset**2) - math.sqrt(270**2 - offset**2)
    ramps = 2 * ramp * (2 if shape == "linear" else math.pi / 2)
    assert result.cycle_hz == pytest.approx(40_000 / 60 / (stroke - 2 * ramp + ramps) / 2, rel=1e-7)
    accel = (40 / 60) ** 2 / (ramp / 1000) * (0.5 if shape == "linear" else 1)
    assert result.figures.peak_accel_m_s2 == pytest.approx(accel, rel=1e-6)
    if shape == "sine":
        assert result.figures.peak_jerk_m_s3 == pytest.approx((40_000 / 60 / ramp) ** 2 * 40 / 60, rel=1e-3)
    rows = result.speed_table.rows
    assert len(rows) == 2 * count
    assert sum(row.pulses for row in rows) == 80_000
    assert sum(row.pulses / row.frequency_hz for row in rows) == pytest.approx(1 / result.cycle_hz, rel=1e-3)


def test_ramps_may_meet_in_the_middle():
    assert planned(SHARP | {"ramp_mm": 30}).cycle_hz == pytest.approx(40 / 60 / 0.24)


def test_points_of_a_trapezoid_give_that_trapezoid():
    x = np.linspace(0, 60, 121)
    into_ramp = np.minimum(np.minimum(x, 60 - x) / 11, 1)
    result = planned(points(x, 40 * np.sqrt(1 - (1 - into_ramp) ** 2)))
    assert result.cycle_hz == pytest.approx(4.5941, rel=1e-4)
    assert result.figures.peak_feed_m_min == pytest.approx(40)
    assert result.figures.peak_accel_m_s2 == pytest.approx(40.404, rel=1e-3)


def test_a_few_points_are_met_and_never_overshot():
    result = planned(points([0, 5, 10, 40, 60], [0, 15, 30, 20, 0]))
    forward = result.law.crank.phi < math.pi
    feeds = np.interp([0.005, 0.01, 0.04], result.law.position[forward], 60 * result.law.feed[forward])
    assert feeds == pytest.approx([15, 30, 20], rel=1e-6)
    assert result.figures.peak_feed_m_min == pytest.approx(30)
    assert result.figures.peak_jerk_m_s3 is not None


def test_a_polynomial_that_reverses_without_acceleration_is_refused():
    t = np.linspace(0, 1, 60)
    with pytest.raises(RefusedError, match="with no acceleration"):
        planned(points(60 * (10 * t**3 - 15 * t**4 + 6 * t**5), 640 * t**2 * (1 - t) ** 2))


@pytest.mark.parametrize(
    ("law", "error", "words"),
    [
        (SHARP | {"ramp_mm": 31}, InputError, r":7: two ramps of 31 mm .* stroke of 60 mm.* at most 30\."),
        (SHARP | {"ramp_mm": 0}, RefusedError, "unbounded crank speed"),
        ({"type": "constant-feed", "feed_m_min": 40}, RefusedError, "Add max_crank_rpm"),
        (points([0, 30, 60], [5, 40, 0]), RefusedError, "feed of 5 m/min right at a dead centre"),
        (points([0, 30, 50], [0, 40, 0]), InputError, "end at 50 mm here, but the stroke at 60"),
        (points([0, 30, 20, 60], [0, 40, 40, 0]), InputError, "20 mm follows 30 mm"),
        (points([0, 20, 30, 60], [0, 40, 0, 0]), InputError, "would stop the crank"),
        (points([0, 60], [0, 0]), InputError, "at least 3 points"),
        (harmonic(1e-5), RefusedError, "lowest pulse rate of 1 Hz"),
    ],
)
def test_an_impossible_law_is_refused_with_its_reason(law, error, words):
    with pytest.raises(error, match=words):
        planned(law)


@pytest.mark.parametrize(
    ("count", "playback", "words"),
    [
        (361, "pulse", "is 361, but the PLC's memory holds 1 to 360"),
        (721, "cam", "holds 5 to 720"),
        (4, "cam", "holds 5 to 720"),
    ],
)
def test_a_table_must_fit_its_device(count, playback, words):
    with pytest.raises(RefusedError, match=words):
        planned(TRAPEZOID, count, playback)


@pytest.mark.parametrize("playback", ["pulse", "cam"])
@pytest.mark.parametrize("feed", [1e-12, 0.01, 1e12])
@pytest.mark.parametrize("law", [TRAPEZOID, CONSTANT, {"type": "optimal"}])
def test_extreme_feeds_end_in_a_verdict(law, feed, playback):
    try:
        result = planned(law | {"feed_m_min": feed}, 6, playback)
    except RefusedError:
        assert feed < 1
    else:
        assert ("motor_rpm" in broken(result)) == (feed > 1 and law is TRAPEZOID)
        assert math.isfinite(result.to_json()["cycle_hz"])
