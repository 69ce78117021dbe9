"""The loops and the mechanism against closed forms."""

import math

import numpy as np
import pytest

from feedctl.sim.drive import DriveSettings, SimulatedDrive
from feedctl.sim.drive.alarms import Overload
from feedctl.sim.physics.filters import LowPass, MovingAverage
from feedctl.sim.physics.two_mass import Losses, TwoMassModel
from tests.sim.drive.support import (
    FACTORY_GAINS,
    TUNED_GAINS,
    TURN,
    engage,
    get,
    put,
    ramped,
    run_turns,
    send,
    servo,
    switch_on,
    wait,
    watch,
    wavy_cam,
)
from tests.support import machine_with

ROTOR = 0.000841 * 5**2
# All inertia at the crank, from a separate model of the example machine.
INERTIA_AT_DEG = {0: 0.023805, 90: 0.050565}
LOSSLESS = Losses(gear_damping_ratio=0, bearing_drag=0)
NO_LOAD = {"cutting_force_n": 0, "friction_n": 0}
FLYWHEEL = {"slider_kg": 0, "rod_kg": 0, "crank_inertia_kg_m2": 0.02}


def history(train, seconds, torque_nm=0.0):
    h, rows = train.longest_step_s, []
    for step in range(round(seconds / h)):
        train.step(h, torque_nm)
        rows.append(
            (step * h, train.motor_rad / 5, train.motor_rad_s / 5, train.crank_rad, train.crank_rad_s)
        )
    return np.transpose(rows)


def lossless(crank_deg=0, backlash_deg=0, mass_scale=1, **changes):
    machine = machine_with(load=NO_LOAD, transmission={"backlash_deg": backlash_deg}, **changes)
    return TwoMassModel(machine, math.radians(crank_deg), mass_scale, LOSSLESS)


@pytest.mark.parametrize(
    ("gains", "settings", "lag_s"),
    [
        ({"moving_average_ms": 0}, {}, 0.5 / 35),
        ({}, {}, 0.5 / 35 + 0.002),
        ({}, {"following_error_includes_filters": False}, 0.5 / 35),
        ({}, {"gain_scale": 0.7}, 0.5 / 24.5 + 0.002),
        ({"low_pass_ms": 20, "feed_forward_percent": 100}, {}, 0.022),
        ({"position_gain_rad_s": 100, "feed_forward_percent": 0}, {}, 0.012),
    ],
)
def test_steady_following_error(gains, settings, lag_s):
    machine = machine_with(playback="pulse", mechanism=FLYWHEEL, load=NO_LOAD, drive=FACTORY_GAINS | gains)
    drive = switch_on(SimulatedDrive(machine, DriveSettings(**settings)))
    send(drive, TURN * ramped(4, 1.5))
    assert watch(drive, 2) == pytest.approx(4 * TURN * lag_s, rel=0.002)


@pytest.mark.parametrize(("crank_deg", "mass_scale"), [(0, 1), (90, 1), (90, 1.3)])
def test_two_mass_natural_frequency(crank_deg, mass_scale):
    train = lossless(crank_deg, mass_scale=mass_scale)
    train.motor_rad += 0.001
    t, motor, _, crank, _ = history(train, 0.5)
    crossings = t[np.flatnonzero(np.diff(motor > crank))]
    load = mass_scale * (INERTIA_AT_DEG[crank_deg] - ROTOR)
    expected = math.sqrt(30_000 * (1 / ROTOR + 1 / load))
    assert math.pi / np.diff(crossings).mean() == pytest.approx(expected, rel=0.01)


def test_the_motors_work_becomes_kinetic_energy_and_stays():
    train = lossless()
    work = 1.0 * 5 * history(train, 0.2, torque_nm=1.0)[1, -1]
    _, _, speed, crank, _ = history(train, 3)
    for angle_deg, inertia in INERTIA_AT_DEG.items():
        passes = np.interp(np.radians(angle_deg) + math.tau * np.arange(2, 10), crank, speed)
        assert inertia * passes**2 / 2 == pytest.approx(work, rel=0.005)


