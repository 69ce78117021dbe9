"""The guard, the stop button and the watchdog: first with the servo off, then at creep speed."""

import asyncio

from feedctl.devices.check_protocol import Action, expect
from feedctl.devices.checks.advice import typing_error
from feedctl.devices.checks.definition import Definitions
from feedctl.devices.checks.stand import Condition, Stand, now
from feedctl.devices.drive.eeprom import servo_is_on
from feedctl.devices.drive.settings import PULSE_FORM
from feedctl.devices.plc.status import inputs_of
from feedctl.devices.plc_protocol import PlcStatus

check = Definitions()

_CREEP_RPM = 2
_UNDER_WAY_S = 0.5
_HALT_S = 2.0  # the ramp takes about 1.1 s at creep speed, if the flag is 12° long


async def switch(stand: Stand, action: Action, name: str, on: bool) -> PlcStatus:
    """Have the technician work a switch, and wait for its input."""
    await stand.technician.do(action)
    terminal = inputs_of(stand.plc.program)[name].reference
    otherwise = f"The input {terminal} did not go {'on' if on else 'off'}. Check the switch and its wire."
    return await stand.until(_shows(name, on), stand.technician.patience_s, otherwise)


def _shows(name: str, on: bool) -> Condition:
    return lambda plc: (plc.lamps[name] if name in plc.lamps else getattr(plc, name)) == on


async def _input_at_rest(stand: Stand, name: str, off: Action, on: Action) -> str:
    before = await stand.plc.status()
    expect(before.guard_closed and before.stop_released, "Close the guard and release the stop button first.")
    during = await switch(stand, off, name, False)
    expect(during.guard_closed or during.stop_released, "One switch works both inputs. Check the wiring.")
    after = await switch(stand, on, name, True)
    expect(after.interruptions != before.interruptions, typing_error("It was not counted.", "Commands"))
    return f"{inputs_of(after.program)[name].reference} follows it"


@check("I01", "inputs", "The guard's input follows the guard", protective=True)
async def guard_input(stand: Stand) -> str:
    return await _input_at_rest(stand, "guard_closed", "open-guard", "close-guard")


@check("I02", "inputs", "The stop button's input follows the button", protective=True)
async def stop_button_input(stand: Stand) -> str:
    return await _input_at_rest(stand, "stop_released", "press-stop", "release-stop")


def _creep_rpm(stand: Stand) -> float:
    return min(_CREEP_RPM, stand.machine.homing.crank_rpm)


async def _creep(stand: Stand) -> None:
    """A very slow homing: the only motion that the PLC makes before it is homed."""
    await stand.switch_on(_creep_rpm(stand) / 60)
    await stand.begin_homing(crank_rpm=_creep_rpm(stand))


async def _creep_until(stand: Stand, condition: Condition, seconds: float) -> None:
    """Begins again if the homing finds its end first."""
    deadline = now() + seconds
    while not condition(status := await stand.plc.status()) and now() < deadline:
        expect(not status.fault_code, f"The creeping ended with a fault. {status.fault_text}")
        if not status.moving:
            await _creep(stand)
        await asyncio.sleep(0.02)


async def _halts(stand: Stand, cause: str, within_s: float = 0.0) -> tuple[PlcStatus, float]:
    """Wait until the PLC and the crank are both at rest. Gives the status, and the time that the PLC took."""
    began = now()
    within_s += _HALT_S * max(1, stand.machine.homing.flag_deg / 12 * _CREEP_RPM / _creep_rpm(stand))
    otherwise = typing_error(f"{cause} did not stop the crank.", "How to stop")
    status = await stand.until(lambda plc: not plc.moving, within_s, otherwise)
    took_s = now() - began
    await asyncio.sleep(0.2)
    first = (await stand.drive.sample()).command_pulses
    await asyncio.sleep(0.2)
    expect(abs((await stand.drive.sample()).command_pulses - first) <= 2, otherwise)
    return status, took_s


async def _refuses_to_move(stand: Stand, state: str) -> None:
    status = await stand.plc.home(await stand.permit())
    expect(not (status.accepted or status.moving), typing_error(f"The PLC started {state}.", "Commands"))


