"""Facts about the two devices that show only in motion. The crank turns at its homing speed at most."""

import asyncio

import numpy as np
from scipy.interpolate import CubicSpline

from feedctl.devices.check_protocol import NotRunError, expect
from feedctl.devices.checks.definition import Definitions
from feedctl.devices.checks.device_facts import refusal
from feedctl.devices.checks.stand import RAMP_S, SPEED_LIMIT, Stand, now
from feedctl.devices.drive import cam, settings
from feedctl.devices.drive.settings import Parameter, Setting
from feedctl.devices.plc.registers import SYMBOLS
from feedctl.motion.loops import Loops

check = Definitions()

_MOVED_IN_LAST_SCAN = {1: 3118, 2: SYMBOLS["moved"].wire_address}  # by program
_MONITOR_3, _MONITOR_4 = Parameter(0, 19), Parameter(0, 20)
_PULSES_RECEIVED, _CAM_PHASE, _CAM_POSITION = 49, 62, 63  # what a monitor can show
_LOW_PASS, _MOVING_AVERAGE = Parameter(1, 8), Parameter(1, 68)
_FOLLOWING_ERROR = 0x009
_TRIP_DEG = 10


async def _locked(stand: Stand, parameter: Parameter) -> str:
    """How the drive takes a write of the value that the parameter already has."""
    unchanged = Setting(parameter, await stand.drive.read_one(parameter), "unchanged")
    code = await refusal(stand.drive.set_in_ram([unchanged]))
    return f"a write to {parameter} is {f'refused with {code}' if code else 'accepted'}"


@check("M01", "slow", "DR4088 is refreshed in every scan")
async def position_refresh(stand: Stand) -> str:
    await stand.prepare(stand.table(1.2 * stand.slow_hz + stand.early_braking_turns))
    await stand.start(1)
    await asyncio.sleep(RAMP_S)
    moved: list[int] = []
    while len(moved) < 30 and (await stand.plc.playhead()).speed == 1:
        moved += await stand.link.read(stand.plc.station, _MOVED_IN_LAST_SCAN[stand.plc.program], 1)
        await asyncio.sleep(0.0007 * len(moved))  # off the beat of any refresh
    await stand.rest_without_fault()
    if not moved or stand.slow_hz * stand.turn < 2000:
        raise NotRunError("The link or the homing speed is too slow for this measurement.")
    expect(min(moved) > 0, "The position stood still in some scans. Use cam playback with this PLC.")
    return f"{min(moved)} to {max(moved)} pulses a scan"


@check("M02", "slow", "DR4088 wraps round at 32 bits")
async def position_wrap(stand: Stand) -> str:
    pulses = (await stand.prepare()).cycle_pulses
    start = 2**31 - pulses // 2
    await stand.set_plc_value("position", start)
    await asyncio.sleep(0.1)
    expect(await stand.plc_value("position") == start, "DR4088 cannot be written.")
    await stand.start(1)
    await stand.rest()
    found = await stand.plc_value("position")
    await stand.set_plc_value("position", 0)
    expect(found == start + pulses - 2**32, f"DR4088 went from {start} to {found} in {pulses} pulses.")
    return f"From {start} to {found}"


async def _lag(stand: Stand, moving_average_ms: int, low_pass_ms: int) -> str:
    if stand.surroundings.ideal_drive:
        raise NotRunError("This simulator runs without the servo's loops.")
    await stand.prepare(stand.table(1.6 * stand.slow_hz + stand.early_braking_turns))
    filters = {"moving_average_ms": moving_average_ms, "low_pass_ms": low_pass_ms}
    machine = stand.machine.model_copy(update={"drive": stand.machine.drive.model_copy(update=filters)})
    borrowed = {
        _MONITOR_3: _PULSES_RECEIVED,
        _MOVING_AVERAGE: moving_average_ms,
        _LOW_PASS: low_pass_ms // 10,
        settings.FOLLOWING_ERROR_LIMIT: settings.following_error_limit(machine).value,
    }

    async def behind() -> tuple[int, int]:
        """By the pulses received, and by the drive's own following error."""
        position, error, received, *_ = await stand.monitors()
        return (received - position + 2**31) % 2**32 - 2**31, error

    async with stand.borrowed(borrowed):
        at_rest = await behind()
        await stand.start(1)
        await asyncio.sleep(RAMP_S + 0.3)
        until, readings = now() + 0.7, [await behind()]
        while now() < until:
            readings.append(await behind())
        await stand.rest_without_fault()
        await asyncio.sleep(0.3)
    lag_ms, reported_ms = 1000 * (np.median(readings, axis=0) - at_rest) / (stand.slow_hz * stand.turn)
    predicted_ms = 1000 * Loops.of(machine).lag_s
    seen = f"The crank is {lag_ms:.1f} ms behind the pulses, and {predicted_ms:.1f} ms is predicted"
    expect(
        abs(lag_ms - predicted_ms) < max(0.6, 0.15 * predicted_ms),
        f"{seen}. So `plan` cannot predict the feed.",
    )
    otherwise = f"{seen}, but the drive reports {reported_ms:.1f} ms. So a run may stop with a false slip."
    expect(abs(reported_ms - lag_ms) < max(1.5, 0.15 * lag_ms), otherwise)
    return seen