def test_an_unbalanced_slider_falls_through_its_stroke_and_keeps_the_energy():
    train = lossless(crank_deg=90, mechanism={"twin": False, "rod_kg": 0})
    _, _, speed, crank, _ = history(train, 1)
    fall_m = 0.03150377 if crank.min() < 0 else 0.06 - 0.03150377
    at_bottom = np.argmin(np.abs(np.sin(crank)))
    assert (ROTOR + 0.002) * speed[at_bottom] ** 2 / 2 == pytest.approx(14 * 9.80665 * fall_m, rel=0.005)


def test_the_rotor_crosses_the_backlash_alone_and_strikes():
    train = lossless(backlash_deg=1, mechanism=FLYWHEEL)
    t, _, _, crank, _ = history(train, 0.02, torque_nm=1.0)
    half_gap, accel = math.radians(0.5), 5 / ROTOR
    assert t[np.argmax(crank > 0)] == pytest.approx(math.sqrt(2 * half_gap / accel), abs=2e-4)
    assert train.impact_rad_s == pytest.approx(math.sqrt(2 * half_gap * accel), rel=0.02)


@pytest.mark.parametrize("efficiency", [1, 0.8])
def test_mean_torque_pays_for_the_cut(efficiency):
    machine = machine_with(playback="pulse", transmission={"efficiency": efficiency})
    drive = switch_on(SimulatedDrive(machine, DriveSettings(mass_scale=0.01, losses=Losses(bearing_drag=0))))
    recording = drive.record()
    send(drive, TURN * ramped(1, 2))
    assert recording.torque_nm[-1000:].mean() == pytest.approx(
        70 * 0.12 / (5 * math.tau * efficiency), rel=0.01
    )


def test_torque_at_a_steady_7_hz_is_that_of_the_rigid_model():
    stiff = {"position_gain_rad_s": 400, "speed_gain_rad_s": 3000, "speed_integral_rad_s": 500}
    machine = machine_with(playback="pulse", transmission={"backlash_deg": 0}, drive=FACTORY_GAINS | stiff)
    drive = switch_on(SimulatedDrive(machine))
    recording = drive.record()
    send(drive, TURN * ramped(7, 2))
    assert np.sqrt(np.mean(recording.torque_nm[-1000:] ** 2)) == pytest.approx(3.717, rel=0.02)
    assert watch(drive, 12) == pytest.approx(100 * 3.717 / 4.77, abs=3)


@pytest.mark.parametrize(("curve", "torque_nm"), [([], 14.3), ([{"rpm": 0, "torque_nm": 9}], 9)])
def test_saturated_torque_gives_its_acceleration_and_then_a_following_error(curve, torque_nm):
    heavy = FLYWHEEL | {"crank_inertia_kg_m2": 1}
    machine = machine_with(
        playback="pulse", mechanism=heavy, load=NO_LOAD, motor={"torque_speed_curve": curve}
    )
    drive = switch_on(SimulatedDrive(machine))
    recording = drive.record()
    send(drive, 700 * np.arange(1, 61))
    accel = 2 * np.polyfit(recording.time_s, np.radians(recording.crank_deg), 2)[0]
    assert accel == pytest.approx(5 * torque_nm / (1 + ROTOR), rel=0.01)
    send(drive, 700 * np.arange(1, 31))
    assert (get(drive, "P0-01"), drive.servo_ready) == (0x09, False)


def test_a_jam_trips_the_overload_in_its_rated_time():
    machine = machine_with(playback="pulse", load={"friction_n": 100_000}, motor={"peak_torque_nm": 3 * 4.77})
    drive = switch_on(SimulatedDrive(machine))
    drive.step(0.001, 500)
    while drive.servo_ready and drive.time_s < 10:
        drive.step(0.1, 0)
    assert get(drive, "P0-01") == 0x06
    assert drive.time_s == pytest.approx(5.6, abs=0.7)


