"""How the typed-in program homes, ramps, plays a table and stops, at no more than the homing speed."""

import asyncio
from itertools import pairwise

import numpy as np

from feedctl.devices.check_protocol import expect
from feedctl.devices.checks.advice import typing_error
from feedctl.devices.checks.definition import Definitions
from feedctl.devices.checks.protection import switch
from feedctl.devices.checks.stand import SHORT_CYCLE, Stand, now
from feedctl.devices.plc import registers as reg

check = Definitions()

_LONG_RAMP_S = 0.6
_ROWS = (1.0, 0.7, 0.85, 0.55)
_ROW_ENDS = (0, 0.2, 0.4, 0.7, 1)  # in turns: the two strokes differ in length, as with an offset crank


async def _at_speed(stand: Stand, share: float = 1.0) -> None:
    deadline = now() + 3
    while (await stand.plc.playhead()).speed < 0.99 * share:
        expect(now() < deadline, typing_error("The run did not reach its speed.", "The speed to ramp to"))


async def _parks(stand: Stand, origin: int, cycle_pulses: int, cause: str) -> None:
    status = await stand.plc.status()
    sent = (await stand.plc_value("position") - origin) % 2**32
    parked = status.homed and sent == status.cycles_done * cycle_pulses
    expect(parked, typing_error(f"{cause} did not park the crank at the end of a cycle.", "How to stop"))


@check(
    "L01",
    "slow",
    "Homing finds the flag, and pulses_per_rev make one turn from flag to flag",
    protective=True,
)
async def one_turn(stand: Stand) -> str:
    await stand.switch_on()
    await stand.home()
    before = await stand.drive.sample()
    for _ in range(2):  # a crank that has sagged back onto the flag needs no whole turn
        track = await stand.track(stand.home())
        if track.turns[-1] > 0.5:
            break
    await asyncio.sleep(0.2)
    travel_deg = (
        ((await stand.drive.sample()).command_pulses - before.command_pulses) % 2**32 / stand.turn * 360
    )
    expect(
        abs(travel_deg - 360) < 0.5,
        f"One turn took the pulses of {travel_deg:.1f}°. Check transmission.gear_ratio, and that the motor's "
        "encoder has 1,280,000 counts a turn.",
    )
    rpm, wanted_rpm = 60 * track.line(0.2, 0.8)[0], stand.machine.homing_rpm
    wanted_rpm = min(wanted_rpm, 60 * stand.machine.plc.max_pulse_hz / stand.turn)
    expect(abs(rpm / wanted_rpm - 1) < 0.05, typing_error(f"It searched at {rpm:.1f} rpm.", "The pulse rate"))
    seen = f"{travel_deg:.2f}° from flag to flag"
    if (flag_pulses := (await stand.plc.playhead()).flag_pulses) is None:
        return seen
    flag_deg, stated_deg = 360 * flag_pulses / stand.turn, stand.machine.homing.flag_deg
    otherwise = (
        f"The flag is {flag_deg:.1f}° long, not {stated_deg:g}°. Correct homing.flag_deg. If it is right:"
    )
    expect(abs(flag_deg / stated_deg - 1) < 0.25, typing_error(otherwise, "Homing"))
    return f"{seen}; the flag is {flag_deg:.1f}° long"


@check(
    "L02", "slow", "A run ramps no harder than its table says, up to the override's speed", protective=True
)
async def ramps(stand: Stand) -> str:
    share, speed_hz = 0.8, 0.8 * stand.slow_hz
    full_ramp_s = _LONG_RAMP_S / stand.pace
    ramp_s = share * full_ramp_s
    ramp_turns = speed_hz * ramp_s / 2
    turns = 5 * ramp_turns + stand.early_braking_turns
    await stand.prepare(stand.table(turns, ramp_s=full_ramp_s), round(100 * share))
    track = await stand.track(stand.run(1, 2 * turns))
    end = track.turns[-1]
    steady_hz = track.line(1.2 * ramp_turns, 3.6 * ramp_turns)[0]
    otherwise = f"At {100 * share:.0f} % override it ran at {100 * steady_hz / stand.slow_hz:.0f} %."
    expect(abs(steady_hz / speed_hz - 1) < 0.03, typing_error(otherwise, "The speed to ramp to"))
    # From a ninth of the ramp's distance to all of it takes two thirds of its time.
    up_s = 1.5 * (track.time_at(ramp_turns) - track.time_at(ramp_turns / 9))
    down_s = 1.5 * (track.time_at(end - ramp_turns / 9) - track.time_at(end - ramp_turns))
    for name, seen_s, section in (("up", up_s, "The ramp"), ("down", down_s, "Braking distance")):
        otherwise = f"The ramp {name} took {1000 * seen_s:.0f} ms instead of {1000 * ramp_s:.0f}."
        expect(seen_s > 0.85 * ramp_s, typing_error(otherwise, section))
    return f"{1000 * up_s:.0f} ms up and {1000 * down_s:.0f} ms down, for {1000 * ramp_s:.0f}"


