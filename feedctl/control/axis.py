"""The axis: the `Controller` of the process that holds the port."""

import asyncio
import contextlib
import math
from collections.abc import AsyncIterator, Awaitable, Callable
from dataclasses import replace

from feedctl.bus.channel import Opener
from feedctl.bus.errors import WithdrawnError
from feedctl.bus.link import Link
from feedctl.config.machine import Machine
from feedctl.control import loading
from feedctl.control.controller import OVERTAKEN, Planned, Progress, Pushed
from feedctl.control.events import Event, Recorder, record_nothing
from feedctl.control.monitor import Monitor, why_not_move, why_not_start
from feedctl.control.status import Status
from feedctl.control.supervisor import POLL_PAUSE_S, MotionSupervisor
from feedctl.devices.drive import cam
from feedctl.devices.drive.alarms import describe_alarm
from feedctl.devices.drive.driver import DriveDriver
from feedctl.devices.drive.sample import Sample
from feedctl.devices.plc.driver import PlcDriver, PlcStatus, StartPermit
from feedctl.devices.plc.registers import MAX_CYCLES, MIN_OVERRIDE_PERCENT
from feedctl.errors import DeviceError, InputError, RefusedError
from feedctl.recipe import Recipe

_SERVO_ON_LIMIT_S = 2.0
_WATCHDOG = "after 1 s without a heartbeat the PLC ramps down and parks. To be sure, use the stop button."


@contextlib.asynccontextmanager
async def open_axis(
    machine: Machine, opener: Opener | None = None, record: Recorder = record_nothing
) -> AsyncIterator["Axis"]:
    """On the way out, a motion that this axis started is stopped."""
    async with Link(machine.link, opener) as link:
        axis = Axis(machine, link, record)
        try:
            yield axis
        finally:
            await axis.close()