@pytest.mark.parametrize("playback", ["pulse", "cam"])
@pytest.mark.parametrize("gains", [TUNED_GAINS, FACTORY_GAINS])
@pytest.mark.parametrize("crank_deg", [0, 300])
def test_ten_turns_settle_on_exactly_800000_pulses(playback, gains, crank_deg):
    machine = machine_with(playback=playback, drive=gains)
    drive = switch_on(SimulatedDrive(machine, DriveSettings(initial_crank_deg=crank_deg)))
    if playback == "cam":
        engage(drive, wavy_cam())
    run_turns(drive, 10, 4.5)
    wait(drive, 0.4)
    for _ in range(300):
        drive.step(0.001, 0)
        assert drive.feedback_pulses == 800_000
    assert drive.crank_deg == pytest.approx(crank_deg + 3600, abs=0.06)


@pytest.mark.parametrize(
    "changes",
    [
        {"mechanism": {"rod_kg": 0, "crank_inertia_kg_m2": 0}},
        {"mechanism": {"slider_kg": 0, "rod_kg": 0, "crank_inertia_kg_m2": 0}},
        {"mechanism": {"twin": False, "offset_mm": 40, "slider_kg": 40}},
        {"transmission": {"stiffness_nm_rad": 1e9, "backlash_deg": 0}},
        {"transmission": {"gear_ratio": 25, "efficiency": 0.7, "backlash_deg": 1}},
        {"mechanism": {"crank_inertia_kg_m2": 0.6}, "drive": {"inertia_ratio_percent": 3000}},
    ],
)
@pytest.mark.parametrize("gains", [TUNED_GAINS, FACTORY_GAINS])
def test_other_machines_run_and_settle(changes, gains):
    changes = changes | {"drive": gains | changes.get("drive", {})}
    drive = switch_on(SimulatedDrive(machine_with(playback="pulse", **changes)))
    run_turns(drive, 1, 1.5)
    wait(drive, 0.6)
    assert (drive.servo_ready, drive.feedback_pulses) == (True, TURN)


def test_without_the_servo_the_crank_runs_on_and_stops():
    drive = switch_on(SimulatedDrive(machine_with(playback="pulse")))
    send(drive, TURN * ramped(4, 0.6))
    dropped_at = drive.crank_deg
    servo(drive, False)
    wait(drive, 1)
    rested_at = drive.crank_deg
    assert 10 < rested_at - dropped_at < 180
    put(drive, "P4-07", 1)
    wait(drive, 0.3)
    assert drive.crank_deg == pytest.approx(rested_at, abs=0.01)


@pytest.mark.parametrize(("kind", "delay_s"), [(MovingAverage, 0.002), (LowPass, 0.004)])
def test_filters_delay_a_ramp_whatever_the_steps(kind, delay_s):
    smooth, t = kind(0.004, 0.0), 0.0
    for dt_s in np.random.default_rng(1).uniform(1e-4, 6e-3, 200):
        t += dt_s
        output = smooth(dt_s, 7 * t)
    assert output == pytest.approx(7 * (t - delay_s), abs=1e-9)


@pytest.mark.parametrize(("load", "seconds"), [(1.2, 528), (1.6, 35), (2, 16), (3, 5.6)])
def test_time_to_overload_is_the_motors(load, seconds):
    overload, steps = Overload(), 0
    while overload.heat < 1:
        overload.add(0.25, load)
        steps += 1
    assert steps * 0.25 == pytest.approx(seconds, abs=0.51)


@pytest.mark.parametrize(
    "setting", [{"mass_scale": -1}, {"array_size": 10**9}, {"losses": Losses(bearing_drag=-1)}]
)
def test_impossible_settings_are_refused(setting):
    with pytest.raises(ValueError, match="must be from"):
        DriveSettings(**setting)
