"""Reaching a machine: through the process that holds its port, or by becoming that process."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from feedctl import clock
from feedctl.control.controller import Controller
from feedctl.control.events import Event, Recorder
from feedctl.control.status import Status
from feedctl.errors import DeviceError, RefusedError
from feedctl.ipc import discovery
from feedctl.ipc.client import HolderGoneError, Remote
from feedctl.ipc.stop_marks import mark_stop, refuse_if_stopped_since

if TYPE_CHECKING:
    from feedctl.config.machine import Machine
    from feedctl.control.axis import Axis
    from feedctl.ipc.requests import Notices

T = TypeVar("T")
MachineLoader = Callable[[], "Machine"]  # called only if no other process holds the port

_PORT_WAIT_S = 10.0
_RETRY_S = 0.02


def connect(machine: "Machine") -> contextlib.AbstractAsyncContextManager[Controller]:
    """Control `machine`, through its daemon if one runs.

    Without a daemon, this process holds the port and sends the heartbeat. Leaving the block then
    stops the machine. A stop that comes while this call waits for the port refuses it.
    """
    return take(machine, asked_at=clock.now())


@contextlib.asynccontextmanager
async def take(machine: "Machine", asked_at: float | None = None) -> AsyncIterator[Controller]:
    """As `connect`. It is refused if there was a stop after `asked_at`, a time of `feedctl.clock`."""
    machine.require_devices()
    port = machine.link.port
    async with _reach(port, lambda: machine, share=False) as controller:
        if asked_at is not None:
            refuse_if_stopped_since(port, asked_at)
        yield controller


async def one_shot(port: str, load: MachineLoader, ask: Callable[[Controller], Awaitable[T]]) -> T:
    """Do one thing that is safe to repeat, through any holder of the port, even a short command."""
    for _ in range(3):
        with contextlib.suppress(HolderGoneError):
            async with _reach(port, load, share=True) as controller:
                return await ask(controller)
    raise DeviceError(f"{port}: each feedctl process that held the port ended before it answered. Try again.")


async def stop(port: str, load: MachineLoader, now: bool) -> Status:
    """Stop the machine through the holder of its port, whichever user and runtime folder that has."""
    mark_stop(port)
    for _ in _attempts():
        no_permission = None
        for address in (*map(str, discovery.sockets_for(port)), *discovery.stop_sockets_for(port)):
            try:
                return await Remote(address).stop(now)
            except HolderGoneError:
                continue
            except RefusedError as error:
                no_permission = error
        with discovery.claim(port) as socket:
            if socket is not None:
                async with _serve_for_one_command(load(), socket) as axis:
                    return await axis.stop(now)
        if no_permission:
            raise no_permission
        await asyncio.sleep(_RETRY_S)
    raise _still_held(port)


@contextlib.asynccontextmanager
async def hold(
    machine: "Machine", record: Recorder, *, daemon: bool, notices: "Notices | None" = None
) -> AsyncIterator["Axis"]:
    """Become the holder of the port, as soon as any short command has finished with it."""
    async with _holder_or_claim(machine.link.port, share=False) as found:
        if isinstance(found, Remote):
            raise RefusedError(f"A feedctl daemon holds {machine.link.port}. Stop that service first.")
        async with _serve(machine, found, record, daemon, notices) as axis:
            yield axis


@contextlib.asynccontextmanager
async def _reach(port: str, load: MachineLoader, share: bool) -> AsyncIterator[Controller]:
    async with _holder_or_claim(port, share) as found:
        if isinstance(found, Remote):
            yield found
        else:
            async with _serve_for_one_command(load(), found) as axis:
                yield axis


@contextlib.asynccontextmanager
async def _holder_or_claim(port: str, share: bool) -> AsyncIterator[Remote | Path]:
    for _ in _attempts():
        remote = await _holder(port, share)
        if remote is None:
            with discovery.claim(port) as socket:
                if socket is not None:
                    yield socket
                    return
        elif share or remote.outlives_caller:
            yield remote
            return
        await asyncio.sleep(_RETRY_S)
    raise _still_held(port)


def _attempts() -> Iterator[None]:
    loop = asyncio.get_running_loop()
    deadline = loop.time() + _PORT_WAIT_S
    while loop.time() < deadline:
        yield


def _still_held(port: str) -> RefusedError:
    return RefusedError(f"Another feedctl command has held {port} for {_PORT_WAIT_S:g} s. Let it finish.")


async def _holder(port: str, share: bool) -> Remote | None:
    for socket in discovery.sockets_for(port):
        remote = Remote(socket)
        with contextlib.suppress(HolderGoneError):
            holder = await remote.greet()
            if holder["moving"] and not (share or holder["daemon"]):
                raise RefusedError(
                    f"The machine is moving or armed, under feedctl process {holder['process']}. "
                    "Stop it first: `feedctl stop`.",
                    "moving",
                )
            return remote
    return None


@contextlib.asynccontextmanager
async def _serve_for_one_command(machine: "Machine", socket: Path) -> AsyncIterator["Axis"]:
    from feedctl.journal.recorder import open_journal

    async with open_journal(machine) as journal, _serve(machine, socket, journal.record, False, None) as axis:
        yield axis


@contextlib.asynccontextmanager
async def _serve(
    machine: "Machine", socket: Path, record: Recorder, daemon: bool, notices: "Notices | None"
) -> AsyncIterator["Axis"]:
    # Imported here: a client of another process needs neither pymodbus nor pydantic.
    from feedctl.control.axis import open_axis
    from feedctl.ipc.server import serve_socket

    async def mark_stops_and_record(event: Event) -> None:
        if event.kind == "stop":  # it may come from the panel or from a Python program
            mark_stop(machine.link.port)
        await record(event)

    async with (
        open_axis(machine, record=mark_stops_and_record) as axis,
        serve_socket(axis, socket, daemon=daemon, notices=notices),
    ):
        try:
            yield axis
        finally:
            await axis.close()  # while the socket still answers
