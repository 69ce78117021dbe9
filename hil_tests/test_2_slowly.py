"""Facts that need the crank to turn, at no more than its homing speed. They replace the loaded table."""

import asyncio
import contextlib

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from feedctl.bus.errors import RejectedError
from feedctl.bus.frames import to_words
from feedctl.control.loading import set_up_drive
from feedctl.devices.drive import cam, settings
from feedctl.devices.drive.settings import Parameter, Setting
from feedctl.devices.drive.stored_parameters import OUTPUTS, SERVO_IS_ON
from feedctl.devices.plc.driver import StartPermit
from feedctl.devices.plc.registers import SYMBOLS, FaultCode
from feedctl.motion.following import steady_lag_s
from hil_tests.facts import fact
from hil_tests.stand import now

PULSES_RECEIVED, CAM_PHASE, CAM_POSITION = 49, 62, 63  # the drive's monitor variables


async def lock_code(stand, parameter):
    """How the drive takes a write of the value that a parameter already has."""
    try:
        await stand.drive.set_in_ram([Setting(parameter, await stand.drive.read_one(parameter), "unchanged")])
    except RejectedError as error:
        return f"refused with {error.code:#04x}"
    return "taken"


@fact("M01", "P3-06 and P4-07 switch the servo, and the PLC's X2 follows", moves=True)
async def test_servo_on(stand):
    async def state():
        await asyncio.sleep(1)
        return bool(await stand.drive.read_one(OUTPUTS) & SERVO_IS_ON), (await stand.plc.status()).servo_ready

    await set_up_drive(stand.machine, stand.drive)
    await stand.drive.servo_on()
    try:
        assert await state() == (True, True)
        locked = await lock_code(stand, settings.GEAR_DENOMINATOR)
    finally:
        await stand.drive.servo_off()
    assert await state() == (False, False)
    return f"a write to P1-45 with the servo on is {locked}"


@fact(
    "M02",
    "With 1,280,000 counts to a motor turn, pulses_per_rev is one turn from flag to flag",
    contrary=["drive.encoder_pulses_per_rev=1300000"],
    moves=True,
)
async def test_one_turn(stand):
    async def parked():
        await stand.drive.servo_off()  # the PLC forgets that it was homed
        await asyncio.sleep(0.1)
        await stand.axis.home()
        await asyncio.sleep(0.3)
        return (await stand.drive.sample()).position_pulses

    first = await parked()
    for _ in range(2):  # a crank that has sagged back onto the flag needs no whole turn
        if (travel := await parked() - first) > stand.turn / 2:
            break
    assert travel / stand.turn * 360 == pytest.approx(360, abs=0.5)
    return f"{travel} pulses"


@fact("M03", "A counted move after an endless one ends on the exact pulse", moves=True)
async def test_exact_count(stand):
    await stand.prepare_slow_table()
    await asyncio.sleep(0.3)
    sent, before = await stand.plc_value("position"), await stand.drive.sample()
    await stand.follow(1)
    moved = (await stand.drive.sample()).position_pulses - before.position_pulses
    assert (await stand.plc_value("position") - sent) % 2**32 == stand.turn
    assert abs(before.following_error_pulses) < stand.turn / 7200
    assert moved == pytest.approx(stand.turn, abs=stand.turn / 7200)
    return f"the drive moved {moved} of {stand.turn} pulses"


@fact("M04", "Without a heartbeat the pulses end, and the crank with them", moves=True)
async def test_heartbeat(stand):
    await stand.prepare_slow_table()
    await stand.axis.start(1, 100)  # which engages the cam, if there is one
    await stand.axis.wait()
    permit = StartPermit(await stand.plc.status())
    assert (await stand.plc.run(3, permit)).running
    began = now()
    while (status := await stand.plc.status()).moving:
        await asyncio.sleep(0.1)
    took_s = now() - began
    assert (status.fault, status.cycles_done < 3) == (FaultCode.HEARTBEAT_LOST, True)
    await asyncio.sleep(0.3)
    first = await stand.drive.sample()
    await asyncio.sleep(0.3)
    assert abs((await stand.drive.sample()).position_pulses - first.position_pulses) < stand.turn / 720
    await stand.axis.reset()
    return f"parked {took_s:.1f} s after the start"


@fact("M05", "DR4088 is refreshed in every scan", contrary=["position_refresh_s=0.005"], moves=True)
async def test_position_refresh(stand):
    await stand.prepare_slow_table()
    track = await stand.follow(1)
    pulses = track.last_scan_pulses[(track.turns > 0.2) & (track.turns < 0.8)]
    assert pulses.min() > 0
    return f"{pulses.min()} to {pulses.max()} pulses a scan"


