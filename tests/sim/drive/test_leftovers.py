"""What the settings of an earlier user do to the motion."""

import math

import numpy as np
import pytest

from feedctl.sim.drive import SimulatedDrive
from feedctl.sim.drive.loops import CommandNotch
from tests.sim.drive.support import TURN, engage, get, ideal_drive, put, run_turns, switch_on, wait, wavy_cam
from tests.support import machine_with


def played(keys):
    """The drive, and the crank's angles, after two turns of a feed law."""
    drive = SimulatedDrive(machine_with(playback="cam"))
    for name, value in keys.items():
        drive.keypad(name, value)
    engage(switch_on(drive), wavy_cam())
    recording = drive.record()
    run_turns(drive, 2, 4, ramp_s=0.2)
    return drive, recording.crank_deg


@pytest.fixture(scope="module")
def clean_deg():
    return played({})[1]


@pytest.mark.parametrize(
    "keys",
    [
        {"P2-32": 2},
        {"P1-25": 80, "P1-26": 5},
        {"P1-27": 80, "P1-28": 5},
        {"P1-02": 0x10, "P1-12": 60},
        {"P2-12": 0x009, "P1-12": 60},
        {"P2-27": 1, "P2-01": 50},
        {"P2-25": 20, "P2-23": 100, "P2-24": 20},
        {"P2-36": 0x045},
        {"P2-13": 0x043, "P2-60": 76},
    ],
    ids=str,
)
def test_it_spoils_the_motion_without_an_alarm(keys, clean_deg):
    drive, crank_deg = played(keys)
    assert np.abs(crank_deg - clean_deg).max() > 0.05
    assert get(drive, "P0-01") == 0


@pytest.mark.parametrize(
    ("keys", "alarm"),
    [
        ({"P1-57": 30, "P1-58": 5}, 0x30),
        ({"P1-76": 1000}, 0x18),
        ({"P5-08": TURN}, 0x283),
        ({"P1-74": 1}, 0x09),
    ],
    ids=str,
)
def test_it_raises_an_alarm_in_a_good_run(keys, alarm):
    assert get(played(keys)[0], "P0-01") == alarm


def test_the_drive_homes_by_itself_at_the_first_servo_on():
    drive = ideal_drive("cam", initial_crank_deg=0)
    drive.keypad("P6-00", 0x1000_0000)
    drive.power_off()
    drive.power_on()
    wait(switch_on(drive), 1)
    assert drive.crank_deg == pytest.approx(360 / 5)


@pytest.mark.parametrize(("limit", "crank_deg"), [(3_840_000, 216), (128_000, 7.2)])
def test_a_jam_trips_the_following_error_limit(limit, crank_deg):
    drive = switch_on(ideal_drive())
    put(drive, "P2-35", limit)
    drive.jam()
    sent = 0
    while drive.servo_ready:
        drive.step(0.001, 100)
        sent += 100
    assert (get(drive, "P0-01"), 360 * sent / TURN) == (0x09, pytest.approx(crank_deg, abs=0.5))


def test_a_full_notch_removes_its_own_frequency():
    notch, time_s = CommandNotch(math.tau * 5, 1, 0), np.arange(4000) / 2000
    passed = [notch(1 / 2000, math.sin(math.tau * 5 * t)) for t in time_s]
    assert np.abs(passed[-400:]).max() < 0.02
