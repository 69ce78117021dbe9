"""Sends the commands that begin and end a motion, and makes sure of their result."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable
from dataclasses import replace

from feedctl.bus.errors import WithdrawnError
from feedctl.control.events import Event, Recorder
from feedctl.control.hardware import Hardware
from feedctl.control.monitor import Monitor
from feedctl.control.permit import Permit
from feedctl.control.refusals import refusal
from feedctl.control.report import why_not_move, why_not_start
from feedctl.control.run_log import RunLog
from feedctl.control.supervisor import POLL_PAUSE_S, Supervisor, Watch
from feedctl.control.tasks import Tasks
from feedctl.devices.plc_protocol import PlcStatus, StartPermit
from feedctl.errors import DeviceError

_STUCK_S = 2.0  # a correct program ends any motion one scan after the servo goes off
_LAST_CHECK_LIMIT_S = 6.0
_WATCHDOG = "after 1 s without a heartbeat the PLC stops the machine. To be sure, use the stop button."
_NOT_STOPPED = (
    "this command did NOT stop the machine. If another program runs it, it is still moving. "
    "Use the stop button."
)


class Mover:
    def __init__(self, hardware: Hardware, monitor: Monitor, record: Recorder) -> None:
        self.tasks = Tasks()
        self._hardware, self._monitor, self._record = hardware, monitor, record
        self._supervisor: Supervisor | None = None

    @property
    def supervising(self) -> bool:
        return self._supervisor is not None and self._supervisor.beating

    @property
    def watching(self) -> bool:
        return self._supervisor is not None and self._supervisor.watching

    async def finished(self, even_if_armed: bool = False) -> None:
        """Returns once the last motion has ended and been checked."""
        if self._supervisor is not None and (even_if_armed or not self._supervisor.armed):
            await self._supervisor.finished()

    async def begin(
        self,
        command: Callable[[StartPermit], Awaitable[PlcStatus]],
        permit: Permit,
        seen: PlcStatus,
        event: Event,
        watch: Callable[[Event], Watch],
    ) -> None:
        """`seen` is the PLC's state when the motion was asked for. `event` goes to the record."""
        permit.require()
        if self._supervisor is not None:
            await self._supervisor.close()
        supervisor = self._supervisor = Supervisor(self._hardware, self._monitor)
        try:
            plc = await command(StartPermit(seen, permit.withdrawn))
        except BaseException as error:
            if isinstance(error, WithdrawnError) or not permit.granted:
                supervisor.end_heartbeat()
                if isinstance(error, WithdrawnError):
                    permit.require()
                raise
            await self.tasks.complete(self._undo(supervisor, seen, _confirmed(event, False), watch))
            if isinstance(error, DeviceError):
                message = f"{error}\nIf the machine has begun to move: {_WATCHDOG}"
                raise DeviceError(message, "start_unconfirmed") from None
            raise
        finally:
            self._monitor.note_change()
            self._monitor.resume()
        if not plc.accepted:
            supervisor.end_heartbeat()
            if plc.interruptions != seen.interruptions:
                raise why_not_move(plc) or refusal("overtaken")
            permit.require()
            reason = why_not_move(plc) if event.kind == "home" else why_not_start(plc, plc.homed)
            raise reason or refusal("plc_refused")
        event = _confirmed(event, True)
        recording = self.tasks.spawn(self._record(event))
        supervisor.watch(watch(event), armed=event.kind == "arm")
        await asyncio.shield(recording)

    async def disarm(self, plc: PlcStatus) -> None:
        """For a machine at rest. Returns once nothing can start it, and its last run has been checked."""
        if plc.armed:
            await self._hardware.plc.stop()
            await self._confirm_stop(now=False)
        await self.finished(even_if_armed=True)

    async def close(self) -> None:
        try:
            await self.tasks.drain()  # a stop may be under way already
            if self.supervising:
                with contextlib.suppress(DeviceError):
                    await self.stop()
            with contextlib.suppress(TimeoutError):  # the next start repeats the check
                await asyncio.wait_for(self.finished(), _LAST_CHECK_LIMIT_S)
        finally:
            await self.tasks.cancel()
            if self._supervisor is not None:
                await self._supervisor.close()

    async def _undo(
        self, supervisor: Supervisor, seen: PlcStatus, event: Event, watch: Callable[[Event], Watch]
    ) -> None:
        """The command may have arrived, and a start that reports failure must not leave it running."""
        stopped = False
        with contextlib.suppress(DeviceError):
            await self._hardware.plc.stop()
            stopped = True
        recording = self.tasks.spawn(self._record(event))
        if stopped and event.kind != "home":  # it may need more than the watchdog's second to park
            supervisor.watch(watch(event), armed=False)
        else:
            supervisor.end_heartbeat()
            if event.kind != "home":
                self._monitor.unfinished = RunLog(seen, event)
        await recording

    async def stop(self, now: bool = False) -> None:
        """Returns once at rest. Run it as one of `tasks`, so that nothing cancels it."""
        ours, sent = self.supervising, False
        try:
            await self._hardware.plc.stop(now)
            sent = True
            await self._record(Event("stop", {"now": now, "confirmed": True}))
            await self._confirm_stop(now)
        except DeviceError as error:
            if self._supervisor is not None:
                self._supervisor.end_heartbeat()
            await self._record(Event("stop", {"now": now, "confirmed": False}))
            if ours:
                sequel = _WATCHDOG
            else:
                sequel = (
                    "the PLC took it, but is out of reach. Use the stop button." if sent else _NOT_STOPPED
                )
            raise DeviceError(f"{error}\nThe stop is not confirmed: {sequel}", "stop_unconfirmed") from None

    async def _confirm_stop(self, now: bool) -> None:
        supervisor = self._supervisor  # by the end, a later start may have a new one
        loop = asyncio.get_running_loop()
        servo_seen = loop.time()
        while True:
            reading = await self._monitor.read()
            if (plc := reading.plc) is None:
                raise DeviceError(reading.status.reason)
            if not (plc.moving or plc.armed):
                break
            if plc.servo_ready:
                servo_seen = loop.time()
            elif loop.time() - servo_seen > _STUCK_S:
                raise DeviceError(
                    "The servo is off, but the PLC still reports a motion. Its program may have a mistake. "
                    "Restart the PLC, then run `feedctl plc-program --compare`."
                )
            if not plc.stopping:
                await self._hardware.plc.stop(now)
            await asyncio.sleep(POLL_PAUSE_S)
        if supervisor is not None:
            await supervisor.finished()


def _confirmed(event: Event, confirmed: bool) -> Event:
    return replace(event, details=event.details | {"confirmed": confirmed})