class Axis:
    outlives_caller = False

    def __init__(self, machine: Machine, link: Link, record: Recorder) -> None:
        self.machine = machine
        self.start_veto: str | None = None  # the holder's own reason to refuse a start
        self._busy_with: str | None = None
        self._plc = PlcDriver(link, machine)
        self._drive = DriveDriver(link, machine)
        self._record = record
        self._monitor = Monitor(link, self._plc, self._drive, record)
        self._supervisor: MotionSupervisor | None = None
        self._stops_asked = 0
        self._closed = False
        self._background_done = asyncio.Event()
        self._background_done.set()

    @property
    def busy(self) -> bool:
        return self._busy_with is not None

    @property
    def supervising(self) -> bool:
        """Whether a motion that this axis started is under way."""
        return self._supervisor is not None and self._supervisor.active

    async def status(self, max_age_s: float = 0.0) -> Status:
        status = (await self._monitor.read(max_age_s)).status
        stops = status.stops_asked + self._stops_asked
        return replace(status, stops_asked=stops, reason=status.reason or self.start_veto)

    async def sample(self) -> Sample:
        return await self._drive.sample()

    async def push(
        self,
        plan: Planned | Recipe,
        *,
        accept_shock: bool = False,
        progress: Progress | None = None,
        background: bool = False,
    ) -> Pushed:
        """A `background` push is one that nobody asked for just now: other requests wait for it."""
        recipe = plan if isinstance(plan, Recipe) else plan.recipe
        recipe.require_runnable(accept_shock)
        async with self._alone("push", background):
            pushed = await loading.push(self.machine, self._plc, self._drive, recipe, progress)
            await self._record(
                Event("push", {"checksum": pushed.checksum, "written": pushed.written}, recipe)
            )
        return pushed

    async def home(self) -> Status:
        permit = await self._permit()
        async with self._alone("home"):
            await self._require(why_not_move)
            await loading.set_up_drive(self.machine, self._drive)  # may switch the servo off
            if not (await self._require(why_not_move)).homed:
                await self._switch_servo_on(permit)
                if self.machine.playback == "cam":
                    await cam.engage_straight(self._drive)
                (await self._begin_motion(self._plc.home(permit), permit)).watch_homing()
                await self._record(Event("home"))
        status = await self.wait()
        if not status.homed:
            raise RefusedError("Homing was stopped before the dead centre. Next: `feedctl home`.")
        return status

    async def start(self, cycles: int | None = None, override_percent: int | None = None) -> Status:
        if cycles is not None:
            _require_range("cycles", cycles, 0, MAX_CYCLES)
        if override_percent is not None:
            _require_range("override", override_percent, MIN_OVERRIDE_PERCENT, 100)
        permit = await self._permit()
        async with self._alone("start"):
            plc = await self._require(lambda plc: why_not_start(plc) or self.start_veto)
            if plc.active_checksum != permit.seen.active_checksum:
                raise RefusedError("The table changed while the start waited. Look at it, and start again.")
            table = await loading.verify(self.machine, self._plc, self._drive, plc.active_buffer)
            if table.cam_segments:
                await cam.engage(self._drive, cam.PROFILE_INDEX, table.cam_segments, table.pulses_per_rev)
            if override_percent is not None:
                await self._plc.set_override(override_percent)
            cycles = table.pocket_cycles if cycles is None else cycles
            parked = await self._drive.sample()
            supervisor = await self._begin_motion(self._plc.run(cycles, permit), permit)
            supervisor.watch_run(parked.command_pulses, table.pulses_per_rev)
            await self._record(Event("start", {"profile": table.name, "cycles": cycles or None}))
        return await self.status()

    async def wait(self) -> Status:
        status = await self._at_rest()
        if status.state in ("fault", "offline"):
            raise DeviceError(status.fault or status.reason)
        return status

    async def stop(self) -> Status:
        self._stops_asked += 1
        try:
            await self._plc.stop()
            await self._record(Event("stop"))
            await self._confirm_stop()
        except DeviceError as error:
            if self._supervisor is not None:
                self._supervisor.end_heartbeat()
            raise DeviceError(f"{error}\nThe stop is not confirmed: {_WATCHDOG}") from None
        if self._supervisor is not None and self._supervisor.watching:
            return await self._at_rest()
        return await self.status(max_age_s=math.inf)  # the reading that confirmed it

    async def reset(self) -> Status:
        async with self._alone("reset"), self._monitor.lock:
            await self._plc.require_run()
            if (await self._plc.status()).moving:
                raise RefusedError("The machine is moving. Reset it once it is at rest.")
            if await self._drive.alarm():
                await self._drive.clear_alarm()
                if alarm := await self._drive.alarm():
                    raise DeviceError(f"The drive's alarm is still there. {describe_alarm(alarm)}")
            await self._plc.reset()
            await self._record(Event("reset"))
        return await self.status()

    async def override(self, percent: int) -> Status:
        _require_range("override", percent, MIN_OVERRIDE_PERCENT, 100)
        await self._plc.set_override(percent)
        await self._record(Event("override", {"percent": percent}))
        return await self.status()

    async def close(self) -> None:
        """Stop any motion that this axis started, and allow no other."""
        self._closed = True
        if self._supervisor is not None:
            try:
                if self.supervising:
                    with contextlib.suppress(DeviceError):
                        await self.stop()
            finally:
                await self._supervisor.close()

    @contextlib.asynccontextmanager
    async def _alone(self, task: str, background: bool = False) -> AsyncIterator[None]:
        """Refuses rather than queues: a start that happens later than it was asked for is a surprise."""
        if not background:
            await self._background_done.wait()
        if self._busy_with:
            raise RefusedError(f"A {self._busy_with} is under way. Try again when it is done.")
        self._busy_with = task
        if background:
            self._background_done.clear()
        try:
            yield
        finally:
            self._busy_with = None
            self._background_done.set()
            self._monitor.note_change()

    async def _permit(self) -> StartPermit:
        before = self._stops_asked
        return StartPermit(await self._plc.status(), lambda: self._closed or self._stops_asked != before)

    async def _require(self, why_not: Callable[[PlcStatus], str | None]) -> PlcStatus:
        reading = await self._monitor.read()
        if reading.plc is None or reading.sample is None:
            raise DeviceError(reading.status.reason)
        if reason := why_not(reading.plc):
            raise RefusedError(reason)
        if self._supervisor is not None and self._supervisor.watching:
            await self._supervisor.finished()  # its check of the last run may yet latch a fault
            return await self._require(why_not)
        return reading.plc

    async def _switch_servo_on(self, permit: StartPermit) -> None:
        if permit.withdrawn():
            raise RefusedError(OVERTAKEN)
        await self._drive.servo_on()
        deadline = asyncio.get_running_loop().time() + _SERVO_ON_LIMIT_S
        while not (await self._require(why_not_move)).servo_ready:
            if asyncio.get_running_loop().time() > deadline:
                raise DeviceError(
                    "The PLC does not see the servo come on. Check the drive's main power and the wire to "
                    "X2, then run `feedctl doctor`."
                )

    async def _begin_motion(self, command: Awaitable[PlcStatus], permit: StartPermit) -> MotionSupervisor:
        if self._supervisor is not None:
            self._supervisor.end_heartbeat()
        supervisor = self._supervisor = MotionSupervisor(self._plc, self._drive, self._monitor, self._record)
        try:
            plc = await command
        except BaseException as error:
            supervisor.end_heartbeat()
            if isinstance(error, WithdrawnError):
                raise RefusedError(OVERTAKEN) from None
            # It may have arrived all the same, and a start that reports failure must not leave it running.
            with contextlib.suppress(DeviceError):
                await self._plc.stop()
            if isinstance(error, DeviceError):
                raise DeviceError(f"{error}\nIf the machine has begun to move: {_WATCHDOG}") from None
            raise
        if not plc.accepted:
            supervisor.end_heartbeat()
            if plc.interruptions != permit.seen.interruptions:
                raise RefusedError(why_not_move(plc) or OVERTAKEN)
            raise RefusedError(why_not_start(plc) or "The PLC refused to move. Next: `feedctl status`.")
        return supervisor

    async def _confirm_stop(self) -> None:
        while True:
            reading = await self._monitor.read()
            if reading.plc is None:
                raise DeviceError(reading.status.reason)
            if not reading.plc.moving:
                return
            if not reading.plc.stopping:
                await self._plc.stop()
            await asyncio.sleep(POLL_PAUSE_S)

    async def _at_rest(self) -> Status:
        if self._supervisor is not None:
            await self._supervisor.finished()
        while (status := await self.status()).moving:
            await asyncio.sleep(POLL_PAUSE_S)
        return status


def _require_range(name: str, value: int, lowest: int, highest: int) -> None:
    if type(value) is not int or not lowest <= value <= highest:
        raise InputError(f"{name}: {value!r} must be a whole number from {lowest} to {highest}.")
