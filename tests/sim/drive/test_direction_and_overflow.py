"""Which way the drive counts and turns, and what happens when its position count runs out."""

import pytest

from feedctl.sim.drive import DriveSettings, SimulatedDrive
from tests.sim.drive.support import TURN, engage, get, ideal_drive, put, switch_on, watch
from tests.support import machine_with


@pytest.mark.parametrize(
    ("terminals", "sign_high", "form", "counted"),
    [
        ("high-speed", True, 0x1002, 300),
        ("high-speed", False, 0x1002, -300),
        ("normal", True, 0x0002, -300),
        ("normal", False, 0x0002, 300),
        ("normal", True, 0x0102, 300),
        ("normal", True, 0x1002, 0),
    ],
)
def test_the_two_pulse_inputs_count_in_opposite_senses(terminals, sign_high, form, counted):
    drive = ideal_drive(pulse_terminals=terminals, sign_high_forward=sign_high)
    put(drive, "P1-00", form)
    switch_on(drive).step(0.001, 300)
    assert (drive.feedback_pulses, get(drive, "P5-18")) == (counted, counted)


@pytest.mark.parametrize("limit", [{"plc": {"max_pulse_hz": 200_000}}, {"drive": {"max_pulse_hz": 500_000}}])
def test_a_slower_machine_is_wired_to_the_normal_terminals(limit):
    drive = switch_on(SimulatedDrive(machine_with(playback="pulse", **limit), DriveSettings(physics=False)))
    drive.step(0.001, 150)
    assert (get(drive, "P1-00"), drive.feedback_pulses) == (0x0102, 150)
    drive.step(0.001, 510)
    assert get(drive, "P0-01") == 0x08


def test_reversing_the_shaft_instead_of_the_count_plays_the_cam_backwards():
    drive = ideal_drive("cam", initial_crank_deg=0)
    drive.keypad("P1-00", 0x1102)
    drive.keypad("P1-01", 0x0101)
    drive.power_off()
    drive.power_on()
    engage(switch_on(drive), [0, 4000, 12_000, 24_000, 40_000, TURN])
    drive.step(1, TURN // 5)
    # The crank goes forwards, but by the cam's last segment instead of its first.
    assert (drive.crank_deg, watch(drive, 0)) == (pytest.approx(180), -40_000)


def test_a_finer_encoder_turns_the_crank_less_and_the_monitor_cannot_tell():
    drive = switch_on(ideal_drive(encoder_pulses_per_rev=2**24, initial_crank_deg=0))
    drive.step(1, TURN)
    assert (drive.crank_deg, watch(drive, 0)) == (pytest.approx(360 * 1_280_000 / 2**24), TURN)


def test_a_keypad_change_in_ram_only_mode_vanishes_at_power_off():
    drive = switch_on(ideal_drive())
    drive.keypad("P2-18", 0x102)
    put(drive, "P2-30", 0)
    drive.keypad("P2-19", 0x103)
    drive.power_off()
    drive.power_on()
    assert (drive.parameter("P2-18"), drive.parameter("P2-19")) == (0, 0x103)


@pytest.mark.parametrize(("bit", "p2_70", "alarm"), [(1, 0, 0x289), (1, 4, 0), (0, 0, 0), (0, 4, 0x289)])
def test_passing_31_bits_raises_al289_unless_p2_70_lifts_the_limit(bit, p2_70, alarm):
    drive = ideal_drive(overflow_bit=bit, initial_position=2**31 - 100)
    put(drive, "P2-70", p2_70)
    switch_on(drive).step(0.001, 99)
    assert get(drive, "P0-01") == 0
    drive.step(0.001, 1)
    assert get(drive, "P0-01") == alarm


@pytest.mark.parametrize(("playback", "position", "alarm"), [("cam", 777, 0), ("pulse", 0, 0x289)])
def test_homing_in_place_sets_the_position_and_clears_al289_in_pr_mode(playback, position, alarm):
    drive = switch_on(ideal_drive(playback))
    drive.raise_alarm(0x289)
    put(drive, "P5-04", 8)
    put(drive, "P6-01", 777)
    put(drive, "P5-07", 0)
    assert (watch(drive, 0), get(drive, "P0-01")) == (position, alarm)
