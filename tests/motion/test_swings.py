"""Part strokes and dwells."""

import math

import numpy as np
import pytest

from feedctl.config.machine import load_machine
from feedctl.config.profile import load_profile
from feedctl.errors import InputError, RefusedError
from feedctl.motion.check import check
from feedctl.motion.optimiser.fit import fit_spline
from feedctl.motion.planner import bare_plan, for_pulses
from tests.motion.laws.test_optimal import random_case
from tests.motion.planning import FASTEST, TRAPEZOID, broken, on_cam, planned
from tests.motion.replay import assert_within_the_machine, replay
from tests.support import PROFILES

GENTLE = TRAPEZOID | {"feed_m_min": 20, "ramp_mm": 6}
OFFSET = {"mechanism": {"offset_mm": 120, "twin": False}}


def assert_travels(result, from_mm, to_mm):
    """In every cycle, and each cycle begins at the start of the stroke."""
    cycles = np.split(replay(result).mm, result.cycles_per_table)
    for mm in cycles:
        assert (mm.min(), mm[0], mm.max()) == pytest.approx((from_mm, from_mm, to_mm), abs=0.02)


# From a separate model, solved with IPOPT: piecewise constant crank jerk, unrounded.
@pytest.mark.parametrize(
    ("length", "cycle_hz", "swing_deg"), [(20, 8.591, 67.893), (30, 7.245, 87.134), (45, 5.799, 117.421)]
)
def test_a_part_stroke_reaches_the_reference_rate(length, cycle_hz, swing_deg):
    result = on_cam(FASTEST, length)
    data = result.to_json()
    assert (data["verdict"], data["cycles_per_table"]) == ("pass", 2)
    assert 0.995 < data["cycle_hz"] / cycle_hz < 1.002
    assert data["swing_deg"] == pytest.approx([-swing_deg, swing_deg], abs=0.002)
    assert data["stroke"] == pytest.approx({"from_mm": 0, "to_mm": length}, abs=1e-3)
    assert data["mean_feed_m_min"] == pytest.approx(0.12 * length * data["cycle_hz"], rel=1e-4)
    assert {"feed_m_min", "rms_torque_nm"} & set(data["binding_limits"])
    assert_travels(result, 0, length)
    assert_within_the_machine(result)
    assert abs(replay(result).feed).max() <= 40 * 1.002


@pytest.mark.parametrize(("ends", "cycle_hz", "cycles"), [((30, 60), 7.132, 2), ((15, 45), 5.924, 1)])
def test_a_stroke_may_be_put_anywhere(ends, cycle_hz, cycles):
    result = on_cam(FASTEST, ends)
    assert (result.verdict, result.cycles_per_table) == ("pass", cycles)
    assert 0.995 < result.cycle_hz / cycle_hz < 1.002
    assert_travels(result, *ends)


def test_the_recipe_of_a_two_cycle_table():
    recipe = on_cam(FASTEST, 30, points=45, **OFFSET).recipe
    assert (recipe.swings, recipe.cycles_per_table, len(recipe.cam)) == (True, 2, 47)
    assert recipe.cam[0] == recipe.cam[23] == 0
    assert max(recipe.cam) != pytest.approx(-min(recipe.cam), rel=0.02)  # with an offset the halves differ
    assert recipe.forward_hz == recipe.return_hz == (round(recipe.cycle_hz * 40_000),)
    assert recipe.peak_following_error_pulses > 0
    mm = replay(on_cam(FASTEST, 30, points=45, **OFFSET), samples=80_000).mm
    tops = mm[:40_000].argmax(), 40_000 + mm[40_000:].argmax()
    assert recipe.reversal_pulses == pytest.approx((tops[0], 40_000, tops[1], 80_000), abs=12)


@pytest.mark.parametrize("ends", [(0, 24), (20, 44), (36, 60), 24])
def test_a_trapezoid_on_a_part_stroke_is_exact(ends):
    """A sine ramp of length d takes πd / 2V, so the cycle's time has a closed form."""
    result = on_cam(GENTLE, ends)
    assert 1 / result.cycle_hz == pytest.approx(2 * (0.012 + math.pi * 0.006) / (20 / 60), rel=1e-7)
    assert result.figures.peak_accel_m_s2 == pytest.approx((20 / 60) ** 2 / 0.006, rel=1e-5)
    assert result.verdict == "pass"
    start = result.to_json()["stroke"]["from_mm"]
    assert not np.ndim(ends) or start == pytest.approx(ends[0], abs=1e-6)
    assert_travels(result, start, start + 24)
    assert_within_the_machine(result)


def test_points_and_an_offset_on_a_part_stroke():
    """x = 12 (1 − cos Ωt) mm, with Ω = 20 rad/s."""
    at = 12 * (1 - np.cos(np.linspace(0, math.pi, 41)))
    points = np.column_stack([at, 1.2 * np.sqrt(np.abs(at * (24 - at)))]).tolist()
    result = on_cam({"type": "points", "points": points}, (0, 24), **OFFSET)
    motion = replay(result)
    assert result.cycle_hz == pytest.approx(20 / math.tau, rel=1e-3)
    assert motion.mm == pytest.approx(12 * (1 - np.cos(math.tau * result.cycle_hz * motion.time_s)), abs=0.02)


