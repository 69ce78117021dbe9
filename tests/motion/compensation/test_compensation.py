"""`table.compensate`, judged by the simulator, which shares no equation of the loops with the planner."""

import functools
import math

import numpy as np
import pytest

from feedctl.config.machine import Machine
from feedctl.config.profile import Profile
from feedctl.errors import InputError, RefusedError
from feedctl.motion.planner import bare_plan, for_pulses, plan
from feedctl.sim.drive import DriveSettings, SimulatedDrive
from feedctl.sim.physics.as_built import AsBuilt
from tests.sim.drive.support import FACTORY_GAINS, TURN, engage, ramped, send, switch_on
from tests.support import PROFILES, machine_with

FASTEST = "law: {type: optimal, feed_m_min: 40}"
SWING = f"{FASTEST}, stroke: {{length_mm: 30}}"
SINE = "law: {type: trapezoid, feed_m_min: 40, ramp_mm: 11, ramp_shape: sine}"
RIGID = {"backlash_deg": 0, "stiffness_nm_rad": 1e5}


def profile(keys, compensate=True):
    return Profile.parse(f"{{format: 1, name: c, {keys}, table: {{compensate: {compensate}}}}}")


@functools.cache
def compensated(keys):
    return plan(profile(keys), machine_with(drive=FACTORY_GAINS))


def simulated(planned, speed=1.0, force=1, machine=None):
    """One table of the true motion, once it repeats."""
    cam, table_hz = planned.cam_table, speed * planned.cam.cycle_hz / planned.cycles_per_table
    settings = DriveSettings(initial_crank_deg=360 * cam[0] / TURN, built=AsBuilt(process_force_scale=force))
    drive = switch_on(SimulatedDrive(machine or planned.machine, settings))
    engage(drive, cam)
    totals = TURN * ramped(table_hz, 0.9 + 1 / table_hz)
    send(drive, totals[:900])
    recording = drive.record()
    send(drive, totals[900:] - round(totals[899]))
    return recording


def test_the_fastest_law_keeps_its_feed_at_factory_gains_and_at_any_speed():
    planned = compensated(FASTEST)
    assert (planned.verdict, planned.caveat) == ("pass", "")
    assert planned.cycle_hz >= 4.70
    for speed, force in ((1, 1), (1, 0), (0.9, 1), (0.5, 1)):
        assert 39.5 * speed < simulated(planned, speed, force).peak_feed_m_min < 40.6
    assert simulated(bare_plan(profile(FASTEST, False), planned.machine)).peak_feed_m_min > 45


def test_the_limits_are_judged_on_the_motion_that_the_simulator_makes():
    planned = compensated(FASTEST)
    recording = simulated(planned, machine=machine_with(drive=FACTORY_GAINS, transmission=RIGID))
    values = {found.limit.name: found.value for found in planned.checks}
    # Averaged over 4 ms, to leave out the gear's ringing.
    feed = np.convolve(recording.feed_m_min / 60, np.hanning(9) / 4, "valid")
    assert np.abs(np.diff(feed, 2)).max() * 1e6 == pytest.approx(values["slider_jerk_m_s3"], rel=0.08)
    assert np.sqrt(np.mean(recording.torque_nm**2)) == pytest.approx(values["rms_torque_nm"], rel=0.02)
    assert max(found.share for found in planned.check_motion(planned.cam.dense())) > 1.5  # the cam itself


def test_a_stated_law_keeps_its_rate_and_is_tied_to_its_gains():
    planned = compensated(SINE)
    plain = bare_plan(profile(SINE, False), planned.machine)
    assert (planned.verdict, planned.recipe.forward_hz) == ("pass", plain.recipe.forward_hz)
    assert (planned.cam_table[0], planned.cam_table[-1]) == (0, TURN)
    assert planned.following.peak_error_m_min < 0.2 < 5 < plain.following.peak_error_m_min
    assert planned.recipe.gains_fingerprint == planned.machine.drive.gains_fingerprint
    assert plain.recipe.gains_fingerprint == 0


