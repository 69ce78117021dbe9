"""A drive on its own, worked through its registers as a host would."""

import math

import numpy as np

from feedctl.sim.drive import DriveSettings, SimulatedDrive
from tests.support import machine_with

TICK_S = 0.001
TURN = 80_000
FACTORY_GAINS = {
    "position_gain_rad_s": 35,
    "feed_forward_percent": 50,
    "feed_forward_filter_ms": 5,
    "speed_gain_rad_s": 500,
    "speed_integral_rad_s": 100,
    "inertia_ratio_percent": 100,
    "low_pass_ms": 0,
    "moving_average_ms": 4,
}

TUNED_GAINS = FACTORY_GAINS | {
    "position_gain_rad_s": 250,
    "feed_forward_filter_ms": 2,
    "speed_gain_rad_s": 1000,
    "speed_integral_rad_s": 200,
    "inertia_ratio_percent": 80,
    "moving_average_ms": 2,
}


def address(name):
    return int(name[1]) * 0x100 + 2 * int(name[3:])


def words(*values):
    return [word for value in values for word in (value & 0xFFFF, value >> 16 & 0xFFFF)]


def put(drive, name, *values):
    drive.write(address(name), words(*values))


def get(drive, name):
    low, high = drive.read(address(name), 2)
    return int.from_bytes((low | high << 16).to_bytes(4), signed=True)


def watch(drive, code):
    put(drive, "P0-17", code)
    return get(drive, "P0-09")


def ideal_drive(playback="pulse", factory=False, **settings):
    return SimulatedDrive(machine_with(playback=playback), DriveSettings(physics=False, **settings), factory)


def servo(drive, on):
    put(drive, "P3-06", 1)
    put(drive, "P4-07", int(on))


def switch_on(drive):
    """Sets the drive up in RAM for its machine, and switches the servo on."""
    machine = drive.machine
    put(drive, "P2-30", 5)
    put(
        drive,
        "P1-44",
        round(1_280_000 * machine.transmission.gear_ratio),
        machine.transmission.pulses_per_rev,
    )
    put(drive, "P1-55", round(machine.motor.max_rpm))
    put(drive, "P2-35", 3_840_000)
    put(drive, "P1-68", machine.drive.moving_average_ms)
    put(drive, "P1-08", machine.drive.low_pass_ms // 10)
    servo(drive, True)
    return drive


def engage(drive, points, master_pulses=TURN):
    put(drive, "P5-11", 10)
    for point in points:
        put(drive, "P5-12", int(point))
    put(drive, "P5-81", 10, len(points) - 1, 1, master_pulses, 0)
    put(drive, "P5-88", 0x21)


def wait(drive, seconds):
    for _ in range(round(seconds / TICK_S)):
        drive.step(TICK_S, 0)


def send(drive, totals):
    """Pulses, given as their running total at the end of each tick."""
    for pulses in np.diff(np.round(totals), prepend=0):
        drive.step(TICK_S, int(pulses))


def ramped(cycle_hz, seconds, ramp_s=0.5):
    """Turns made by the end of each tick, from rest up to a steady rate."""
    t = TICK_S * np.arange(1, round(seconds / TICK_S) + 1)
    return cycle_hz * np.where(t < ramp_s, t**2 / (2 * ramp_s), t - ramp_s / 2)


def run_turns(drive, turns, cycle_hz, ramp_s=0.4):
    """Whole turns from rest to rest."""
    seconds = turns / cycle_hz + ramp_s
    t = np.minimum(TICK_S * np.arange(1, math.ceil(seconds / TICK_S) + 1), seconds)
    made = (
        t
        - ramp_s / 2
        + (np.maximum(ramp_s - t, 0) ** 2 - np.maximum(t - seconds + ramp_s, 0) ** 2) / (2 * ramp_s)
    )
    send(drive, made * cycle_hz * drive.machine.transmission.pulses_per_rev)


def wavy_cam(segments=60, depth=0.12):
    """Fast at both dead centres, like a feed law."""
    phase = np.linspace(0, 1, segments + 1)
    return np.round(TURN * (phase + depth * np.sin(2 * math.tau * phase) / math.tau))