def test_a_step_of_acceleration_counts_but_the_reversal_of_the_forces_does_not():
    sharp = on_cam(GENTLE | {"ramp_shape": "linear"}, (20, 44))
    assert broken(sharp) == {"slider_jerk_m_s3", "torque_rate_nm_s"}
    smooth = on_cam(GENTLE, (20, 44))
    assert np.abs(np.diff(smooth.law.torque)).max() == pytest.approx(2 * 70 * 0.026 / 5, rel=0.01)
    assert smooth.figures.peak_torque_rate_nm_s < 575


@pytest.mark.parametrize(
    ("dwells", "stroke", "ends", "cycles"),
    [
        ({"end": 0.1}, None, (0, 60), 1),
        ({"start": 0.05, "end": 0.1}, (15, 45), (15, 45), 1),
        ({"start": 0.1}, (0, 30), (0, 30), 1),
        ({"start": 0.1}, (30, 60), (30, 60), 2),
    ],
)
def test_the_tool_rests_for_its_dwells(dwells, stroke, ends, cycles):
    result = on_cam(FASTEST | {"dwell_s": dwells}, stroke)
    assert (result.verdict, result.cycles_per_table) == ("pass", cycles)
    assert_travels(result, *ends)
    assert_within_the_machine(result)
    motion = replay(result)
    for end, position in zip(("start", "end"), ends, strict=True):
        if asked := dwells.get(end):
            there = abs(motion.mm - position) <= 0.02
            still = there & (abs(motion.rpm) < 5)
            assert np.mean(there) / result.cycle_hz >= asked
            assert np.mean(still) / result.cycle_hz == pytest.approx(asked, abs=0.02)
            assert result.to_json()["dwell_s"][end] == pytest.approx(asked, rel=0.005)


def test_a_dwell_is_signalled_at_its_start_and_keeps_the_default_points_for_the_strokes():
    result = on_cam(FASTEST | {"dwell_s": {"end": 0.1}})
    moving_s = 1 / result.cycle_hz - 0.1
    assert len(result.cam_table) - 1 == round(60 / moving_s / result.cycle_hz)
    assert result.recipe.reversal_pulses[0] / 80_000 / result.cycle_hz == pytest.approx(
        moving_s / 2, abs=0.01
    )


def test_a_dwell_at_a_given_rate():
    result = on_cam(FASTEST | {"dwell_s": {"end": 0.1}, "cycle_hz": 2})
    assert (result.verdict, result.cycle_hz) == ("pass", pytest.approx(2, rel=1e-9))
    assert result.to_json()["dwell_s"] == pytest.approx({"start": 0, "end": 0.1})
    assert (
        result.figures.rms_torque_nm < on_cam(FASTEST | {"dwell_s": {"end": 0.1}}).figures.rms_torque_nm / 2
    )


def test_a_dwell_that_no_cam_can_hold_does_not_pass():
    result = on_cam(FASTEST | {"dwell_s": {"end": 20}}, points=60, bare=False)
    assert result.verdict != "pass"
    assert any("run single cycles" in note for note in result.notes)


def test_pulses_too_coarse_for_the_ends_are_a_warning():
    """One pulse moves this tool by 0.5 mm."""
    large = {"mechanism": {"crank_mm": 300, "rod_mm": 900}, "transmission": {"pulses_per_rev": 3600}}
    result = on_cam(GENTLE | {"feed_m_min": 2, "ramp_mm": 20}, (200.2, 300.1), points=12, **large)
    mm = replay(result).mm
    (found,) = (each for each in result.violations if each.limit.name == "stroke_end_mm")
    assert found.value == pytest.approx(max(abs(mm.min() - 200.2), abs(mm.max() - 300.1)), abs=1e-3)
    assert result.verdict == "warning"


def test_a_free_place_includes_the_window():
    law = FASTEST | {"feed_m_min": 20, "window": {"from_mm": 45, "to_mm": 55, "outside_feed_m_min": 40}}
    result = on_cam(law, 20)
    stroke, motion = result.to_json()["stroke"], replay(result)
    assert stroke["from_mm"] <= 45 < 55 <= stroke["to_mm"]
    assert motion.feed[(motion.mm >= 45) & (motion.mm <= 55)].max() <= 20 * 1.002 < -motion.feed.min()


def test_a_free_place_leaves_room_to_reach_a_windows_feed():
    window = {"from_mm": 40, "to_mm": 50, "tolerance_percent": 5}
    result = on_cam(FASTEST | {"feed_m_min": 15, "window": window}, 18, points=30)
    motion = replay(result)
    assert result.verdict == "pass"
    assert abs(motion.feed[(motion.mm >= 40) & (motion.mm <= 50)]).min() >= 0.998 * 0.95 * 15


