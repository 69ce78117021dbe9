"""Accompanies one motion from its command to rest: the heartbeat, and a watch on the drive.

Only the process that started a motion feeds the PLC's watchdog. So if that process dies, the
machine stops, whatever else is polling it.
"""

import asyncio
import contextlib

from feedctl.control.events import Event, Recorder
from feedctl.control.monitor import Monitor
from feedctl.devices.drive.driver import DriveDriver
from feedctl.devices.plc.driver import PlcDriver, PlcStatus
from feedctl.devices.plc.registers import FaultCode
from feedctl.errors import DeviceError

HEARTBEAT_PERIOD_S = 0.2
POLL_PAUSE_S = 0.15
# A host that cannot see the machine for this long lets it stop.
_BLIND_LIMIT_S = 1.5
_SETTLE_LIMIT_S = 2.0
_CALM_SAMPLES = 4
_POSITION_TOLERANCE_TURNS = 0.5 / 360


class MotionSupervisor:
    def __init__(self, plc: PlcDriver, drive: DriveDriver, monitor: Monitor, record: Recorder) -> None:
        """Make it before the command is sent: the watchdog runs from the moment that arrives."""
        self._plc, self._drive, self._monitor, self._record = plc, drive, monitor, record
        self._heartbeat = asyncio.create_task(self._beat())
        self._watch: asyncio.Task[object] | None = None

    @property
    def active(self) -> bool:
        return not self._heartbeat.done()

    @property
    def watching(self) -> bool:
        """Stays true a little longer than `active`, while the servo settles."""
        return self._watch is not None and not self._watch.done()

    def watch_homing(self) -> None:
        self._watch = asyncio.create_task(self._until_homed())

    def watch_run(self, start_position: int, pulses_per_rev: int) -> None:
        self._watch = asyncio.create_task(self._until_parked(start_position, pulses_per_rev))

    def end_heartbeat(self) -> None:
        """End the heartbeat. If the machine is moving, the PLC begins to stop it a second later."""
        self._heartbeat.cancel()

    async def finished(self) -> None:
        if self._watch is not None:
            await asyncio.wait([self._watch])

    async def close(self) -> None:
        tasks = [task for task in (self._heartbeat, self._watch) if task is not None]
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)

    async def _beat(self) -> None:
        loop = asyncio.get_running_loop()
        began = loop.time()
        while True:
            await asyncio.sleep(began + HEARTBEAT_PERIOD_S - loop.time())
            began = loop.time()
            with contextlib.suppress(DeviceError):
                await self._plc.heartbeat()

    async def _until_rest(self) -> PlcStatus | None:
        """The PLC's state at rest, or None if it went out of sight."""
        loop = asyncio.get_running_loop()
        plc_seen = drive_seen = loop.time()
        try:
            while loop.time() - plc_seen < _BLIND_LIMIT_S:
                reading = await self._monitor.read()
                if reading.plc is not None:
                    plc_seen = loop.time()
                    if not reading.plc.moving:
                        return reading.plc
                if reading.sample is not None or reading.plc is None:
                    drive_seen = loop.time()
                elif loop.time() - drive_seen > _BLIND_LIMIT_S:
                    with contextlib.suppress(DeviceError):
                        await self._plc.trip(FaultCode.DRIVE_SILENT)
                await asyncio.sleep(POLL_PAUSE_S)
            return None
        finally:
            self.end_heartbeat()

    async def _until_homed(self) -> None:
        if (plc := await self._until_rest()) and plc.homed:
            with contextlib.suppress(DeviceError):
                await self._settled_position()

    async def _until_parked(self, start_position: int, pulses_per_rev: int) -> None:
        if (plc := await self._until_rest()) is None:
            return
        if plc.homed:
            # The PLC counts the pulses that it sent. Only the drive knows what moved.
            expected = start_position + plc.cycles_done * pulses_per_rev
            with contextlib.suppress(DeviceError):
                miss = (await self._settled_position() - expected + 2**31) % 2**32 - 2**31
                if abs(miss) > pulses_per_rev * _POSITION_TOLERANCE_TURNS:
                    await self._plc.trip(FaultCode.POSITION_LOST)
                    self._monitor.note_change()
        await self._record(Event("rest", {"cycles_done": plc.cycles_done}))

    async def _settled_position(self) -> int:
        """The servo arrives a little after the last pulse."""
        loop = asyncio.get_running_loop()
        deadline, calm = loop.time() + _SETTLE_LIMIT_S, 0
        sample = await self._drive.sample()
        while calm < _CALM_SAMPLES and loop.time() < deadline:
            before, sample = sample, await self._drive.sample()
            calm = (
                calm + 1 if sample.position_pulses == sample.command_pulses == before.position_pulses else 0
            )
        return sample.position_pulses