def test_a_steady_crank_at_stiff_gains_needs_next_to_no_correction():
    planned = bare_plan(profile("law: {type: harmonic, crank_rpm: 200}"), machine_with())
    assert planned.cam_table == pytest.approx(np.linspace(0, TURN, 61), abs=15)
    assert planned.table_error_m_min < 0.1


def test_a_swing_has_its_stroke_at_full_speed_and_warns_of_its_overtravel_at_low_speed():
    planned = compensated(SWING)
    fast = simulated(planned)
    assert (fast.slider_mm.max(), fast.peak_feed_m_min) == pytest.approx((30, 40), abs=0.5)
    assert fast.slider_mm.max() == pytest.approx(30, abs=0.1)
    (warning,) = planned.violations
    assert (planned.verdict, warning.limit.name) == ("warning", "overtravel_mm")
    assert simulated(planned, speed=0.1).slider_mm.max() == pytest.approx(30 + warning.value, abs=0.1)
    assert planned.recipe.reversal_pulses[1::2] == (TURN // 2, TURN)


def test_a_limit_that_is_exceeded_only_at_part_speed_is_found_and_named():
    """Behind a slow filter, a wave in the cam hardly shows at full speed."""
    phase = np.linspace(0, 1, 61)
    positions = (
        np.rint(TURN * (phase + 0.8 * np.sin(6 * math.tau * phase) / (6 * math.tau))).astype(int).tolist()
    )
    law = f"law: {{type: table, cycle_hz: 4, loops: {{}}, positions: {positions}}}"
    gains = FACTORY_GAINS | {"moving_average_ms": 42}  # one period of that wave
    machine = machine_with(drive=gains, transmission=RIGID, shock={"slider_jerk_m_s3": 700})
    planned = bare_plan(profile(law, False), machine)
    assert planned.played_figures.peak_jerk_m_s3 < 700
    assert "slider jerk at 70 % speed" in planned.violations[0].sentence


def test_a_table_is_taken_as_the_motion_that_is_wanted():
    wanted = bare_plan(profile(SINE, False), machine_with(drive=FACTORY_GAINS))
    planned = compensated(f"law: {{type: table, cycle_hz: 4.5, positions: {list(wanted.cam_table)}}}")
    assert simulated(planned).peak_feed_m_min == pytest.approx(40 * 4.5 / wanted.cycle_hz, abs=0.5)


def test_a_linkage_keeps_its_window_under_its_process_force():
    text = (PROFILES / "servo-press.yaml").read_text()
    machine = Machine.read(PROFILES / "machines" / "servo-press.yaml")
    soft = machine.model_copy(update={"drive": machine.drive.model_copy(update={"position_gain_rad_s": 35})})
    stated = Profile.parse(text)
    planned = bare_plan(
        stated.model_copy(update={"table": stated.table.model_copy(update={"compensate": True})}), soft
    )
    window, recording = stated.law.window, simulated(planned)
    inside = (window.from_mm < recording.slider_mm) & (recording.slider_mm < window.to_mm)
    assert planned.verdict == "pass"
    assert recording.feed_m_min[inside].max() < 1.02 * stated.law.feed_m_min


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"playback": "pulse"}, r"table.compensate needs `playback: cam`. .* in steps"),
        ({"mechanism": {"crank_inertia_kg_m2": 1.5}, "drive": FACTORY_GAINS}, "would oscillate"),
    ],
)
def test_what_cannot_be_compensated_is_refused_with_the_reason(changes, words):
    with pytest.raises(RefusedError, match=words):
        plan(profile("law: {type: harmonic, crank_rpm: 60}"), machine_with(**changes))


def test_a_compensated_cam_has_no_speed_table_and_is_not_compensated_twice():
    with pytest.raises(RefusedError, match="playback: cam"):
        for_pulses(compensated(SINE))
    positions = list(compensated(SINE).cam_table)
    aim = "aim: {type: harmonic, crank_rpm: 60}"
    with pytest.raises(InputError, match="tuned table"):
        plan(profile(f"law: {{type: table, cycle_hz: 4, positions: {positions}, {aim}}}"), machine_with())
