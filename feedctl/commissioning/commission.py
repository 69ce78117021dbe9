"""Stores parameters in the drive: the one place where feedctl writes to its EEPROM."""

import contextlib
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass, replace
from pathlib import Path

from feedctl.bus.errors import NoReplyError, RejectedError
from feedctl.bus.link import ATTEMPTS, Link
from feedctl.bus.ports import port_opener
from feedctl.commissioning import backup, drive_checks
from feedctl.commissioning.probe import open_probe
from feedctl.commissioning.search import Openers, Place, search, with_line
from feedctl.config.machine import Machine
from feedctl.config.port import gateway_address
from feedctl.devices.drive import settings, stored_parameters
from feedctl.devices.drive.driver import DriveDriver
from feedctl.devices.drive.stored_parameters import Change
from feedctl.devices.plc.driver import PlcDriver
from feedctl.errors import DeviceError, RefusedError

_BAUDS = {code: baud for baud, code in stored_parameters.BAUD_CODES.items()}
_FRAMINGS = {code: framing for framing, code in stored_parameters.FRAMING_CODES.items()}


@dataclass(frozen=True)
class Proposal:
    machine: Machine
    drive: Place
    plc: Place | None
    values: stored_parameters.Values
    changes: list[Change]

    @property
    def power_cycle_due(self) -> bool:
        """Once the changes are made. An earlier change of station may be waiting for one too."""
        changed = any(change.parameter in stored_parameters.NEED_POWER_CYCLE for change in self.changes)
        return changed or self.values[stored_parameters.STATION] != self.drive.station


async def propose(
    machine: Machine,
    openers: Openers = port_opener,
    *,
    restore: stored_parameters.Values | None = None,
    tell: Callable[[str], None] = lambda text: None,
) -> Proposal:
    """What would bring the drive in line with the machine file, or with a backup. Only reads."""
    places = await search(machine, openers, tell=tell)
    place = places.get("drive")
    if place is None:
        raise DeviceError(f"No drive answers on {machine.link.port}. {drive_checks.missing(machine).step}")
    if place.station not in (machine.drive.station, stored_parameters.FACTORY_DRIVE_STATION):
        raise RefusedError(
            f"The drive at {place} is neither this machine's (station {machine.drive.station}) nor a "
            f"new one. If it is the right drive, set P3-00 = 0x{machine.drive.station:04X} on its keypad "
            "and switch it off and on, or correct drive.station."
        )
    async with _drive_at(place, machine, openers) as drive:
        values = await stored_parameters.read_values(machine, drive)
    changes = (
        stored_parameters.changes_for(machine, values)
        if restore is None
        else _restoring(machine, values, restore)
    )
    return Proposal(machine, place, places.get("PLC"), values, changes)


async def carry_out(proposal: Proposal, backup_path: Path, openers: Openers = port_opener) -> None:
    """Save the backup, switch the servo off, then write each change and read it back."""
    machine, place = proposal.machine, proposal.drive
    await _require_rest(proposal, openers)
    backup.save(backup_path, machine, proposal.values)
    try:
        async with _drive_at(place, machine, openers) as drive:
            await _switch_servo_off(drive, proposal.values)
            await drive.write(settings.WRITE_MODE, 0)  # a push leaves it in RAM-only mode
        for change in proposal.changes:
            place = await _store(change, place, machine, openers)
        async with _drive_at(place, machine, openers) as drive:
            if await drive.alarm() in drive_checks.INPUT_ALARMS:
                await _switch_servo_off(
                    drive, await stored_parameters.read_values(machine, drive), even_if_off=True
                )
                await drive.write(settings.ALARM, 0)
    except DeviceError as error:
        raise DeviceError(
            f"{error}\nSome parameters may be written already. Run the command again to finish, and then "
            f"switch the drive off and on; or go back with `feedctl commission --restore {backup_path}`."
        ) from None


def _restoring(
    machine: Machine, values: stored_parameters.Values, saved: stored_parameters.Values
) -> list[Change]:
    fixed = (stored_parameters.BAUD, stored_parameters.FRAMING) if gateway_address(machine.link.port) else ()
    return [
        Change(parameter, "as in the backup", values[parameter], saved[parameter])
        for parameter in stored_parameters.managed(machine)
        if parameter not in fixed and saved.get(parameter, values[parameter]) != values[parameter]
    ]


@contextlib.asynccontextmanager
async def _drive_at(place: Place, machine: Machine, openers: Openers) -> AsyncIterator[DriveDriver]:
    async with Link(place.link, openers(place.link)) as link:
        yield DriveDriver(link, place.machine_for(machine))


async def _require_rest(proposal: Proposal, openers: Openers) -> None:
    """A PLC that does not run feedctl's program has no motion to report."""
    if (place := proposal.plc) and place.modbus:
        async with Link(place.link, openers(place.link)) as link:
            with contextlib.suppress(DeviceError):
                plc = PlcDriver(link, place.machine_for(proposal.machine))
                await plc.require_run()
                if (await plc.status()).moving:
                    raise RefusedError("The machine is moving. Stop it first: `feedctl stop`.")


async def _switch_servo_off(
    drive: DriveDriver, values: stored_parameters.Values, even_if_off: bool = False
) -> None:
    """`even_if_off` keeps it off when an alarm clears. With DI1 inverted, that would switch it on."""
    on = await drive.read_one(stored_parameters.OUTPUTS) & stored_parameters.SERVO_IS_ON
    if (on or even_if_off) and values[stored_parameters.INPUTS[0]] & stored_parameters.NORMALLY_OPEN:
        await drive.servo_off()
    if await drive.read_one(stored_parameters.OUTPUTS) & stored_parameters.SERVO_IS_ON:
        raise RefusedError(
            "The servo stays on: one of the drive's inputs holds it. Switch it off there first."
        )


async def _store(change: Change, place: Place, machine: Machine, openers: Openers) -> Place:
    """Returns where the drive answers afterwards. A write is repeated only if it reads back as not made."""
    moved = _place_after(change, place)
    async with open_probe(moved.link, openers(moved.link)):
        pass  # the adapter can follow the drive there
    for _ in range(ATTEMPTS):
        async with _drive_at(place, machine, openers) as drive:
            try:
                await drive.link.write(drive.station, change.parameter.address, [change.after], attempts=1)
            except NoReplyError:
                pass
            except RejectedError as error:
                raise DeviceError(
                    f"The drive refused {change.parameter} = "
                    f"{stored_parameters.shown(change.parameter, change.after)} "
                    f"(Modbus exception {error.code:#04x})."
                ) from None
        # A new link setting may act at once, or only at the next power-up.
        if moved != place and await _answers_at(moved, openers):
            place = moved
        async with _drive_at(place, machine, openers) as drive:
            if await drive.read_one(change.parameter) == change.after:
                return place
    raise DeviceError(f"The drive's {change.parameter} does not read back as written.")


def _place_after(change: Change, place: Place) -> Place:
    link = place.link
    if change.parameter == stored_parameters.BAUD:
        link = with_line(link, _BAUDS[change.after & 0xF], link.framing)
    elif change.parameter == stored_parameters.FRAMING:
        link = with_line(link, link.baud, _FRAMINGS[change.after])
    return replace(place, link=link)


async def _answers_at(place: Place, openers: Openers) -> bool:
    async with open_probe(place.link, openers(place.link)) as probe:
        return await probe.identify(place.station) == "drive"