@pytest.mark.parametrize("seed", range(4))
def test_any_machine_swings_within_its_limits(seed):
    law, machine = random_case(seed + 10)
    full, random = planned(law, **machine).figures.stroke_mm, np.random.default_rng(seed)
    start, end = sorted(random.uniform(0, full, 2).round(1).tolist())
    ends = [(0, end), (start, full), (start / 2, end), (start / 2, end)][seed]
    result = on_cam(law | {"dwell_s": {"end": 0.05 * (seed == 3)}}, ends, points=40, **machine)
    assert result.verdict == "pass"
    assert_travels(result, *ends)
    assert_within_the_machine(result)


def test_a_finer_grid_changes_no_verdict_on_a_swing():
    for result in on_cam(FASTEST, 30), on_cam(GENTLE, (20, 44)):
        for motion, coarse in (result.motion, result.law), (result.cam, result.played):
            finer = coarse.model.sample(motion, refine=8)
            for limit in (limit for limit in result.design.limits if limit.kind != "position"):
                assert check(limit, finer).share == pytest.approx(check(limit, coarse).share, rel=2e-5)


def test_a_swing_pasted_as_a_table_plays_the_same():
    source = on_cam(FASTEST, 30)
    pasted = on_cam({"type": "table", "cycle_hz": source.cycle_hz, "positions": source.cam_table})
    assert pasted.verdict == "pass"
    for field in "cam", "cycles_per_table", "forward_hz", "reversal_pulses":
        assert getattr(pasted.recipe, field) == getattr(source.recipe, field)
    with pytest.raises(InputError, match="not two cycles"):
        on_cam({"type": "table", "cycle_hz": 1, "cycles_per_table": 2, "positions": [0, 5, 9, 12, 9, 5, 0]})


@pytest.mark.parametrize("stroke", [None, 30])
def test_sixty_unrounded_segments_keep_the_rate(stroke):
    result = on_cam(FASTEST, stroke)
    fit = fit_spline(result.design.limits, result.law, 60, fastest=True)
    assert fit.curves.cycle_hz > 0.995 * result.cycle_hz
    assert all(found.passed for found in result.check_motion(fit.spline.dense()))
    assert not all(found.passed for found in result.check_motion(fit.spline.faster(1.01).dense()))


def test_the_pendulum_press_gains_on_the_turning_one():
    machine = load_machine(PROFILES / "machines" / "servo-press.yaml")
    result = bare_plan(load_profile(PROFILES / "pendulum-press.yaml"), machine)
    assert (result.verdict, result.cycles_per_table) == ("pass", 2)
    assert 60 * result.cycle_hz == pytest.approx(138.5, abs=1)
    # The inner slide is a centred slider-crank, 80 by 220 mm, that starts at the top.
    phi = np.array(result.cam_table) * math.tau / 80_000
    mm = np.sqrt(220**2 - (80 * np.sin(phi)) ** 2) - 80 * np.cos(phi) - 140
    assert (mm[0], mm[30]) == pytest.approx((80, 80), abs=0.02)
    drawing = (mm[:-1] >= 124) & (np.diff(mm) > 0)
    assert 14.5 < np.diff(mm)[drawing].max() * 30 * result.cycle_hz * 0.06 <= 15.03


@pytest.mark.parametrize(
    ("law", "stroke", "words"),
    [
        (FASTEST, {"length_mm": 30}, "a part stroke needs cam playback"),
        (GENTLE, {"length_mm": 30}, "a part stroke needs cam playback"),
        (FASTEST | {"dwell_s": {"end": 0.1}}, None, "a dwell needs cam playback"),
        ({"type": "table", "cycle_hz": 1, "positions": [0, 50, 90, 90, 50, 0]}, None, "needs cam playback"),
    ],
)
def test_pulse_playback_refuses_with_the_reason(law, stroke, words):
    with pytest.raises(RefusedError, match=f"{words}.*cannot stop or reverse"):
        planned(law, playback="pulse", stroke=stroke)


def test_a_swing_has_no_speed_table_but_the_full_stroke_turns():
    with pytest.raises(RefusedError, match="needs cam playback"):
        for_pulses(on_cam(FASTEST, 30))
    assert planned(TRAPEZOID, stroke={"length_mm": 60}).speed_table == planned(TRAPEZOID).speed_table


@pytest.mark.parametrize(
    ("law", "stroke", "words"),
    [
        (FASTEST, 61, "length_mm is 61, but this machine's full stroke is 60 mm"),
        (FASTEST, (10, 60.1), "to_mm is 60.1"),
        (FASTEST, 0.03, "the shortest is 0.2 mm"),
        (TRAPEZOID, 20, "longer than the stroke of 20 mm"),
        (
            FASTEST | {"window": {"from_mm": 5, "to_mm": 25, "outside_feed_m_min": 60}},
            (10, 40),
            "beyond the end",
        ),
    ],
)
def test_a_stroke_that_cannot_be_says_why(law, stroke, words):
    with pytest.raises(InputError, match=words):
        on_cam(law, stroke)