@check("M03", "slow", "At a steady speed the crank lags by (1 - P2-02 %) / P2-00 seconds")
async def loop_lag(stand: Stand) -> str:
    return await _lag(stand, 0, 0)


@check("M04", "slow", "P1-68 counts 1 ms and adds half its length to the lag; P1-08 counts 10 ms")
async def filter_lag(stand: Stand) -> str:
    return await _lag(stand, 60, 20)


@check("M05", "slow", "The cam follows a periodic cubic spline through its points", playback="cam")
async def cam_interpolation(stand: Stand) -> str:
    length = (await stand.prepare(stand.table(0.5), override=80)).cycle_pulses  # the ripple adds a fifth
    knots = np.linspace(0, length, 6)
    ripple = np.round(0.03 * length * np.sin(2 * np.pi * np.arange(6) / 5))
    stand.forget_drive()
    await cam.upload(stand.drive, cam.PROFILE_INDEX, [round(point) for point in knots + ripple])
    await cam.engage(stand.drive, cam.PROFILE_INDEX, 5, length)
    locked, readings = await _locked(stand, Parameter(5, 82)), []
    async with stand.borrowed({_MONITOR_3: _CAM_PHASE, _MONITOR_4: _CAM_POSITION}):
        await stand.start(1)
        while (await stand.plc.status()).moving:
            readings.append((await stand.monitors())[2:4])
    phase, position = np.array(readings).T
    seen = (position - phase + length / 2) % length - length / 2
    from_spline = np.abs(seen - CubicSpline(knots, ripple, bc_type="periodic")(phase)).max()
    from_lines = np.abs(seen - np.interp(phase, knots, ripple)).max()
    found = (
        f"The cam is within {from_spline:.0f} pulses of the spline, and {from_lines:.0f} of straight lines"
    )
    expect(from_spline < from_lines / 4, f"{found}. So the planner's check of a cam does not hold.")
    return f"{found}; while it is engaged, {locked}"


@check("M06", "slow", "The cam engages at the segment in P5-85, without moving the crank", playback="cam")
async def cam_first_segment(stand: Stand) -> str:
    """A swing through a dead centre needs this, to go on after an odd number of cycles."""
    await stand.switch_on()
    stand.forget_drive()
    await cam.upload(stand.drive, cam.PROFILE_INDEX, range(0, 601, 100))
    before = await stand.drive.sample()
    await cam.engage(stand.drive, cam.PROFILE_INDEX, 6, 600, first_segment=3)
    await asyncio.sleep(0.1)
    after = await stand.drive.sample()
    moved, phase = after.command_pulses - before.command_pulses, after.master_phase_pulses
    seen = f"The phase is {phase} of 600 pulses, and the crank moved {moved}"
    expect(abs(moved) <= 2 and phase == 300, f"{seen}. Do not run a swing through a dead centre.")
    return seen


@check("M07", "slow", "P2-35 counts encoder pulses, and a crank that falls behind raises AL009")
async def following_error_trips(stand: Stand) -> str:
    """The drive's lowest speed limit stands in for a jam."""
    gear = stand.machine.transmission.gear_ratio
    held_share = 10 / (60 * stand.slow_hz * gear)
    if held_share > 0.7:
        raise NotRunError("At the homing speed the motor turns too slowly to be held back.")
    await stand.prepare(stand.table(0.5))
    locked = await _locked(stand, settings.GEAR_DENOMINATOR)
    counts = round(settings.ENCODER_PULSES_PER_REV * gear * _TRIP_DEG / 360)
    async with stand.borrowed({SPEED_LIMIT: 10, settings.FOLLOWING_ERROR_LIMIT: counts}):
        sent, position = await stand.plc_value("position"), (await stand.drive.sample()).position_pulses
        await stand.start(1)
        await stand.rest()
        alarm = await stand.drive.alarm()
        sent = await stand.plc_value("position") - sent
        behind_deg = (
            360 * ((sent - (await stand.drive.sample()).position_pulses + position) % 2**32) / stand.turn
        )
        await stand.drive.clear_alarm()
    await stand.plc.reset()
    expect(alarm == _FOLLOWING_ERROR, "The crank fell behind, but the drive did not raise AL009.")
    seen = f"AL009 came {behind_deg:.1f}° behind, for a limit of {_TRIP_DEG}°"
    expect(0.6 < behind_deg / _TRIP_DEG < 1.6, f"{seen}. So the limit that feedctl sets is wrong.")
    return f"{seen}; with the servo on, {locked}"
