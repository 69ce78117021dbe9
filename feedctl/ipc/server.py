"""The control socket: lets other feedctl processes use this one's axis."""

import asyncio
import contextlib
import json
import os
import pwd
import socket
import struct
from collections.abc import AsyncIterator, Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from feedctl.control.axis import Axis
from feedctl.control.events import requester
from feedctl.errors import DeviceError, FeedctlError, InputError, RefusedError
from feedctl.ipc.client import MAX_LINE_BYTES, PROTOCOL, SILENCE_LIMIT_S
from feedctl.recipe import Recipe

STATUS_MAX_AGE_S = 0.25
_DRAIN_LIMIT_S = 3.0
# A command in the foreground may end at any moment, so it takes on nothing that needs it to stay.
_DAEMON_ONLY = ("push", "home", "start")


@contextlib.asynccontextmanager
async def serve_socket(axis: Axis, path: Path, *, daemon: bool) -> AsyncIterator[None]:
    clients: set[asyncio.Task[None]] = set()

    def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        task = asyncio.create_task(_serve_client(axis, daemon, reader, writer))
        clients.add(task)
        task.add_done_callback(clients.discard)

    server = await asyncio.start_unix_server(accept, sock=_bound(path), limit=MAX_LINE_BYTES, backlog=512)
    try:
        yield
    finally:
        server.close()
        path.unlink(missing_ok=True)
        if clients:
            await asyncio.wait(clients, timeout=_DRAIN_LIMIT_S)
        for task in clients:
            task.cancel()
        await asyncio.gather(*clients, return_exceptions=True)


def _bound(path: Path) -> socket.socket:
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


async def _serve_client(
    axis: Axis, daemon: bool, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
) -> None:
    def send(**message: object) -> None:
        if not writer.is_closing():
            writer.write(json.dumps(message).encode() + b"\n")

    async def report_in() -> None:
        while True:
            await asyncio.sleep(SILENCE_LIMIT_S / 5)
            send(progress=None)

    requester.set(_peer_name(writer))
    reporting = asyncio.create_task(report_in())
    try:
        request, arguments = await _read_request(reader)
        if request in _DAEMON_ONLY and not daemon:
            raise RefusedError(f"Another feedctl command (process {os.getpid()}) holds the port.")
        send(result=await _carry_out(axis, daemon, request, arguments, lambda *step: send(progress=step)))
    except FeedctlError as error:
        send(error=str(error), exit_code=error.exit_code)
    finally:
        reporting.cancel()
        writer.close()


async def _read_request(reader: asyncio.StreamReader) -> tuple[str, dict[str, Any]]:
    try:
        async with asyncio.timeout(SILENCE_LIMIT_S):
            message = json.loads(await reader.readline())
        protocol, request, arguments = (
            message["protocol"],
            str(message["request"]),
            dict(message["arguments"]),
        )
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"A request is one line of JSON, of at most {MAX_LINE_BYTES} bytes.") from None
    if protocol != PROTOCOL and request not in ("hello", "stop"):
        raise RefusedError("The running feedctl is another version than this command. Restart it.")
    return request, arguments


async def _carry_out(
    axis: Axis, daemon: bool, request: str, arguments: dict[str, Any], progress: Callable[[int, int], None]
) -> dict[str, Any]:
    match request:
        case "hello":
            return {"daemon": daemon, "process": os.getpid(), "moving": axis.supervising}
        case "status":
            return asdict(await axis.status(STATUS_MAX_AGE_S))
        case "push":
            try:
                recipe = Recipe.from_json(arguments["recipe"])
            except (KeyError, TypeError, AttributeError):
                raise InputError("The push holds no recipe.") from None
            accepted = arguments.get("accept_shock") is True
            return asdict(await axis.push(recipe, accept_shock=accepted, progress=progress))
        case "start":
            return asdict(await axis.start(arguments.get("cycles"), arguments.get("override_percent")))
        case "override":
            return asdict(await axis.override(arguments.get("percent", 0)))
        case "home" | "wait" | "stop" | "reset" | "sample":
            return asdict(await getattr(axis, request)())
    raise InputError(f"{request[:40]!r} is not a request.")


def _peer_name(writer: asyncio.StreamWriter) -> str:
    """The user at the other end, on the kernel's word."""
    if not hasattr(socket, "SO_PEERCRED"):
        return "unknown"
    credentials = writer.get_extra_info("socket").getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
    _, user, _ = struct.unpack("3I", credentials)
    try:
        return pwd.getpwuid(user).pw_name
    except KeyError:
        return f"uid {user}"
