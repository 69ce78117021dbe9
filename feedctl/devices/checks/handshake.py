"""The signals to and from the cell's CNC. The `slow` checks need no wire on them."""

import asyncio
from dataclasses import replace
from itertools import groupby

from feedctl.devices.check_protocol import expect
from feedctl.devices.checks.advice import typing_error
from feedctl.devices.checks.definition import Definitions
from feedctl.devices.checks.protection import switch
from feedctl.devices.checks.stand import Stand, now
from feedctl.devices.plc_protocol import PlcStatus

check = Definitions()

_OUTPUTS = ("ready", "running", "done", "fault", "stroke", "layer")


def _on(status: PlcStatus) -> set[str]:
    """`fault` is listed while a fault is latched, although its wire is then off."""
    return {name for name in _OUTPUTS if status.lamps[name]}


def _expect_on(status: PlcStatus, when: str, *names: str) -> None:
    found, wanted = (", ".join(sorted(each)).upper() or "none" for each in (_on(status), names))
    otherwise = f"{when}, the active outputs are {found} instead of {wanted}."
    expect(found == wanted, typing_error(otherwise, "Outputs to the cell"))


async def _arm(stand: Stand, cycles: int) -> PlcStatus:
    status = await stand.plc.arm(cycles, await stand.permit())
    expect(status.accepted and status.armed, typing_error("The PLC did not arm.", "Starting"))
    return status


async def _cycle_start(stand: Stand) -> None:
    await stand.technician.do("cycle-start-on")
    otherwise = typing_error("CYCLE START did not start a run.", "Starting")
    await stand.until(lambda plc: plc.running, stand.technician.patience_s, otherwise)


@check("H01", "slow", "STROKE, LAYER, RUNNING and DONE follow a run of two layers", program=2)
async def outputs_in_a_run(stand: Stand) -> str:
    """The table has two cycles with different strokes, as a swing through a dead centre has."""
    plain = stand.table(1.6 * stand.slow_hz)
    cycle = plain.pulses_per_rev // 2
    reversals = (cycle * 3 // 10, cycle, cycle * 16 // 10, 2 * cycle)
    recipe = replace(plain, cycles_per_table=2, forward_pulses=cycle // 2, reversal_pulses=reversals)
    await stand.prepare(replace(recipe, cycle_hz=2 * plain.cycle_hz, layer_cycles=2))
    statuses, deadline = [await stand.start(3)], now() + 8
    while statuses[-1].moving and now() < deadline:
        statuses.append(await stand.plc.status())
    shown = [(each.lamps["stroke"], each.lamps["layer"]) for each in statuses]
    forward, back, next_layer = (False, False), (True, False), (False, True)
    otherwise = typing_error("STROKE and LAYER did not change at the reversals.", "Reversals of the tool")
    expect(
        [key for key, _ in groupby(shown)] == [forward, back, forward, back, next_layer, back, forward],
        otherwise,
    )
    _expect_on(statuses[0], "At the start of a run", "running")
    _expect_on(statuses[-1], "After a counted run", "done")
    otherwise = typing_error("After three cycles the table is not at its middle.", "Phase and cycle count")
    expect(statuses[-1].table_pulses == cycle, otherwise)
    return "Six reversals and the end of a layer are shown"


@check("H02", "slow", "Arming switches READY on; a stop, a fault and a lost heartbeat disarm", program=2)
async def arming(stand: Stand) -> str:
    async def disarmed(cause: str) -> PlcStatus:
        return await stand.until(
            lambda plc: not plc.armed, 2, typing_error(f"{cause} did not disarm.", "Starting")
        )

    await stand.prepare()
    _expect_on(await _arm(stand, 1), "When armed", "ready")
    await stand.plc.stop()
    _expect_on(await disarmed("A stop"), "After a stop")
    await _arm(stand, 1)
    stand.sends_heartbeat = False
    await disarmed("A lost heartbeat")
    stand.sends_heartbeat = True
    await stand.plc.heartbeat()
    await _arm(stand, 1)
    await stand.plc.trip("drive_silent")
    _expect_on(await disarmed("A fault"), "During a fault", "fault")
    await stand.expect_fault("drive_silent")
    return "All three disarm"


@check("H03", "handshake", "Only a rising edge of CYCLE START runs the armed count", program=2)
async def cycle_start(stand: Stand) -> str:
    await stand.prepare()
    total = (await switch(stand, "cycle-start-on", "cycle_start", True)).cycles_total
    await _arm(stand, 2)
    await asyncio.sleep(0.3)
    status = await switch(stand, "cycle-start-off", "cycle_start", False)
    otherwise = typing_error("An input that was already on started a run.", "Starting")
    expect(not status.moving and status.cycles_total == total, otherwise)
    await _cycle_start(stand)
    status = await stand.rest_without_fault()
    expect(status.cycles_total == total + 2, typing_error("It did not run two cycles.", "Starting"))
    _expect_on(status, "After the run", "ready", "done")
    await stand.plc.stop()
    await switch(stand, "cycle-start-off", "cycle_start", False)
    return "It ran two cycles, and was armed again"


@check("H04", "handshake", "HOLD parks the crank, and the next CYCLE START goes on with the count", program=2)
async def hold(stand: Stand) -> str:
    await stand.prepare(stand.table(stand.slow_hz / 2))
    await _arm(stand, 1_000_000)
    await _cycle_start(stand)
    await switch(stand, "cycle-start-off", "cycle_start", False)
    await switch(stand, "hold-on", "hold", True)
    held = await stand.rest_without_fault()
    expect(
        held.held and held.homed and held.armed, typing_error("HOLD did not park the crank.", "How to stop")
    )
    _expect_on(held, "During HOLD")
    await switch(stand, "hold-off", "hold", False)
    await _cycle_start(stand)
    await stand.plc.stop()
    done = (await stand.rest_without_fault()).cycles_done
    await switch(stand, "cycle-start-off", "cycle_start", False)
    expect(done > held.cycles_done, typing_error("The count began again at zero.", "Starting"))
    return f"The count was {held.cycles_done} at the hold, and {done} at the end"


@check("H05", "handshake", "The cell sees each output on its own wire", program=2)
async def wires(stand: Stand) -> str:
    async def expect_at_cell(*on: str) -> None:
        otherwise = "The cell does not see the outputs as the PLC sets them. Check their wires and plc.model."
        expect(await stand.technician.sees_outputs({name: name in on for name in _OUTPUTS}), otherwise)

    # The FAULT wire is on while there is no fault. No two wires are alike in all three states.
    await stand.prepare(stand.table(layer_cycles=1))
    await stand.run(1)
    await expect_at_cell("fault", "done", "layer")
    await stand.prepare()
    await stand.run(1)
    await stand.plc.arm(1, await stand.permit())
    await expect_at_cell("fault", "done", "ready")
    await stand.plc.stop()
    endless_stroke = stand.table(100, (0.05, 0.05))
    await stand.prepare(replace(endless_stroke, reversal_pulses=(1, endless_stroke.pulses_per_rev)))
    await stand.start(1)
    await asyncio.sleep(0.3)
    await expect_at_cell("fault", "running", "stroke")
    await stand.plc.trip("drive_silent")
    await stand.rest()
    await expect_at_cell("stroke")
    await stand.expect_fault("drive_silent")
    return "All six are as set"
