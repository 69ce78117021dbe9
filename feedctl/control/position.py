"""Where the crank must stand at rest.

The PLC counts the pulses that it sent, but only the drive knows what moved. Homing notes the drive's
count at the dead centre. From that, the cycles counted since and the table, every later rest is known.
"""

import asyncio
from dataclasses import dataclass

from feedctl.control.course import Course, count_difference, shortest
from feedctl.control.hardware import Hardware
from feedctl.control.notebook import HOMED, NOT_HOMED, Note
from feedctl.devices.drive_protocol import DriveProtocol
from feedctl.devices.plc_protocol import PlcStatus, TableInfo
from feedctl.devices.sample import Sample

PARKING_TOLERANCE_DEG = 0.5
_SETTLE_LIMIT_S = 2.0
_CALM_SAMPLES = 2


@dataclass(frozen=True)
class Datum:
    """The drive's position count at the dead centre, when the PLC had counted `cycles_total` cycles."""

    origin: int
    cycles_total: int

    def origin_at(self, plc: PlcStatus, table: TableInfo) -> int:
        turns = 0 if table.swings else plc.cycles_total - self.cycles_total
        return self.origin + turns * table.pulses_per_rev

    def miss(self, sample: Sample, plc: PlcStatus, table: TableInfo, crank_pulses: float) -> int:
        """How many pulses the crank stands beyond this place in its turn."""
        return count_difference(sample.position_pulses, self.origin_at(plc, table) + round(crank_pulses))


async def find_datum(
    hardware: Hardware, note: Note, sample: Sample, plc: PlcStatus, table: TableInfo, course: Course
) -> Datum | None:
    """The datum for the next run, or None if the crank is not where homing and the count put it."""
    if note.mark != HOMED:  # an earlier release homed it: supervise it from here on
        note = await note_homed(hardware, sample, plc, table.start_pulses)
    datum, turn = Datum(note.origin, note.cycles_total), table.pulses_per_rev
    miss = datum.miss(sample, plc, table, course.crank(plc.table_pulses))
    if abs(shortest(miss, turn)) > hardware.pulses(PARKING_TOLERANCE_DEG):
        return None
    # Whole turns change nothing here. An earlier release may have homed it again.
    return Datum(datum.origin_at(plc, table) + turn * round(miss / turn), plc.cycles_total)


async def unhome_if_displaced(hardware: Hardware, plc: PlcStatus, table: TableInfo | None) -> None:
    """A run that ended out of sight was never checked. The middle of a swing is left to the next start."""
    note = await hardware.notebook.read()
    if not (plc.homed and note.mark == HOMED and table) or plc.table_pulses:
        return
    datum = Datum(note.origin, note.cycles_total)
    miss = datum.miss(await settled(hardware.drive), plc, table, table.start_pulses)
    if abs(shortest(miss, table.pulses_per_rev)) > hardware.pulses(PARKING_TOLERANCE_DEG):
        await hardware.notebook.update(mark=NOT_HOMED)


async def note_homed(hardware: Hardware, sample: Sample, plc: PlcStatus, crank_pulses: int) -> Note:
    return await hardware.notebook.note_homed(sample.command_pulses - crank_pulses, plc.cycles_total)


async def note_table_change(hardware: Hardware, plc: PlcStatus, old: TableInfo | None, start: int) -> None:
    """Call it before the commit. The crank stays homed only if the new table starts where it stands."""
    if not plc.homed:
        return
    note = await hardware.notebook.read()
    turn = hardware.machine.transmission.pulses_per_rev
    stands = old.start_pulses if old else 0
    if plc.table_pulses or (start - stands) % turn or (old and old.pulses_per_rev != turn):
        await hardware.notebook.update(mark=NOT_HOMED)
    elif old and note.mark == HOMED:
        origin = Datum(note.origin, note.cycles_total).origin_at(plc, old)
        await hardware.notebook.update(origin=origin, cycles_total=plc.cycles_total)


async def settled(drive: DriveProtocol, limit_s: float = _SETTLE_LIMIT_S) -> Sample:
    """The servo arrives a little after the last pulse."""
    loop = asyncio.get_running_loop()
    deadline, calm = loop.time() + limit_s, 0
    sample = await drive.sample()
    while calm < _CALM_SAMPLES and loop.time() < deadline:
        before, sample = sample, await drive.sample()
        calm = calm + 1 if sample.position_pulses == sample.command_pulses == before.position_pulses else 0
    return sample
