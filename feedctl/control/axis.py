"""The axis: the `Controller` of the process that holds the port."""

import asyncio
import contextlib
import math
from collections.abc import AsyncIterator, Callable
from dataclasses import replace

from feedctl.bus.channel import Opener
from feedctl.bus.link import Link
from feedctl.config.machine import Machine
from feedctl.control.controller import (
    Planned,
    Progress,
    Purpose,
    Pushed,
    Sample,
    Sender,
    lease_token,
)
from feedctl.control.events import Event, Recorder, record_nothing
from feedctl.control.hardware import Hardware
from feedctl.control.homing import HomingRun
from feedctl.control.lease import Leases
from feedctl.control.loading import Loader
from feedctl.control.monitor import Monitor
from feedctl.control.mover import Mover
from feedctl.control.permit import Permit, Stops
from feedctl.control.position import unhome_if_displaced
from feedctl.control.proof import Prover, require_machine
from feedctl.control.refusals import refusal
from feedctl.control.standby import Standby
from feedctl.control.starting import Order, Starter
from feedctl.control.status import Activity, Status
from feedctl.control.supervisor import POLL_PAUSE_S
from feedctl.control.turns import Turns
from feedctl.devices.plc_protocol import MAX_CYCLES, MIN_OVERRIDE_PERCENT, PlcStatus
from feedctl.errors import DeviceError, InputError, RefusedError
from feedctl.recipe import Recipe

