"""The sockets through which other feedctl processes use this one's axis."""

import asyncio
import contextlib
import socket
from collections.abc import AsyncIterator
from functools import partial
from pathlib import Path

from feedctl.control.axis import Axis
from feedctl.errors import DeviceError
from feedctl.ipc.client import MAX_LINE_BYTES
from feedctl.ipc.discovery import stop_sockets_for
from feedctl.ipc.requests import Holder, Notices, serve_request

_DRAIN_LIMIT_S = 3.0


@contextlib.asynccontextmanager
async def serve_socket(
    axis: Axis, path: Path, *, daemon: bool, notices: Notices | None = None
) -> AsyncIterator[None]:
    """Serve the control socket at `path`, and the port's stop sockets."""
    holder = Holder(axis, daemon, notices)
    clients: set[asyncio.Task[None]] = set()
    servers: list[asyncio.Server] = []

    def accept(stop_only: bool, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        task = asyncio.create_task(serve_request(holder, reader, writer, stop_only=stop_only))
        clients.add(task)
        task.add_done_callback(clients.discard)

    try:
        servers.append(
            await asyncio.start_unix_server(
                partial(accept, False), sock=_control_socket(path), limit=MAX_LINE_BYTES, backlog=512
            )
        )
        for address in stop_sockets_for(axis.machine.link.port):
            # If the address is taken, a process with another runtime folder had the port first.
            with contextlib.suppress(OSError):
                servers.append(await asyncio.start_unix_server(partial(accept, True), address))
        yield
    finally:
        for server in servers:
            server.close()
        with contextlib.suppress(OSError):
            path.unlink()
        if clients:
            await asyncio.wait(clients, timeout=_DRAIN_LIMIT_S)
        for task in clients:
            task.cancel()
        await asyncio.gather(*clients, return_exceptions=True)


def _control_socket(path: Path) -> socket.socket:
    listener = socket.socket(socket.AF_UNIX)
    try:
        path.unlink(missing_ok=True)
        listener.bind(str(path))
        path.chmod(0o660)  # before it listens
    except OSError as error:
        listener.close()
        raise DeviceError(
            f"{path}: cannot make the control socket ({error}). Set FEEDCTL_RUNTIME_DIR to a short path."
        ) from None
    return listener
