import math

import numpy as np
import pytest

from feedctl.errors import RefusedError
from feedctl.motion.check import check
from tests.motion.planning import FASTEST, NO_SHOCK_LIMITS, SHARP, TRAPEZOID, broken, harmonic, planned

HANGING = {"twin": False, "offset_mm": 40}


@pytest.mark.parametrize("playback", ["pulse", "cam"])
def test_verdicts_agree_with_the_rig(playback):
    assert planned(TRAPEZOID, playback=playback).verdict == "pass"
    assert planned(harmonic(420), playback=playback).verdict == "pass"
    sharp = planned(SHARP, playback=playback)
    assert (sharp.verdict, broken(sharp)) == ("warning", {"slider_jerk_m_s3", "torque_rate_nm_s"})
    with pytest.raises(RefusedError, match="unbounded"):
        sharp.recipe.require_runnable(accept_shock=False)
    sharp.recipe.require_runnable(accept_shock=True)


def test_motor_work_is_the_change_of_energy_plus_the_cut():
    result = planned(TRAPEZOID, mechanism=HANGING)
    crank = result.motion.even(20_000)
    joints = result.mechanism.sketch(crank.phi).joints
    pin, slider = joints["crank pin"] @ [1, 1j], joints["wrist pin"] @ [1, 1j]

    def squared_speed(point):
        return abs(np.gradient(point, crank.time_s, edge_order=2)) ** 2

    rod = 1.3 * (squared_speed((pin + slider) / 2) + squared_speed(slider - pin) / 12)
    kinetic = (14 * squared_speed(slider) + rod + (0.002 + 25 * 0.000841) * crank.omega**2) / 2
    potential = 9.80665 * (14 * slider + 1.3 * (pin + slider) / 2).imag
    needed = np.diff(kinetic + potential) + 70 * abs(np.diff(slider))
    torque = result.law.model.curves(crank).torque
    work = 5 * (torque[1:] + torque[:-1]) / 2 * np.diff(crank.phi)
    assert np.cumsum(work) == pytest.approx(np.cumsum(needed), abs=1e-4)
    assert result.figures.braking_energy_j == pytest.approx(-needed[needed < 0].sum(), rel=1e-3)
    assert result.figures.mean_power_w == pytest.approx(needed.sum() * result.cycle_hz, rel=1e-4)


def test_a_lossy_gear_adds_to_driving_and_takes_from_braking():
    ideal, lossy = planned(harmonic(300)).law, planned(harmonic(300), transmission={"efficiency": 0.8}).law
    assert lossy.torque.max() == pytest.approx(ideal.torque.max() / 0.8)
    assert lossy.torque.min() == pytest.approx(ideal.torque.min() * 0.8)


CURVE = [{"rpm": 1000, "torque_nm": 14}, {"rpm": 1500, "torque_nm": 2}]
TIGHT = [
    ({"motor": {"max_rpm": 1800}}, "motor_rpm", 1847, "refused"),
    ({"motor": {"peak_torque_nm": 3.5}}, "peak_torque_nm", 3.81, "refused"),
    ({"motor": {"rated_torque_nm": 1.2}}, "rms_torque_nm", 1.334, "refused"),
    ({"motor": {"torque_speed_curve": CURVE}}, "peak_torque_nm", None, "refused"),
    ({"plc": {"max_pulse_hz": 200_000}}, "pulse_rate_hz", 492_533, "refused"),
    ({"drive": {"max_pulse_hz": 400_000}}, "pulse_rate_hz", 492_533, "refused"),
    ({"shock": {"slider_jerk_m_s3": 2000}}, "slider_jerk_m_s3", 2449, "warning"),
    ({"shock": {"torque_rate_nm_s": 400}}, "torque_rate_nm_s", 517, "warning"),
    ({"shock": {"slider_accel_m_s2": 30}}, "slider_accel_m_s2", 40.404, "warning"),
]


@pytest.mark.parametrize(("change", "name", "value", "verdict"), TIGHT)
def test_each_limit_is_caught_and_names_the_feed_that_passes(change, name, value, verdict):
    result = planned(TRAPEZOID, **change)
    (found,) = result.violations
    assert (found.limit.name, result.verdict) == (name, verdict)
    assert found.value > found.allowed
    assert value is None or found.value == pytest.approx(value, rel=5e-3)
    assert planned(TRAPEZOID | {"feed_m_min": found.passing_feed_m_min}, **change).verdict == "pass"
    assert broken(planned(TRAPEZOID | {"feed_m_min": found.passing_feed_m_min * 1.001}, **change)) == {name}


def test_a_violation_gives_its_angle():
    (found,) = planned(TRAPEZOID, motor={"max_rpm": 1800}).violations
    assert found.crank_deg == pytest.approx(180, abs=0.1)
    assert "1847 rpm at 180.0°; the limit is 1800 rpm (motor.max_rpm)" in found.sentence


def test_a_load_too_high_at_rest_passes_at_no_feed():
    result = planned(harmonic(10), load={"cutting_force_n": 3000})
    assert all("A lower feed does not help" in found.sentence for found in result.violations)
    assert broken(result) == {"peak_torque_nm", "rms_torque_nm"}
    assert any("cannot start" in note for note in result.notes)


def test_a_cam_is_limited_by_its_master_rate_not_by_its_peak():
    assert planned(TRAPEZOID, playback="cam", plc={"max_pulse_hz": 370_000}).verdict == "pass"
    assert broken(planned(TRAPEZOID, playback="cam", plc={"max_pulse_hz": 360_000})) == {"pulse_rate_hz"}


@pytest.mark.parametrize(
    ("law", "playback", "changes"),
    [
        (TRAPEZOID | {"ramp_mm": 0.05}, "pulse", {"mechanism": HANGING}),
        (SHARP, "pulse", {}),
        (FASTEST, "pulse", {}),
        (FASTEST, "pulse", {"shock": NO_SHOCK_LIMITS, "motor": {"rated_torque_nm": 14}}),
        (FASTEST, "cam", {}),
    ],
)
def test_a_finer_grid_changes_no_verdict(law, playback, changes):
    result = planned(law, playback=playback, **changes)
    finer = result.law.model.curves(result.motion.dense(refine=8))
    for limit in (found.limit for found in result.checks):
        coarse, fine = check(limit, result.law), check(limit, finer)
        assert (fine.passed, fine.share) == (coarse.passed, pytest.approx(coarse.share, rel=1e-5))


def test_the_ramp_fits_under_the_peak_torque():
    assert planned(TRAPEZOID).ramp_s == 0.3
    # A bare flywheel of 2.021 kg·m² to 200 rpm, with all of 14.3 N·m through the 5:1 gear.
    bare = {"slider_kg": 0, "rod_kg": 0, "crank_inertia_kg_m2": 2}
    result = planned(harmonic(200), mechanism=bare, load={"cutting_force_n": 0, "friction_n": 0})
    assert result.ramp_s == math.ceil(100 * 2.021025 * 200 * math.pi / 30 / 5 / 14.3) / 100
    heavy = planned(harmonic(200), mechanism=bare | {"crank_inertia_kg_m2": 200})
    assert heavy.ramp_s == 30
    assert any("longest ramp" in note for note in heavy.notes)


def test_advice_on_gains_and_on_rows_that_the_plc_would_skip():
    factory = {"position_gain_rad_s": 35, "feed_forward_percent": 50, "inertia_ratio_percent": 100}
    assert any("drive.position_gain_rad_s" in note for note in planned(TRAPEZOID, drive=factory).notes)
    assert not planned(harmonic(60)).notes
    assert any("skip rows" in note for note in planned(TRAPEZOID, 180).notes)
