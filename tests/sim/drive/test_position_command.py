import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

from feedctl.sim.drive.cam import Cam
from feedctl.sim.refusal import Refusal
from tests.sim.drive.support import (
    TURN,
    engage,
    get,
    ideal_drive,
    put,
    run_turns,
    servo,
    switch_on,
    watch,
    wavy_cam,
    words,
)


def test_the_factory_gear_gives_100000_pulses_a_motor_turn():
    drive = ideal_drive(initial_crank_deg=0)
    servo(drive, True)
    drive.step(1, 100_000)
    assert drive.crank_deg == pytest.approx(360 / 5)
    assert (watch(drive, 0), watch(drive, 3), watch(drive, 7)) == (100_000, 1_280_000, 600)


def test_the_factory_speed_limit_holds_the_motor_back_until_the_error_trips():
    drive = switch_on(ideal_drive())
    put(drive, "P1-55", 2000)
    ticks = 0
    while drive.servo_ready:
        drive.step(0.001, 800)  # 3000 rpm
        ticks += 1
    assert get(drive, "P0-01") == 0x09
    assert ticks == pytest.approx(3 / (1000 / 60) * 1000, abs=1)  # 3 turns lost at 1000 rpm


@pytest.mark.parametrize(
    ("form", "moved", "alarm"), [(0x1002, 300, 0), (2, 0, 0), (0x1102, -300, 0), (0x1032, 0, 8)]
)
def test_the_pulse_input_must_match_the_wiring(form, moved, alarm):
    drive = ideal_drive()
    put(drive, "P1-00", form)
    switch_on(drive).step(0.001, 300)
    assert (drive.feedback_pulses, get(drive, "P0-01")) == (moved, alarm)


def test_a_new_mode_waits_for_a_power_cycle_and_pr_mode_ignores_pulses():
    drive = switch_on(ideal_drive())
    put(drive, "P2-30", 0)
    put(drive, "P1-01", 1)
    drive.step(0.001, 100)
    assert drive.feedback_pulses == 100
    drive.power_off()
    drive.power_on()
    switch_on(drive).step(0.001, 100)
    assert drive.feedback_pulses == 0


def test_the_flag_is_on_for_12_degrees_up_to_the_dead_centre():
    drive = switch_on(ideal_drive(initial_crank_deg=340))
    on_at = []
    for _ in range(6000):
        drive.step(0.001, 1)
        if drive.at_home_flag:
            on_at.append(drive.crank_deg)
    assert (on_at[0], on_at[-1]) == pytest.approx((348, 360), abs=360 / TURN)


def test_the_monitor_wraps_at_32_bits():
    drive = switch_on(ideal_drive())
    drive.step(10_000, 2**31 + 5)
    assert (drive.feedback_pulses, watch(drive, 0)) == (2**31 + 5, -(2**31) + 5)


def test_an_upload_frame_may_be_repeated_and_reads_move_the_index():
    drive = ideal_drive("cam")
    for frame in ((10, 5, -6), (10, 5, -6), (12, 70_000, 8)):
        drive.write(0x0516, words(*frame))
    drive.write(0x0516, [10])
    assert [drive.read(0x0516, 6) for _ in range(2)] == [words(10, 5, -6), words(12, 70_000, 8)]
    with pytest.raises(Refusal):
        drive.write(0x0516, words(799, 1, 2))


def test_the_windows_may_not_advance():
    drive = ideal_drive("cam", window_advances_on_write=False, window_advances_on_read=False)
    drive.write(0x0516, words(10, 5, 6))
    assert drive.read(0x0516, 6) == words(10, 6, 6)


@pytest.mark.parametrize(("keys", "kept"), [((), 0), ((35,), 0), ((30, 35), 7)])
def test_the_array_is_lost_at_power_off_unless_saved(keys, kept):
    drive = ideal_drive("cam")
    put(drive, "P5-11", 0, 7)
    for key in keys:
        put(drive, "P2-08", key)
    drive.power_off()
    drive.power_on()
    assert get(drive, "P5-12") == kept


def test_an_enabled_cam_is_locked():
    drive = switch_on(ideal_drive("cam"))
    engage(drive, wavy_cam())
    assert get(drive, "P5-88") == 0x1000_0021
    for name, value in (("P5-82", 30), ("P5-86", 0), ("P5-88", 0x41)):
        with pytest.raises(Refusal):
            put(drive, name, value)
    put(drive, "P5-88", 0)
    put(drive, "P5-82", 30)
    drive.step(0.001, 100)
    assert (get(drive, "P5-88"), drive.feedback_pulses) == (0, 0)


def test_a_cam_must_fit_the_array_and_the_model():
    drive = ideal_drive("cam")
    put(drive, "P5-81", 80, 720)
    with pytest.raises(Refusal):
        put(drive, "P5-88", 0x21)
    put(drive, "P5-81", 79)
    put(drive, "P5-88", 0x21)
    with pytest.raises(Refusal):
        put(ideal_drive("cam", has_cam=False), "P5-88", 0x21)


@pytest.mark.parametrize(("disables", "control"), [(True, 0x20), (False, 0x1000_0021)])
def test_servo_off_loses_the_cam_phase(disables, control):
    drive = switch_on(ideal_drive("cam", servo_off_disables_cam=disables))
    engage(drive, wavy_cam())
    drive.step(1, 1234)
    assert watch(drive, 62) == 1234
    servo(drive, False)
    servo(drive, True)
    assert (get(drive, "P5-88"), watch(drive, 62)) == (control, 0)


@given(st.lists(st.integers(0, 5000), min_size=5, max_size=40), st.integers(0, 300_000))
def test_the_cam_is_the_periodic_cubic_through_its_points(rises, pulses):
    points = np.cumsum([0, *rises])
    phase = np.linspace(0, 1, len(points))
    spline = CubicSpline(phase, points - np.linspace(0, points[-1], len(points)), bc_type="periodic")
    cam = Cam(points.tolist(), cycles=1, master_pulses=TURN, first_segment=0, cubic=True)
    assert cam.advance(pulses) == pytest.approx(spline(pulses / TURN) + points[-1] * pulses / TURN, abs=1e-6)


def test_a_linear_cam_from_a_later_segment_with_two_cycles():
    cam = Cam([0, 10, 30, 60, 100, 150], cycles=2, master_pulses=1000, first_segment=1, cubic=False)
    assert (cam.advance(50), cam.master_phase) == (10, 150)
    assert cam.advance(950) == 300


def test_the_cam_never_drifts():
    drive = switch_on(ideal_drive("cam"))
    engage(drive, wavy_cam(7))
    for _ in range(1000):
        drive.step(100, 5_000_001)
    drive.step(1, 79_000)
    assert drive.feedback_pulses == 5_000_080_000


def test_the_recording_tells_rate_and_feed():
    drive = switch_on(ideal_drive())
    recording = drive.record()
    assert (recording.cycle_hz, recording.peak_feed_m_min) == (0, 0)
    run_turns(drive, 6, 200 / 60)
    assert recording.cycle_hz == pytest.approx(200 / 60, rel=1e-4)
    assert recording.peak_feed_m_min == pytest.approx(37.887, rel=0.003)  # a crank at 200 rpm
