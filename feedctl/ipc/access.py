"""Reaching a machine: through the process that holds its port, or by becoming that process."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from feedctl.control.controller import OVERTAKEN, Controller
from feedctl.control.events import Recorder
from feedctl.errors import DeviceError, RefusedError
from feedctl.ipc import discovery
from feedctl.ipc.client import HolderGoneError, Remote

if TYPE_CHECKING:
    from feedctl.config.machine import Machine
    from feedctl.control.axis import Axis

T = TypeVar("T")

_PATIENCE_S = 10.0
_RETRY_S = 0.02


def connect(machine: "Machine") -> contextlib.AbstractAsyncContextManager[Controller]:
    """Control `machine`, through its daemon if one runs.

    Without a daemon this process holds the port and keeps the heartbeat, and leaving the block
    stops the machine.
    """
    return take(machine, to_move_since=time.time())


@contextlib.asynccontextmanager
async def take(machine: "Machine", to_move_since: float | None) -> AsyncIterator[Controller]:
    """A caller that has meant to move the machine since some moment is refused by any later stop."""
    machine.require_devices()
    port = machine.link.port
    async with _reach(port, lambda: machine, share=False) as controller:
        if to_move_since is not None and discovery.stopped_since(port, to_move_since):
            raise RefusedError(OVERTAKEN)
        yield controller


async def one_shot(port: str, load: Callable[[], "Machine"], ask: Callable[[Controller], Awaitable[T]]) -> T:
    """Do one thing that is safe to repeat, through any holder of the port, even a passing command.

    `load` is called only if nobody holds the port.
    """
    for _ in range(3):
        with contextlib.suppress(HolderGoneError):
            async with _reach(port, load, share=True) as controller:
                return await ask(controller)
    raise DeviceError(f"{port}: each feedctl that held the port ended before it answered. Try again.")


@contextlib.asynccontextmanager
async def hold(machine: "Machine", record: Recorder, *, daemon: bool) -> AsyncIterator["Axis"]:
    """Become the holder of the port, once any passing command is done with it."""
    async with _holder_or_claim(machine.link.port, share=False) as found:
        if isinstance(found, Remote):
            raise RefusedError(f"A feedctl daemon holds {machine.link.port}. Stop that service first.")
        async with _serve(machine, found, record, daemon) as axis:
            yield axis


@contextlib.asynccontextmanager
async def _reach(port: str, load: Callable[[], "Machine"], share: bool) -> AsyncIterator[Controller]:
    async with _holder_or_claim(port, share) as found:
        if isinstance(found, Remote):
            yield found
        else:
            from feedctl.journal.recorder import recorder_for

            machine = load()
            async with _serve(machine, found, recorder_for(machine), daemon=False) as axis:
                yield axis


@contextlib.asynccontextmanager
async def _holder_or_claim(port: str, share: bool) -> AsyncIterator[Remote | Path]:
    deadline = asyncio.get_running_loop().time() + _PATIENCE_S
    while asyncio.get_running_loop().time() < deadline:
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
    raise RefusedError(f"Another feedctl command has held {port} for {_PATIENCE_S:g} s. Let it finish.")


async def _holder(port: str, share: bool) -> Remote | None:
    for socket in discovery.sockets_for(port):
        remote = Remote(socket)
        with contextlib.suppress(HolderGoneError):
            holder = await remote.greet()
            if holder["moving"] and not (share or holder["daemon"]):
                raise RefusedError(
                    f"The machine is moving, under feedctl process {holder['process']}. "
                    "Stop it first: `feedctl stop`."
                )
            return remote
    return None


@contextlib.asynccontextmanager
async def _serve(machine: "Machine", socket: Path, record: Recorder, daemon: bool) -> AsyncIterator["Axis"]:
    # Imported here: a client of another process needs neither pymodbus nor pydantic.
    from feedctl.control.axis import open_axis
    from feedctl.ipc.server import serve_socket

    async with open_axis(machine, record=record) as axis, serve_socket(axis, socket, daemon=daemon):
        try:
            yield axis
        finally:
            await axis.close()  # while the socket still answers
