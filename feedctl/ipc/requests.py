"""One request on a socket, from its line of JSON to its answer."""

import asyncio
import contextlib
import json
import os
from collections.abc import Awaitable
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any, Protocol, get_args

from feedctl.control.axis import Axis
from feedctl.control.controller import Purpose, Sender, lease_token
from feedctl.control.events import requester
from feedctl.control.refusals import refusal
from feedctl.control.status import Status
from feedctl.errors import FeedctlError, InputError, RefusedError
from feedctl.ipc.client import MAX_LINE_BYTES, PROTOCOL, SILENCE_LIMIT_S
from feedctl.ipc.peer import peer_is_connected, peer_of
from feedctl.ipc.stop_marks import stopped_since
from feedctl.recipe import Recipe
from feedctl.users import user_name

STATUS_MAX_AGE_S = 0.25
# A command in the foreground may end at any moment, so it accepts nothing that needs it to stay.
_DAEMON_ONLY = ("push", "home", "start", "arm", "lease")
_ANY_VERSION = ("hello", "stop")


class Notices(Protocol):
    """What a daemon has to tell the operator, until someone acknowledges it."""

    def texts(self) -> list[str]: ...

    async def acknowledge_all(self) -> None: ...


@dataclass(frozen=True)
class Holder:
    axis: Axis
    daemon: bool
    notices: Notices | None


class _Client:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer
        self.socket = writer.get_extra_info("socket")

    async def read_request(self) -> tuple[str, dict[str, Any]]:
        try:
            async with asyncio.timeout(SILENCE_LIMIT_S):
                message = json.loads(await self._reader.readline())
            protocol, request = message["protocol"], str(message["request"])
            arguments = dict(message["arguments"])
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            raise InputError(f"A request is one line of JSON, of at most {MAX_LINE_BYTES} bytes.") from None
        if protocol != PROTOCOL and request not in _ANY_VERSION:
            raise RefusedError("The running feedctl has a different version from this command. Restart it.")
        lease_token.set(message.get("lease"))
        return request, arguments

    def send(self, **message: object) -> None:
        if not self._writer.is_closing():
            self._writer.write(json.dumps(message).encode() + b"\n")

    async def send_signs_of_life(self) -> None:
        while True:
            await asyncio.sleep(SILENCE_LIMIT_S / 5)
            self.send(progress=None)

    def is_waiting(self) -> bool:
        return peer_is_connected(self.socket)

    async def hung_up(self) -> None:
        with contextlib.suppress(OSError):
            await self._reader.read(1)

    async def while_waiting(self, work: Awaitable[Status]) -> Status:
        """Cancels the work if the client hangs up first."""
        working, hang_up = asyncio.ensure_future(work), asyncio.ensure_future(self.hung_up())
        try:
            await asyncio.wait([working, hang_up], return_when=asyncio.FIRST_COMPLETED)
        finally:
            working.cancel()
            hang_up.cancel()
            await asyncio.wait([working, hang_up])
        if working.cancelled():
            raise refusal("withdrawn")
        return working.result()


async def serve_request(
    holder: Holder, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, *, stop_only: bool
) -> None:
    client = _Client(reader, writer)
    signs_of_life = asyncio.create_task(client.send_signs_of_life())
    try:
        peer, port = peer_of(client.socket), holder.axis.machine.link.port
        requester.set(user_name(peer.user))
        request, arguments = await client.read_request()
        if stop_only and not (request == "stop" and peer.may_use(port)):
            raise RefusedError(
                f"feedctl process {os.getpid()} of user {user_name(os.getuid())} holds {port}. "
                "It accepts only a stop, and only from a user who may write to that port.",
                "no_permission",
            )
        if request in _DAEMON_ONLY and not holder.daemon:
            raise RefusedError(f"Another feedctl command (process {os.getpid()}) holds the port.")
        client.send(result=await _carry_out(holder, client, request, arguments))
    except FeedctlError as error:
        client.send(error=str(error), exit_code=error.exit_code, code=error.code)
    finally:
        signs_of_life.cancel()
        writer.close()


async def _carry_out(holder: Holder, client: _Client, request: str, arguments: dict[str, Any]) -> object:
    axis, notices = holder.axis, holder.notices
    match request:
        case "hello":
            return {"daemon": holder.daemon, "process": os.getpid(), "moving": axis.supervising}
        case "sample":
            return asdict(await axis.sample())
        case "acknowledge":
            return await _acknowledge(notices) if notices else []
        case "push":
            pushed = await axis.push(
                _recipe(arguments),
                accept_shock=arguments.get("accept_shock") is True,
                progress=lambda *steps: client.send(progress=steps),
            )
            return asdict(pushed)
        case "lease" if arguments.get("purpose") in get_args(Purpose):
            async with axis.lease(arguments["purpose"]):
                client.send(result=lease_token.get())
                await client.hung_up()
            return None
    status = await _command(axis, client, request, arguments)
    return replace(status, notices=notices.texts() if notices else []).to_json()


async def _command(axis: Axis, client: _Client, request: str, arguments: dict[str, Any]) -> Status:
    given = arguments.get
    match request:
        case "status":
            return await axis.status(STATUS_MAX_AGE_S)
        case "stop":
            return await axis.stop(given("now") is True)
        case "reset":
            return await axis.reset()
        case "servo_off":
            return await axis.servo_off()
        case "override":
            return await axis.override(given("percent", 0))
        case "wait":
            work = axis.wait()
        case "home":
            work = axis.home(sender=_sender(axis, client, arguments))
        case "arm":
            sender = _sender(axis, client, arguments)
            work = axis.arm(
                given("cycles"), resume=given("resume") is True, checksum=given("checksum"), sender=sender
            )
        case "start":
            work = axis.start(
                given("cycles"),
                given("override_percent"),
                resume=given("resume") is True,
                checksum=given("checksum"),
                sender=_sender(axis, client, arguments),
            )
        case _:
            raise InputError(f"{request[:40]!r} is not a request.")
    return await client.while_waiting(work)


async def _acknowledge(notices: Notices) -> list[str]:
    """A notice about a lasting condition stays, so it is not returned."""
    before = notices.texts()
    await notices.acknowledge_all()
    return [text for text in before if text not in notices.texts()]


def _sender(axis: Axis, client: _Client, arguments: dict[str, Any]) -> Sender:
    asked_at, sent_at = arguments.get("asked_at"), arguments.get("sent_at")
    if not isinstance(asked_at, float) or not isinstance(sent_at, float):
        raise InputError("A request to move must say when it was made.")
    stopped = partial(stopped_since, axis.machine.link.port, asked_at)
    return Sender(asked_at, sent_at, client.is_waiting, stopped)


def _recipe(arguments: dict[str, Any]) -> Recipe:
    try:
        return Recipe.from_json(arguments["recipe"])
    except (KeyError, TypeError, AttributeError):
        raise InputError("The push holds no recipe.") from None
