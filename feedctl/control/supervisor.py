"""Accompanies one motion from its command to rest: the heartbeat, and a watch on the drive.

Only the process that started a motion feeds the PLC's watchdog. So if that process dies, the
machine stops, whatever else is polling it.
"""

import asyncio
import contextlib
from typing import Protocol

from feedctl.control.hardware import Hardware
from feedctl.control.monitor import Monitor, Reading
from feedctl.devices.plc_protocol import PlcStatus
from feedctl.errors import DeviceError

HEARTBEAT_PERIOD_S = 0.2
POLL_PAUSE_S = 0.1
# A host that cannot see the machine for this long lets it stop.
_BLIND_LIMIT_S = 1.5


class Watch(Protocol):
    """What is checked during one kind of motion. A check returns the name of the fault to latch."""

    async def check(self, plc: PlcStatus, reading: Reading) -> str | None:
        """After every reading, until the machine is at rest and not armed."""

    async def check_at_rest(self, plc: PlcStatus) -> str | None: ...

    async def finish(self, plc: PlcStatus | None) -> None:
        """None if the PLC went out of sight."""


class Supervisor:
    def __init__(self, hardware: Hardware, monitor: Monitor) -> None:
        """Make it before the command is sent: the watchdog runs from the moment that arrives."""
        self.armed = False
        self._hardware, self._monitor = hardware, monitor
        self._heartbeat = asyncio.create_task(self._beat())
        self._watch: asyncio.Task[None] | None = None

    @property
    def beating(self) -> bool:
        return not (self._heartbeat.done() or self._heartbeat.cancelling())

    @property
    def watching(self) -> bool:
        """Stays true a little longer than `beating`, while the servo settles."""
        return self._watch is not None and not self._watch.done()

    def watch(self, watch: Watch, armed: bool) -> None:
        self.armed = armed
        self._watch = asyncio.create_task(self._accompany(watch))

    def end_heartbeat(self) -> None:
        """If the machine is moving or armed, the PLC begins to stop it a second later."""
        self._heartbeat.cancel()

    async def finished(self) -> None:
        if self._watch is not None:
            await asyncio.wait([self._watch])
            if not self._watch.cancelled():
                self._watch.result()

    async def close(self) -> None:
        tasks = [task for task in (self._heartbeat, self._watch) if task is not None]
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)

    async def _beat(self) -> None:
        loop = asyncio.get_running_loop()
        began = answered = loop.time()
        while loop.time() - answered < _BLIND_LIMIT_S:
            await asyncio.sleep(began + HEARTBEAT_PERIOD_S - loop.time())
            began = loop.time()
            with contextlib.suppress(DeviceError):
                await self._hardware.plc.heartbeat()
                answered = loop.time()

    async def _accompany(self, watch: Watch) -> None:
        try:
            plc = await self._until_rest(watch)
        finally:
            self.armed = False
            self.end_heartbeat()
        if plc is not None and plc.homed and (fault := await self._check_at_rest(watch, plc)):
            await self._trip(fault)
            plc = (await self._monitor.read()).plc
        await watch.finish(plc)

    async def _until_rest(self, watch: Watch) -> PlcStatus | None:
        """The PLC's state at rest, or None if it went out of sight."""
        loop = asyncio.get_running_loop()
        plc_seen = drive_seen = loop.time()
        while loop.time() - plc_seen < _BLIND_LIMIT_S:
            reading, fault = await self._monitor.read(), None
            if reading.sample is not None or reading.plc is None:
                drive_seen = loop.time()
            if (plc := reading.plc) is not None:
                plc_seen = loop.time()
                if not (plc.moving or plc.armed):
                    return plc
                with contextlib.suppress(DeviceError):  # the next reading tries again
                    fault = await watch.check(plc, reading)
                    plc_seen = loop.time()  # on a slow link a check may take longer than the limit
                    drive_seen = drive_seen if reading.sample is None else plc_seen
                if loop.time() - drive_seen > _BLIND_LIMIT_S and reading.sample is None:
                    fault = "drive_silent"
            if fault:
                await self._trip(fault)
            await asyncio.sleep(POLL_PAUSE_S)
        return None

    async def _check_at_rest(self, watch: Watch, plc: PlcStatus) -> str | None:
        """A check that cannot be made has not passed."""
        loop = asyncio.get_running_loop()
        deadline = loop.time() + _BLIND_LIMIT_S
        while loop.time() < deadline:
            with contextlib.suppress(DeviceError):
                return await watch.check_at_rest(plc)
            await asyncio.sleep(POLL_PAUSE_S)
        return "drive_silent"

    async def _trip(self, fault: str) -> None:
        try:
            await self._hardware.plc.trip(fault)
        except DeviceError:
            self.end_heartbeat()  # the other way to stop it
        self._monitor.note_change()