@check("C01", "creep", "P3-06 and P4-07 switch the servo on and off, and X2 follows", protective=True)
async def servo_on_and_off(stand: Stand) -> str:
    await stand.switch_on(_creep_rpm(stand) / 60)
    expect(await servo_is_on(stand.drive), "X2 is on, but the drive says that its servo is off.")
    await stand.drive.servo_off()
    await stand.until(lambda plc: not plc.servo_ready, 2, "X2 stays on with the servo off. Check P2-18.")
    expect(not await servo_is_on(stand.drive), "The servo did not go off.")
    await _refuses_to_move(stand, "with the servo off")
    return "The PLC also refuses to move with the servo off"


@check("C02", "creep", "The crank creeps forwards, the drive counts up, and a stop ends it", protective=True)
async def direction_and_stop(stand: Stand) -> str:
    await stand.switch_on(_creep_rpm(stand) / 60)
    before, tracks = await stand.drive.sample(), []

    async def creep() -> None:
        await _creep_until(stand, lambda plc: False, 2.5)
        await stand.plc.stop()
        status, _ = await _halts(stand, "A stop from the host")
        expect(not status.fault_code, f"The stop ended with a fault. {status.fault_text}")

    async def tracked() -> None:
        tracks.append(await stand.track(creep()))

    forwards = await stand.technician.saw_forward_turn(tracked)
    (track,) = tracks
    sent = round(track.turns[-1] * stand.turn)
    rpm = 60 * track.turns[-1] / track.seconds[-1]
    expect(sent and rpm < _creep_rpm(stand), typing_error(f"The PLC sent {sent} pulses.", "The pulse rate"))
    counted = ((await stand.drive.sample()).command_pulses - before.command_pulses + 2**31) % 2**32 - 2**31
    remedy = (
        f"Change digit Z of {PULSE_FORM}, the third from the right, on the keypad. Do not use P1-01 for this."
        if counted < 0
        else f"Check the pulse cable, and that it is on the terminals that {PULSE_FORM} selects."
    )
    expect(abs(counted - sent) <= 2, f"The PLC sent {sent} pulses, but the drive counted {counted}. {remedy}")
    expect(
        forwards,
        "The crank did not turn forwards, but the drive counts correctly. Change digit Z of P1-01, the third "
        "from the right, on the keypad. Then switch the drive off and on.",
    )
    return f"{sent} pulses sent and counted"


@check("C03", "creep", "Opening the guard stops the crank and latches a fault", protective=True)
async def guard_stops(stand: Stand) -> str:
    await _creep(stand)
    await asyncio.sleep(_UNDER_WAY_S)
    await stand.technician.do("open-guard")
    await _creep_until(stand, lambda plc: not plc.guard_closed, stand.technician.patience_s)
    _, took_s = await _halts(stand, "The guard")
    await stand.expect_fault("guard_opened")
    await _refuses_to_move(stand, "with the guard open")
    await switch(stand, "close-guard", "guard_closed", True)
    return f"At rest after {took_s:.1f} s"


@check("C04", "creep", "The stop button stops the crank", protective=True)
async def stop_button_stops(stand: Stand) -> str:
    await _creep(stand)
    await asyncio.sleep(_UNDER_WAY_S)
    await stand.technician.do("press-stop")
    await _creep_until(stand, lambda plc: not plc.stop_released, stand.technician.patience_s)
    status, took_s = await _halts(stand, "The stop button")
    expect(not status.fault_code, f"The stop ended with a fault. {status.fault_text}")
    if not status.stop_released:
        await _refuses_to_move(stand, "with the stop button pressed")
    await switch(stand, "release-stop", "stop_released", True)
    return f"At rest after {took_s:.1f} s"


@check("C05", "creep", "The watchdog stops the crank when the host falls silent", protective=True)
async def watchdog_stops(stand: Stand) -> str:
    await _creep(stand)
    stand.sends_heartbeat = False
    await _creep_until(stand, lambda plc: plc.fault_code, 1.5)
    _, took_s = await _halts(stand, "The watchdog")
    await stand.expect_fault("heartbeat_lost")
    return f"At rest {took_s:.1f} s after the fault"


@check(
    "C06",
    "creep",
    "The pulses end when the servo goes off, or when the host reports a fault",
    protective=True,
)
async def faults_stop(stand: Stand) -> str:
    await _creep(stand)
    await stand.plc.trip("drive_silent")
    await _halts(stand, "A fault from the host")
    await _refuses_to_move(stand, "with a fault latched")
    await stand.plc.trip("position_lost")  # the first cause must stay
    await stand.expect_fault("drive_silent", "Signals from the host")
    await _creep(stand)
    await stand.drive.servo_off()
    await stand.expect_fault("servo_dropped")
    return "Each latches its own fault"
