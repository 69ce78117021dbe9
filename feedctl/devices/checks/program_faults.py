"""What the typed-in program refuses, and the faults that it must latch. Each is provoked harmlessly."""

import asyncio

from feedctl.devices.check_protocol import expect
from feedctl.devices.checks.advice import typing_error
from feedctl.devices.checks.definition import Definitions
from feedctl.devices.checks.stand import Stand
from feedctl.devices.plc import arguments
from feedctl.devices.plc import registers as reg
from feedctl.devices.plc_protocol import MIN_OVERRIDE_PERCENT

check = Definitions()

_LIVE_SPEED_ON = 0x5A
_SPEED_VALUE_ERROR = 31


async def _accepts(stand: Stand, command: reg.Command, clock: int, argument: list[int] | None = None) -> bool:
    """Send a command as if `clock` had just been read."""
    words = (await stand.plc.status_block()).words
    sequence = words["acknowledged"] % 0x7FFF + 1
    head = {"sequence": sequence, "command": command, "clock_seen": clock}
    frame = reg.pack(reg.COMMAND, head | {"interruptions_seen": words["interruptions"]}) + (argument or [])
    stop = stand.surroundings.stopped
    await stand.link.write(stand.plc.station, reg.start(reg.COMMAND), frame, attempts=1, unless=stop)
    await asyncio.sleep(0.03)
    block = await stand.plc.status_block()
    expect(block.words["acknowledged"] == sequence, typing_error("The PLC took no command.", "Commands"))
    return block.bits["accepted"]


@check("F01", "inputs", "The PLC refuses a command that is old, or that a stop has overtaken", program=2)
async def stale_commands(stand: Stand) -> str:
    async def clock() -> int:
        return await stand.plc_value("clock")

    reset = reg.Command.RESET
    expect(await _accepts(stand, reset, await clock()), typing_error("A reset was refused.", "Commands"))
    old = await clock() - reg.COMMAND_LIFE
    expect(not await _accepts(stand, reset, old), typing_error("An old command was accepted.", "Commands"))
    before_stop = await clock()
    await stand.plc.stop()
    overtaken = typing_error("A command from before a stop was accepted.", "Commands")
    expect(not await _accepts(stand, reset, before_stop), overtaken)
    return "Both are refused"


@check("F02", "inputs", "The PLC keeps the override between 10 and 100 %")
async def override_limits(stand: Stand) -> str:
    before = await stand.plc_value("override")
    try:
        for written, kept in ((150, 100), (5, MIN_OVERRIDE_PERCENT), (0, 100)):
            await stand.set_plc_value("override", written)
            otherwise = typing_error(f"An override of {written} % was kept.", "The speed to ramp to")
            await asyncio.sleep(0.05)
            expect(await stand.plc_value("override") == kept, otherwise)
    finally:
        await stand.set_plc_value("override", before)
    return "150 becomes 100, 5 becomes 10, and 0 becomes 100"


@check("F03", "slow", "The table does not change during a run, and a run needs a homed crank")
async def table_stays(stand: Stand) -> str:
    await stand.prepare()
    before, spare = await stand.start(0), 3 - await stand.plc_value("active_buffer")
    await stand.set_plc_value("commit", spare)
    await stand.plc.trip("position_lost")
    after = await stand.expect_fault("position_lost")
    expect(after.table_key == before.table_key, typing_error("The table changed.", "Signals from the host"))
    refused = await stand.plc.run(1, await stand.permit())
    expect(not (after.homed or refused.moving), typing_error("It ran after a halt.", "How to stop"))
    return "Both are refused"


@check("F04", "slow", "Homing gives up if the flag does not come, or does not end", program=2)
async def homing_faults(stand: Stand) -> str:
    await stand.prepare()
    await stand.run(1)  # away from the flag's end
    usual = reg.unpack(reg.HOMING, arguments.homing(stand.machine, 0))
    for limit, fault in (("search_limit", "flag_not_found"), ("flag_limit", "flag_stuck")):
        argument = reg.pack(reg.HOMING, usual | {limit: usual["flag_limit"] // 20})
        accepted = await _accepts(stand, reg.Command.HOME, await stand.plc_value("clock"), argument)
        expect(accepted, typing_error("The PLC did not begin to home.", "Commands"))
        await stand.expect_fault(fault)
    return "Each latches its own fault"


@check("F05", "slow", "A pulse output error, an overshoot and a frozen count each end a run", program=2)
async def run_faults(stand: Stand) -> str:
    recipe = await stand.prepare(stand.table(2 * stand.slow_hz))
    await stand.start(1)
    await stand.set_plc_value("phase", recipe.cycle_pulses + 100)
    await stand.expect_fault("overshoot")

    await stand.begin_homing()
    await stand.set_plc_value("output_error", _SPEED_VALUE_ERROR)
    await stand.expect_fault("pulse_output")
    expect(not await stand.plc_value("output_error"), typing_error("A reset left R4060 set.", "Commands"))

    # Without live speed changes, a search at 12 Hz stays at its first rate of 1 Hz.
    await stand.set_plc_value("live_speed", 0)
    try:
        usual = reg.unpack(reg.HOMING, arguments.homing(stand.machine, 0))
        argument = reg.pack(reg.HOMING, usual | {"full_hz": 12})
        await _accepts(stand, reg.Command.HOME, await stand.plc_value("clock"), argument)
        await stand.expect_fault("count_frozen")
    finally:
        await stand.set_plc_value("live_speed", _LIVE_SPEED_ON)
    return "Each latches its own fault"


@check("F06", "slow", "FUN24 adds up the active table, so a start can skip reading it back", program=2)
async def table_sums(stand: Stand) -> str:
    rows = [1 - n / 1000 for n in range(600)]  # long enough for all three sums
    await stand.load(stand.table(1, rows))
    await stand.plc.seal()
    otherwise = "The PLC's sums differ from the host's. Starts still work, but each reads the table back."
    expect(await stand.plc.is_sealed(await stand.plc.status()), typing_error(otherwise, "Commands"))
    return "All three sums agree"
