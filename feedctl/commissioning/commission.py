"""Stores parameters in the drive: the one procedure that writes to its EEPROM."""

import contextlib
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from pathlib import Path

from feedctl.bus.link import ATTEMPTS, Link
from feedctl.bus.ports import port_opener
from feedctl.commissioning import backup
from feedctl.commissioning.probe import Openers, open_probe
from feedctl.commissioning.search import search
from feedctl.config.machine import Machine
from feedctl.devices.service_factory import services_for
from feedctl.devices.service_protocol import Change, DriveService, ParameterStore, Place, Values
from feedctl.errors import DeviceError, RefusedError


@dataclass(frozen=True)
class Proposal:
    machine: Machine
    drive: Place
    plc: Place | None
    values: Values
    changes: list[Change]
    power_cycle_due: bool  # once the changes are made


async def propose(
    machine: Machine,
    openers: Openers = port_opener,
    *,
    restore: Values | None = None,
    tell: Callable[[str], None] = lambda text: None,
) -> Proposal:
    """The changes that make the drive agree with the machine file, or with a backup. Only reads."""
    _, drive = services_for(machine)
    places = await search(machine, openers, tell=tell)
    place = places.get(drive.kind)
    if place is None:
        raise DeviceError(f"No drive answers on {machine.link.port}. {drive.unreachable(None).step}")
    if place.station not in (drive.wanted.station, drive.likely_stations[0]):
        raise RefusedError(
            f"The drive at {place} is neither this machine's (station {drive.wanted.station}) nor a "
            f"new one. If it is the right drive, {drive.station_step()}, or correct drive.station."
        )
    async with _store_at(place, drive, openers) as store:
        values = await store.read_values()
    changes = drive.changes_for(values) if restore is None else drive.changes_back(values, restore)
    power_cycle_due = drive.power_cycle_due(values, changes, place)
    return Proposal(machine, place, places.get("PLC"), values, changes, power_cycle_due)


async def carry_out(proposal: Proposal, backup_path: Path, openers: Openers = port_opener) -> None:
    """Save the backup, switch the servo off, then write each change and read it back."""
    (_, drive), place = services_for(proposal.machine), proposal.drive
    await _require_rest(proposal, openers)
    backup.save(backup_path, proposal.machine, proposal.values)
    try:
        async with _store_at(place, drive, openers) as store:
            await store.prepare(proposal.changes)
        for change in proposal.changes:
            place = await _write(change, place, drive, openers)
        async with _store_at(place, drive, openers) as store:
            await store.finish()
    except DeviceError as error:
        raise DeviceError(
            f"{error}\nSome parameters may be written already. To finish, run the command again, and then "
            f"switch the drive off and on. To go back, run `feedctl commission --restore {backup_path}`."
        ) from None


@contextlib.asynccontextmanager
async def _store_at(place: Place, drive: DriveService, openers: Openers) -> AsyncIterator[ParameterStore]:
    async with Link(place.link, openers(place.link)) as link:
        yield drive.store_at(link, place)


async def _require_rest(proposal: Proposal, openers: Openers) -> None:
    """A PLC that does not run feedctl's program has no motion to report."""
    plc, _ = services_for(proposal.machine)
    if (place := proposal.plc) and place.modbus:
        async with Link(place.link, openers(place.link)) as link:
            with contextlib.suppress(DeviceError):
                if await plc.is_moving(link, place):
                    raise RefusedError("The machine is moving. Stop it first: `feedctl stop`.")


async def _write(change: Change, place: Place, drive: DriveService, openers: Openers) -> Place:
    """Returns where the drive answers afterwards. A write is repeated only if it reads back as not made."""
    moved = drive.place_after(change, place)
    async with open_probe(moved.link, openers):
        pass  # proves that the adapter can follow the drive there
    for _ in range(ATTEMPTS):
        async with _store_at(place, drive, openers) as store:
            await store.write_once(change)
        # A new link setting may act at once, or only at the next power-up.
        if moved != place:
            async with open_probe(moved.link, openers) as probe:
                place = moved if await drive.recognise(probe, moved.station) else place
        async with _store_at(place, drive, openers) as store:
            if await store.holds(change):
                return place
    raise DeviceError(f"The drive's {change.parameter} does not read back as written.")