@check("L03", "slow", "A counted run ends on the exact pulse, and the counters agree", protective=True)
async def exact_count(stand: Stand) -> str:
    pulses = 3 * (await stand.prepare()).cycle_pulses
    for _ in range(2):  # the second must count from zero again
        before, origin, sample = (
            await stand.plc.status(),
            await stand.plc_value("position"),
            await stand.drive.sample(),
        )
        after = await stand.run(3)
        sent = (await stand.plc_value("position") - origin) % 2**32
        expect(sent == pulses, typing_error(f"The PLC sent {sent} pulses instead of {pulses}.", "Pulses"))
        counts = after.cycles_done, after.cycles_total - before.cycles_total
        pockets = after.pockets_total - before.pockets_total
        otherwise = typing_error("The cycles were not counted correctly.", "Phase and cycle count")
        expect(counts == (3, 3) and pockets == (after.program > 1), otherwise)
    await asyncio.sleep(0.3)
    settled = await stand.drive.sample()
    moved = (settled.position_pulses - sample.command_pulses) % 2**32
    otherwise = f"The drive moved {moved} of {pulses} pulses. Check the pulse cable for noise."
    expect(max(abs(moved - pulses), abs(settled.following_error_pulses)) < stand.turn / 7200 + 1, otherwise)
    return f"The drive moved {moved} of {pulses} pulses"


@check("L04", "slow", "Each row plays at its own rate, and a new rate acts within 5 ms", protective=True)
async def rows(stand: Stand) -> str:
    """Each row is a straight line of position against time. Two lines meet where the rate changed."""
    percent = round(100 * stand.pace)
    await stand.prepare(stand.table(1, _ROWS, forward_pulses=round(_ROW_ENDS[2] * stand.turn)), percent)
    track = await stand.track(stand.run(2, turns=3 / stand.pace))  # the braking is in the second cycle
    lines = [track.line(start + 0.06, end - 0.01) for start, end in pairwise(_ROW_ENDS)]
    shares = np.array([slope for slope, _ in lines]) / (stand.slow_hz * percent / 100)
    otherwise = f"The rows ran at {np.round(shares, 2).tolist()} of the speed instead of {list(_ROWS)}."
    expect(np.allclose(shares, _ROWS, rtol=0.02), typing_error(otherwise, "The row to play"))
    (fast, fast_start), (slow, slow_start) = lines[:2]
    delay_ms = 1000 * ((slow_start - fast_start) / (fast - slow) - (_ROW_ENDS[1] - fast_start) / fast)
    expect(delay_ms < 5, f"A new rate acted after {delay_ms:.1f} ms. Use cam playback with this PLC.")
    return f"The rate changed {delay_ms:.1f} ms after the row's boundary"


@check("L05", "slow", "A stop parks the crank, and the speed does not rise after it", protective=True)
async def stop_parks(stand: Stand) -> str:
    recipe = await stand.prepare(stand.table(0.3), override=50)
    origin = await stand.plc_value("position")
    await stand.start(0)
    await _at_speed(stand, 0.5)
    await stand.plc.stop()
    await stand.plc.set_override(100)
    await asyncio.sleep(0.1)
    speed = (await stand.plc.playhead()).speed
    expect(speed <= 0.5, typing_error("The speed rose during a stop.", "The speed to ramp to"))
    await stand.rest_without_fault()
    await _parks(stand, origin, recipe.cycle_pulses, "A stop")
    return "Parked on the exact pulse"


