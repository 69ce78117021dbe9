import math

import numpy as np
import pytest

from feedctl.motion.following import predict_following
from feedctl.sim.drive import DriveSettings, SimulatedDrive
from tests.sim.drive.support import (
    FACTORY_GAINS,
    TUNED_GAINS,
    TURN,
    engage,
    ramped,
    send,
    switch_on,
    wait,
    watch,
    wavy_cam,
)
from tests.support import machine_with

PHASE = np.arange(720) / 720
WAVY = math.tau * PHASE + 0.25 * np.sin(2 * math.tau * PHASE)


@pytest.mark.parametrize(
    "changes",
    [
        {"drive": FACTORY_GAINS},
        {"drive": TUNED_GAINS},
        {"drive": FACTORY_GAINS | {"feed_forward_percent": 100, "low_pass_ms": 10, "moving_average_ms": 20}},
        {"drive": FACTORY_GAINS | {"speed_integral_rad_s": 0, "speed_gain_rad_s": 200}},
        {"drive": FACTORY_GAINS, "mechanism": {"twin": False, "offset_mm": 40, "slider_kg": 40}},
    ],
)
def test_the_prediction_is_what_the_simulator_plays(changes):
    machine = machine_with(
        playback="cam", transmission={"backlash_deg": 0, "stiffness_nm_rad": 1e5}, **changes
    )
    drive = switch_on(SimulatedDrive(machine, DriveSettings(initial_crank_deg=0)))
    engage(drive, wavy_cam(depth=0.25))
    recording = drive.record()
    send(drive, TURN * ramped(4, 1.5))

    predicted = predict_following(machine, WAVY, 4)
    phase = 4 * (recording.time_s[-250:] - 0.25 - predicted.lag_s)
    nodes = np.linspace(0, 1, len(predicted.feed_m_min), endpoint=False)
    feed = recording.feed_m_min[-250:]
    assert np.abs(feed - np.interp(phase, nodes, predicted.feed_m_min, period=1)).max() < 0.25
    error = feed - np.interp(phase, nodes, predicted.commanded_feed_m_min, period=1)
    assert predicted.rms_error_m_min == pytest.approx(np.sqrt(np.mean(error**2)), rel=0.05, abs=0.05)


@pytest.mark.parametrize("swings", [False, True])
@pytest.mark.parametrize("gains", [FACTORY_GAINS, TUNED_GAINS])
def test_feed_and_following_error_of_a_turn_and_of_a_swing_through_the_dead_centre(gains, swings):
    def commanded(phase):
        return (
            -1.1 * np.cos(math.tau * phase)
            if swings
            else math.tau * phase + 0.2 * np.sin(2 * math.tau * phase)
        )

    gear = {"backlash_deg": 0, "stiffness_nm_rad": 1e5, "efficiency": 0.9}
    machine = machine_with(playback="cam", transmission=gear, drive=gains)
    drive = switch_on(SimulatedDrive(machine, DriveSettings(initial_crank_deg=math.degrees(commanded(0)))))
    engage(drive, np.rint(commanded(np.linspace(0, 1, 61)) * TURN / math.tau))
    recording, errors = drive.record(), []
    for pulses in np.diff(np.round(TURN * ramped(4, 1.25)), prepend=0):
        drive.step(0.001, int(pulses))
        errors.append(abs(watch(drive, 2)))

    predicted = predict_following(machine, commanded(PHASE), 4, swings)
    assert predicted.peak_lag_pulses == pytest.approx(max(errors[-250:]), rel=0.01)
    phase = 4 * (recording.time_s[-250:] - 0.25 - predicted.lag_s)
    feed = np.interp(phase, np.arange(256) / 256, predicted.feed_m_min, period=1)
    assert np.sqrt(np.mean((recording.feed_m_min[-250:] - feed) ** 2)) < 0.15


def test_factory_gains_lag_by_the_manuals_14_ms_and_half_the_moving_average():
    predicted = predict_following(machine_with(drive=FACTORY_GAINS), WAVY, 4)
    assert predicted.lag_s == pytest.approx(0.0143 + 0.002, abs=5e-5)


def test_a_steady_flywheel_has_no_feed_error_however_long_the_lag():
    machine = machine_with(
        mechanism={"slider_kg": 0, "rod_kg": 0},
        load={"cutting_force_n": 0, "friction_n": 0},
        drive=FACTORY_GAINS,
    )
    predicted = predict_following(machine, math.tau * PHASE, 200 / 60)
    assert predicted.peak_error_m_min < 1e-6
    assert predicted.peak_feed_m_min == pytest.approx(37.887, rel=1e-3)


@pytest.mark.parametrize(("inertia_kg_m2", "holds"), [(0.5, True), (1.1, False)])
def test_loops_too_weak_for_the_inertia_oscillate_in_the_simulator_too(inertia_kg_m2, holds):
    machine = machine_with(
        playback="pulse", mechanism={"crank_inertia_kg_m2": inertia_kg_m2}, drive=FACTORY_GAINS
    )
    drive = switch_on(SimulatedDrive(machine, DriveSettings(initial_crank_deg=0)))
    drive.step(0.001, 200)
    wait(drive, 2)
    recording = drive.record()
    wait(drive, 0.5)
    assert (np.ptp(recording.crank_deg) < 0.3) == holds
    assert (predict_following(machine, math.tau * PHASE, 0.5) is not None) == holds