_PLAN_AGAIN = "Plan it again with that file. If the file has changed, restart the daemon."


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
    """`Controller` documents the requests."""

    outlives_caller = False

    def __init__(self, machine: Machine, link: Link, record: Recorder) -> None:
        self.machine = machine
        self.link = link  # for the bench checks, which work below the axis
        self.start_veto: str | None = None  # the holder's own reason to refuse a start
        self._record, self._stops, self._turns = record, Stops(), Turns()
        self._hardware = hardware = Hardware.on(link, machine)
        self._monitor = Monitor(hardware, self._stops, record)
        self._prover = Prover(hardware)
        self._mover = Mover(hardware, self._monitor, record)
        self._starter = Starter(hardware, self._monitor, self._prover, self._mover, record, self._veto)
        self._loader = Loader(hardware, self._monitor, self._prover, self._mover)
        self._leases = Leases(hardware, self._monitor, self._mover, self._stops, record)
        self._standby = Standby(hardware, self._prover, self._is_idle)
        self._waiting_to_move = 0

    @property
    def busy(self) -> bool:
        return self._turns.task is not None or self._waiting_to_move > 0 or self.leased

    @property
    def supervising(self) -> bool:
        """Whether this axis keeps the heartbeat: for a motion that it started, or while armed."""
        return self._mover.supervising

    @property
    def leased(self) -> bool:
        """False from the moment that anyone but the lease's holder asks for a stop."""
        return self._leases.current is not None

    def checksum_of(self, recipe: Recipe) -> str:
        """What `Status.checksum` shows once `recipe` is loaded."""
        return self._hardware.plc.checksum_of(recipe)

    async def keep_proven(self, on_failure: Callable[[RefusedError], object] = lambda _: None) -> None:
        """Until cancelled, prove the loaded table ahead of each start. `on_failure` hears when it is bad."""
        await self._standby.run(on_failure)

    async def status(self, max_age_s: float = 0.0) -> Status:
        reading = await self._monitor.read(max_age_s)
        if reading.plc is not None and not self.busy:
            with contextlib.suppress(DeviceError):
                if await self._leases.restore(reading.plc):
                    reading = await self._monitor.read()
        status = reading.status
        if self.start_veto and not status.reason:
            status = replace(status, reason=self.start_veto, reason_code="machine_file_changed")
        return replace(
            status,
            stops_asked=status.stops_asked + self._stops.asked,
            activity=self._activity(status),
            progress=self._turns.progress,
        )

    async def sample(self) -> Sample:
        return await self._hardware.drive.sample()

    async def push(
        self,
        plan: Planned | Recipe,
        *,
        accept_shock: bool = False,
        progress: Progress | None = None,
        background: bool = False,
        replacing: str | None = None,
    ) -> Pushed:
        """A `background` push is one that nobody asked for just now. It never takes a job's table away.

        With `replacing`, the loaded table must have that checksum, or be this one already.
        """
        hardware, recipe = self._hardware, plan if isinstance(plan, Recipe) else plan.recipe
        recipe.require_runnable(accept_shock)
        require_machine(
            hardware, recipe.name, recipe.machine_fingerprint, recipe.gains_fingerprint, _PLAN_AGAIN
        )
        self._leases.require_access()

        def note_progress(done: int, total: int) -> None:
            self._turns.note_progress(done, total)
            if progress:
                progress(done, total)

        async with self._turn("push", background):
            start_waits = (lambda: self._waiting_to_move > 0) if background else None
            pushed = await self._loader.push(recipe, note_progress, replacing, start_waits)
            details = {"checksum": pushed.checksum, "written": pushed.written, "warnings": pushed.warnings}
            await self._record(Event("push", details | {"planner_version": recipe.planner_version}, recipe))
            await self._standby.get_ready()
        return pushed

    async def home(self, *, sender: Sender | None = None) -> Status:
        async with self._request_to_move("home", sender) as (permit, seen, _):
            self._monitor.resume()
            await HomingRun(self._hardware, self._monitor, self._mover, permit).run(seen)
            await self._standby.get_ready()
        return await self.wait()

    async def start(
        self,
        cycles: int | None = None,
        override_percent: int | None = None,
        *,
        resume: bool = False,
        checksum: str | None = None,
        sender: Sender | None = None,
    ) -> Status:
        if override_percent is not None:
            _require_range("override", override_percent, MIN_OVERRIDE_PERCENT, 100)
        return await self._begin(Order(False, cycles, checksum, override_percent, resume), sender)

    async def arm(
        self,
        cycles: int | None = None,
        *,
        resume: bool = False,
        checksum: str | None = None,
        sender: Sender | None = None,
    ) -> Status:
        return await self._begin(Order(True, cycles, checksum, resume=resume), sender)

    async def wait(self) -> Status:
        await self._mover.finished()
        while (status := await self.status()).moving:
            await asyncio.sleep(POLL_PAUSE_S)
        if status.state in ("fault", "offline"):
            raise DeviceError(status.fault or status.reason, "fault" if status.fault else status.reason_code)
        return status

    async def stop(self, now: bool = False) -> Status:
        self._stops.ask()
        await self._mover.tasks.complete(self._leases.stop(now))
        return await self.status(max_age_s=math.inf)  # the reading that confirmed it, if nothing has changed

    async def servo_off(self) -> Status:
        self._leases.require_access()
        async with self._turn("servo-off"):
            await self._mover.disarm(await self._require_rest())
            await self._hardware.drive.servo_off()
            await self._record(Event("servo-off"))
        return await self.status()

    async def reset(self) -> Status:
        hardware = self._hardware
        async with self._turn("reset"):
            await self._require_rest()
            await self._mover.finished()
            async with self._monitor.lock:
                if await hardware.drive.alarm():
                    await hardware.drive.clear_alarm()
                    if alarm := await hardware.drive.alarm():
                        words = hardware.drive.describe_alarm(alarm)
                        raise DeviceError(f"The drive's alarm is still there. {words}", "alarm_persists")
                plc = await hardware.plc.reset()
                await self._record(Event("reset"))
            if not plc.armed:
                await unhome_if_displaced(hardware, plc, await self._monitor.table(plc))
        return await self.status()

    async def override(self, percent: int) -> Status:
        _require_range("override", percent, MIN_OVERRIDE_PERCENT, 100)
        await self._hardware.plc.set_override(percent)
        await self._leases.note_override()
        await self._record(Event("override", {"percent": percent}))
        return await self.status()

    @contextlib.asynccontextmanager
    async def lease(self, purpose: Purpose) -> AsyncIterator[None]:
        if purpose not in ("tuning", "testing"):
            raise InputError(f"A lease is for tuning or testing, not for {purpose!r}.")
        self._leases.require_none()
        async with self._turn("lease"):
            lease = await self._leases.open(purpose)
        outer = lease_token.get()
        lease_token.set(lease.token)
        try:
            yield
        finally:
            lease_token.set(outer)
            await self._mover.tasks.complete(self._leases.close(lease, self._waiting_to_move > 0))

    async def close(self) -> None:
        """Stop any motion that this axis started, and allow no other."""
        self._stops.closed = True
        await self._mover.close()

    def _veto(self) -> str | None:
        return self.start_veto

    def _is_idle(self) -> bool:
        return not (self._turns.task or self._waiting_to_move or self._mover.watching)

    def _activity(self, status: Status) -> Activity | None:
        if self._leases.current is not None:
            return self._leases.current.purpose
        if self._waiting_to_move and not status.moving:
            return "starting"
        return status.activity or ("loading" if self._turns.task == "push" else None)

    @contextlib.asynccontextmanager
    async def _turn(self, task: str, background: bool = False) -> AsyncIterator[None]:
        async with self._turns.take(task, background):
            try:
                await self._standby.give_way()
                yield
            finally:
                self._monitor.note_change()

    @contextlib.asynccontextmanager
    async def _request_to_move(
        self, task: str, sender: Sender | None
    ) -> AsyncIterator[tuple[Permit, PlcStatus, bool]]:
        """Yields the permit, the PLC's state at the request, and whether nothing has come between."""
        self._leases.require_access(to_move=True)
        permit = Permit(self._stops, sender)
        permit.require()
        undisturbed = self._is_idle()
        self._waiting_to_move += 1
        try:
            with self._monitor.paused():
                await self._standby.give_way()
                seen = await self._monitor.plc_status()
                if not undisturbed or self._turns.task:
                    undisturbed = False
                    self._monitor.resume()
                async with self._turn(task):
                    self._leases.require_access(to_move=True)
                    restored = await self._leases.restore(seen)
                    yield permit, seen, undisturbed and not restored
        finally:
            self._waiting_to_move -= 1

    async def _begin(self, order: Order, sender: Sender | None) -> Status:
        if order.cycles is not None:
            if order.resume:
                raise InputError("A resume runs the cycles that are left. Give no cycle count with it.")
            _require_range("cycles", order.cycles, 0, MAX_CYCLES)
        if not isinstance(order.checksum, str | None):
            raise InputError(f"checksum: {order.checksum!r} must be text, as `feedctl status` shows it.")
        async with self._request_to_move("arm" if order.arm else "start", sender) as (
            permit,
            seen,
            undisturbed,
        ):
            self._leases.note_run()
            await self._starter.start(order, permit, seen, undisturbed, self._turns.note_progress)
        return await self.status()

    async def _require_rest(self) -> PlcStatus:
        await self._hardware.plc.require_run()
        if (plc := await self._monitor.plc_status()).moving:
            raise refusal("moving")
        return plc


def _require_range(name: str, value: int, lowest: int, highest: int) -> None:
    if type(value) is not int or not lowest <= value <= highest:
        raise InputError(f"{name}: {value!r} must be a whole number from {lowest} to {highest}.")
