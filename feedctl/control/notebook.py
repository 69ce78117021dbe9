"""What one feedctl process must tell the next. It is kept in the PLC, so it stays with the machine."""

import asyncio
from dataclasses import astuple, dataclass, replace

from feedctl.devices.plc_protocol import PlcProtocol, PlcStatus

# Values of `Note.mark`, unlike anything that other use of the PLC's memory would have left there.
HOMED, NOT_HOMED = 0x484F_4D31, 0x484F_4D30


@dataclass(frozen=True)
class Note:
    mark: int
    # The drive's position count at the dead centre, when the PLC had counted `cycles_total` cycles.
    origin: int
    cycles_total: int
    override_percent: int  # what a lease must restore; 0 if none is open
    flag_offset_pulses: int  # what that homing made up for
    # From reading the PLC to reading the drive, and the time of the drive's frame, as homing measured them.
    link_delay_us: int
    drive_frame_us: int

    def is_homed(self, plc: PlcStatus) -> bool:
        """Earlier releases homed program 1 and left no note."""
        return plc.homed and (self.mark == HOMED or (plc.program == 1 and self.mark != NOT_HOMED))


class Notebook:
    def __init__(self, plc: PlcProtocol, flag_offset_pulses: int) -> None:
        self._plc, self._flag_offset_pulses = plc, flag_offset_pulses % 2**32
        self._note: Note | None = None
        self._lock = asyncio.Lock()

    async def read(self, fresh: bool = True) -> Note:
        """A homing with another flag offset than this machine file's does not count."""
        async with self._lock:
            if fresh or self._note is None:
                self._note = await self._fetch()
            note = self._note
        offset_used = note.flag_offset_pulses if note.mark == HOMED else 0
        return note if offset_used == self._flag_offset_pulses else replace(note, mark=NOT_HOMED)

    async def note_homed(self, origin: int, cycles_total: int) -> Note:
        return await self.update(
            mark=HOMED, origin=origin, cycles_total=cycles_total, flag_offset_pulses=self._flag_offset_pulses
        )

    async def update(self, **changes: int) -> Note:
        async with self._lock:
            before, self._note = await self._fetch(), None
            note = replace(before, **{name: value % 2**32 for name, value in changes.items()})
            if note != before:
                await self._plc.write_note(astuple(note))
            self._note = note
            return note

    async def _fetch(self) -> Note:
        return Note(*(value % 2**32 for value in await self._plc.read_note()))
