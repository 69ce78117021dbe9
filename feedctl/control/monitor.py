"""Reads both devices, for everyone who asks, and keeps the record of what it finds."""

import asyncio
import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from feedctl import clock
from feedctl.control.events import Event, Recorder
from feedctl.control.hardware import Hardware
from feedctl.control.permit import Stops
from feedctl.control.report import status_of
from feedctl.control.run_log import RunLog
from feedctl.control.status import Status
from feedctl.control.tracking import Sighting, sight
from feedctl.devices.plc_protocol import PlcStatus, TableInfo
from feedctl.devices.sample import Sample
from feedctl.errors import DeviceError


@dataclass(frozen=True)
class Reading:
    status: Status
    plc: PlcStatus | None = None  # None if the PLC could not be read
    sample: Sample | None = None  # likewise for the drive
    sighting: Sighting | None = None  # during a motion


class Monitor:
    def __init__(self, hardware: Hardware, stops: Stops, record: Recorder) -> None:
        # Held during a reading, and by a reset, which a reading begun earlier would undo.
        self.lock = asyncio.Lock()
        self.latest = Reading(Status("offline"))
        self.unfinished: RunLog | None = None  # of a run whose end nobody has seen yet
        self._hardware, self._stops, self._record = hardware, stops, record
        self._latest_began = self._changed_at = -math.inf
        self._table: tuple[int, TableInfo | None] | None = None
        self._recorded_fault: str | None = None
        self._wired_stops: tuple[int, float] | None = None  # the PLC's count, and when it still held
        self._may_read = asyncio.Event()
        self._may_read.set()

    def note_change(self) -> None:
        """No reading begun before now will be handed out again."""
        self._changed_at = asyncio.get_running_loop().time()

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """Leave the bus to a start, for the few frames that it needs."""
        self._may_read.clear()
        try:
            yield
        finally:
            self.resume()

    def resume(self) -> None:
        """End a pause early."""
        self._may_read.set()

    async def read(self, max_age_s: float = 0.0) -> Reading:
        """Callers that ask together share one reading, so that many clients cannot fill the bus."""
        loop = asyncio.get_running_loop()
        fresh_after = max(loop.time() - max_age_s, self._changed_at)
        if self._latest_began <= fresh_after:
            async with self.lock:
                if self._latest_began <= fresh_after:
                    began = loop.time()
                    self.latest = await self._take()
                    self._latest_began = began
        return self.latest

    async def require(self) -> tuple[PlcStatus, Sample]:
        reading = await self.read()
        if reading.plc is None or reading.sample is None:
            raise DeviceError(reading.status.reason, reading.status.reason_code)
        return reading.plc, reading.sample

    async def plc_status(self) -> PlcStatus:
        """The PLC alone, in one frame."""
        asked_at = clock.now()
        plc = await self._hardware.plc.status()
        if self._wired_stops and self._wired_stops[0] != plc.interruptions:
            self._stops.note(self._wired_stops[1])
        self._wired_stops = plc.interruptions, asked_at
        return plc

    async def table(self, plc: PlcStatus) -> TableInfo | None:
        if plc.table_key is None:
            return None
        if self._table is None or self._table[0] != plc.table_key:
            self._table = plc.table_key, await self._hardware.plc.table(plc)
        return self._table[1]

    def note_table(self, key: int | None, table: TableInfo) -> None:
        """One that this axis has just loaded need not be read."""
        self._table = None if key is None else (key, table)

    async def record_unfinished(self, plc: PlcStatus) -> None:
        if (log := self.unfinished) is not None:
            if not (plc.running or plc.armed):
                self.unfinished = None
            for event in log.events(plc):
                await self._record(event)

    async def _take(self) -> Reading:
        try:
            reading = await self._read_devices()
        except DeviceError as error:
            reading = Reading(Status("offline", reason=str(error), reason_code="plc_offline"))
        if reading.plc is not None:
            await self._record_fault(reading.plc)
            await self.record_unfinished(reading.plc)
        return replace(reading, status=replace(reading.status, link_errors=dict(self._hardware.link.errors)))

    async def _record_fault(self, plc: PlcStatus) -> None:
        before, self._recorded_fault = self._recorded_fault, plc.fault_code
        if plc.fault_code not in (None, before):
            details = {"code": plc.fault_code, "message": plc.fault_text, "cycles_done": plc.cycles_done}
            await self._record(Event("fault", details, who=""))

    async def _read_devices(self) -> Reading:
        hardware, turn = self._hardware, self._may_read.wait
        await turn()
        await hardware.plc.require_run()
        await turn()
        plc = await self.plc_status()
        alarm, sample, sighting, drive_error = 0, None, None, None
        try:
            await turn()
            alarm = await hardware.drive.alarm()
            await turn()
            sighting = await sight(hardware) if plc.moving else None
            sample = sighting.sample if sighting else await hardware.drive.sample()
        except DeviceError as error:
            drive_error = DeviceError(error, "drive_offline")
        if alarm:
            plc = await self._latch_alarm(plc, alarm)
        status = status_of(plc, await self._is_homed(plc), await self.table(plc), sample, drive_error)
        return Reading(status, plc, sample, sighting)

    async def _is_homed(self, plc: PlcStatus) -> bool:
        """The note is read again only while it may have changed."""
        if not plc.homed:
            return False
        return (await self._hardware.notebook.read(fresh=not self.latest.status.homed)).is_homed(plc)

    async def _latch_alarm(self, plc: PlcStatus, alarm: int) -> PlcStatus:
        """Some alarms leave the servo on and some clear themselves, so the PLC keeps the record."""
        await self._hardware.plc.note_alarm(plc, alarm)
        return await self.plc_status()