@check("L06", "slow", "Without a heartbeat, a run parks and latches a fault", protective=True)
async def watchdog_parks(stand: Stand) -> str:
    recipe = await stand.prepare(stand.table(stand.slow_hz / 4))
    origin = await stand.plc_value("position")
    await stand.start(0)
    stand.sends_heartbeat, began = False, now()
    await stand.expect_fault("heartbeat_lost")
    await _parks(stand, origin, recipe.cycle_pulses, "The watchdog")
    return f"Parked {now() - began:.1f} s after the last heartbeat"


@check("L07", "slow", "During a run, the stop button parks the crank and the guard halts it", protective=True)
async def switches_in_a_run(stand: Stand) -> str:
    recipe = await stand.prepare(stand.table(stand.slow_hz / 4))
    origin = await stand.plc_value("position")
    await stand.start(0)
    await switch(stand, "press-stop", "stop_released", False)
    await stand.rest_without_fault()
    await _parks(stand, origin, recipe.cycle_pulses, "The stop button")
    await switch(stand, "release-stop", "stop_released", True)
    await stand.start(0)
    await switch(stand, "open-guard", "guard_closed", False)
    status = await stand.expect_fault("guard_opened")
    expect(not status.homed, typing_error("The guard parked the crank instead of halting it.", "How to stop"))
    await switch(stand, "close-guard", "guard_closed", True)
    return "Both work"


@check("L08", "slow", "`stop --now` halts, and so does an urgent stop that is far from parking", program=2)
async def halts_in_place(stand: Stand) -> str:
    """The cycle is so long that parking would take 10 s. A lost heartbeat counts as the stop button does."""
    recipe = await stand.prepare(stand.table(10 * stand.slow_hz))
    await stand.start(0)
    await _at_speed(stand)
    await asyncio.sleep(0.3)
    steady = abs((await stand.plc.playhead()).ramp.slope) < 0.05
    expect(steady, typing_error("The mean level does not follow the level.", "The ramp"))
    await stand.plc.stop(now=True)
    otherwise = typing_error("A stop without parking did not halt the crank.", "How to stop")
    expect(not (await stand.until(lambda plc: not plc.moving, 1.5, otherwise)).homed, otherwise)
    await stand.prepare(recipe)
    await stand.start(0)
    stand.sends_heartbeat = False
    await stand.until(lambda plc: plc.fault_code, 2, typing_error("The watchdog did not trip.", "Faults"))
    otherwise = typing_error("The crank went on towards a distant parking place.", "The speed to ramp to")
    await stand.until(lambda plc: not plc.moving, reg.PARKING_LIMIT_S / 2, otherwise)
    await stand.expect_fault("heartbeat_lost")
    return "Both halt at once"


@check(
    "L09", "slow", "Homing goes on to the parking place at speed, and a run notes the flag's end", program=2
)
async def parking_place_and_flag_edge(stand: Stand) -> str:
    await stand.switch_on()
    before_flag = round(stand.turn * SHORT_CYCLE / 2)
    await stand.begin_homing(stand.turn - before_flag)
    slow = "The move after homing did not end in time. The PLC may keep a counted move at its first speed."
    await stand.until(lambda plc: not plc.moving, 3 + 3 * 60 / stand.machine.homing_rpm, slow)
    await stand.prepare()
    await stand.run(1)
    playhead = await stand.plc.playhead()
    otherwise = "The flag's end was not noted. X3 needs an interrupt on its falling edge. If it has one:"
    expect(playhead.flag_edges == 1, typing_error(otherwise, "Sub-program area"))
    timed = await stand.plc_value("ticks") or await stand.plc_value("tick_at_flag")
    expect(timed, typing_error("The 0.1 ms timer does not count.", "Power-up"))
    # The crank lags behind the pulses, so the flag ends a little late.
    late_deg = 360 * (playhead.last_edges[0].table_pulses - before_flag) / stand.turn
    expect(-0.5 < late_deg < 10, typing_error(f"The flag ended {late_deg:.1f}° from its place.", "Homing"))
    return f"The flag ended {late_deg:.2f}° after its pulse"