@fact(
    "M06",
    "With R4056 = 5AH, a speed written to FUN140's register acts within 5 ms",
    contrary=["speed_delay_s=0.01"],
    moves=True,
)
async def test_live_speed(stand):
    """The two strokes are straight lines of position against time. They meet where the speed changed."""
    await stand.prepare_slow_table(return_share=0.8)
    track = await stand.follow(1)
    (fast, fast_start), (slow, slow_start) = track.line(0.15, 0.48), track.line(0.55, 0.85)
    assert slow / fast == pytest.approx(0.8, rel=0.02)
    delay_ms = 1000 * ((slow_start - fast_start) / (fast - slow) - (0.5 - fast_start) / fast)
    assert delay_ms < 5
    return f"{delay_ms:.1f} ms after the row's boundary"


@fact("M07", "DR4088 wraps round at 32 bits", contrary=["position_wraps=false"], moves=True)
async def test_position_wrap(stand):
    await stand.prepare_slow_table()
    start, address = 2**31 - stand.turn // 2, SYMBOLS["position"].wire_address
    await stand.link.write(stand.plc.station, address, to_words(start))
    await asyncio.sleep(0.1)
    assert await stand.plc_value("position") == start
    await stand.axis.start(1, 100)
    with contextlib.suppress(TimeoutError):
        await asyncio.wait_for(asyncio.shield(stand.axis.wait()), 2 / stand.slow_hz + 2)
    if (await stand.plc.status()).moving:  # it cannot park without its position
        await stand.plc.trip(FaultCode.POSITION_LOST)
    assert await stand.plc_value("position") == start + stand.turn - 2**32


async def lag_check(stand):
    await stand.prepare_slow_table()
    await stand.axis.start(1, 100)
    await stand.show(PULSES_RECEIVED)
    await asyncio.sleep(0.25 / stand.slow_hz)
    behind, until = [], now() + 0.4 / stand.slow_hz
    while now() < until:
        position, _, received, *_ = await stand.monitors()
        behind.append(received - position)
    await stand.axis.wait()
    position, _, received, *_ = await stand.monitors()
    lag_ms = 1000 * (np.mean(behind) - (received - position)) / (stand.slow_hz * stand.turn)
    expected_ms = 1000 * steady_lag_s(stand.machine.drive)
    assert lag_ms == pytest.approx(expected_ms, rel=0.15, abs=0.6)
    return f"{lag_ms:.1f} ms behind the pulses; {expected_ms:.1f} ms predicted"


test_loop_lag = fact(
    "M08",
    "At a steady speed the crank lags by (1 - P2-02 %) / P2-00 seconds",
    contrary=["drive.gain_scale=0.5"],
    moves=True,
    drive={"moving_average_ms": 0, "low_pass_ms": 0},
)(lag_check)

test_filter_lag = fact(
    "M09",
    "P1-68 counts 1 ms and adds half its length; P1-08 counts 10 ms",
    contrary=["drive.moving_average_unit_s=0.0005", "drive.low_pass_unit_s=0.001"],
    moves=True,
    drive={"moving_average_ms": 60, "low_pass_ms": 20},
    slower=3,  # with this lag, the crank would otherwise not slow down within the flag
)(lag_check)


@fact(
    "M10", "The cam engages on the pulse input", contrary=["drive.has_cam=false"], moves=True, playback="cam"
)
async def test_cam_engages(stand):
    await stand.prepare_slow_table()
    await cam.engage_straight(stand.drive)
    return f"a write to P5-82 while it is engaged is {await lock_code(stand, Parameter(5, 82))}"


@fact(
    "M11",
    "The cam follows a periodic cubic spline through its points",
    contrary=["drive.cam_interpolation=linear"],
    moves=True,
    playback="cam",
)
async def test_cam_interpolation(stand):
    knots = np.linspace(0, stand.turn, 6)
    ripple = np.round(0.03 * stand.turn * np.sin(2 * np.pi * np.arange(6) / 5))
    await stand.prepare_slow_table(cam=[round(point) for point in knots + ripple])
    await stand.axis.start(1, 80)  # the ripple adds a fifth to the speed
    await stand.show(CAM_PHASE, CAM_POSITION)
    readings = []
    while (await stand.plc.status()).moving:
        readings.append((await stand.monitors())[2:4])
    await stand.axis.wait()
    phase, position = np.array(readings).T
    seen = (position - phase + stand.turn / 2) % stand.turn - stand.turn / 2
    from_spline = np.abs(seen - CubicSpline(knots, ripple, bc_type="periodic")(phase)).max()
    from_lines = np.abs(seen - np.interp(phase, knots, ripple)).max()
    assert from_spline < from_lines / 4
    return f"within {from_spline:.0f} pulses of the spline, and {from_lines:.0f} of straight lines"
