"""A series of runs that has the machine to itself, and leaves it as it found it."""

import contextlib
import secrets
from collections.abc import Awaitable
from dataclasses import dataclass

from feedctl.control.controller import Purpose, lease_token
from feedctl.control.events import Event, Recorder
from feedctl.control.hardware import Hardware
from feedctl.control.monitor import Monitor
from feedctl.control.mover import Mover
from feedctl.control.permit import Stops
from feedctl.control.refusals import refusal
from feedctl.devices.plc_protocol import PlcStatus
from feedctl.errors import DeviceError


@dataclass
class Lease:
    purpose: Purpose
    token: str
    ran: bool = False


class Leases:
    """The override to restore is noted in the PLC, so it comes back even if this process is killed."""

    def __init__(
        self, hardware: Hardware, monitor: Monitor, mover: Mover, stops: Stops, record: Recorder
    ) -> None:
        self.current: Lease | None = None
        self._hardware, self._monitor, self._mover = hardware, monitor, mover
        self._stops, self._record = stops, record
        self._may_be_owed = True

    def require_access(self, to_move: bool = False) -> None:
        token = lease_token.get()
        if self.current is not None and token != self.current.token:
            self.require_none()
        if to_move and token is not None and self.current is None:
            raise refusal("overtaken")  # a stop has ended the caller's lease

    def require_none(self) -> None:
        if self.current is not None:
            raise refusal("leased", activity=self.current.purpose)

    async def open(self, purpose: Purpose) -> Lease:
        plc, _ = await self._monitor.require()
        if plc.moving or plc.armed:
            raise refusal("moving" if plc.moving else "armed")
        if await self.restore(plc):
            plc = await self._hardware.plc.status()
        self._may_be_owed = True
        await self._hardware.notebook.update(override_percent=plc.override)
        self.current = Lease(purpose, secrets.token_hex(8))
        return self.current

    def note_run(self) -> None:
        if self.current is not None:
            self.current.ran = True

    async def note_override(self) -> None:
        """An override that someone sets after a lease has ended must not be undone."""
        if self.current is None and self._may_be_owed:
            await self._hardware.notebook.update(override_percent=0)
            self._may_be_owed = False

    def stop(self, now: bool) -> Awaitable[None]:
        """A stop by anyone but the holder ends the lease at once, before the result is awaited."""
        ended = self.current if self.current and self.current.token != lease_token.get() else None
        if ended:
            self.current = None

        async def stop_and_tidy_up() -> None:
            await self._mover.stop(now)
            if ended:
                await self._tidy_up(ended)

        return stop_and_tidy_up()

    async def close(self, lease: Lease, start_waits: bool) -> None:
        if self.current is not lease:
            return
        with contextlib.suppress(DeviceError):  # the heartbeat has ended then
            if self._mover.supervising or start_waits or (await self._monitor.plc_status()).moving:
                self._stops.ask()
                await self._mover.stop()
        if self.current is lease:
            self.current = None
            await self._tidy_up(lease)

    async def _tidy_up(self, lease: Lease) -> None:
        with contextlib.suppress(DeviceError):  # `restore` tries again at the next reading
            plc = await self._hardware.plc.status()
            if lease.ran and not plc.moving:
                await self._hardware.plc.forget_run()  # a test run is nothing to resume
            await self.restore(plc)
        self._monitor.note_change()

    async def restore(self, plc: PlcStatus) -> bool:
        """Whether the override had to be put back. That waits for rest, since it may raise the speed."""
        if self.current is not None or plc.moving or not self._may_be_owed:
            return False
        owed = (await self._hardware.notebook.read()).override_percent
        changed = 0 < owed <= 100 and owed != plc.override
        if changed:
            await self._hardware.plc.set_override(owed)
            await self._record(Event("override", {"percent": owed}))
        if owed:
            await self._hardware.notebook.update(override_percent=0)
        self._may_be_owed = False
        return changed
