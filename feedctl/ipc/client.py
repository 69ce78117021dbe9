"""The `Controller` of a process that does not hold the port: it asks the process that does.

One connection carries one request, as a line of JSON. The answer is any number of `progress`
lines, then one line with `result` or `error`. Closing the connection withdraws a request to move.
"""

import asyncio
import contextlib
import json
import socket
from collections.abc import AsyncIterator, Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

from feedctl import clock
from feedctl.control.controller import Planned, Progress, Purpose, Pushed, Sample, Sender, lease_token
from feedctl.control.refusals import refusal
from feedctl.control.status import Status
from feedctl.errors import DeviceError, FeedctlError, InputError, RefusedError
from feedctl.recipe import Recipe

PROTOCOL = 2
MAX_LINE_BYTES = 4 * 1024 * 1024
# The holder sends a line every second while it works. If none comes for this long, it hangs.
SILENCE_LIMIT_S = 5.0
_ERRORS = {kind.exit_code: kind for kind in (InputError, RefusedError, DeviceError)}


class HolderGoneError(DeviceError):
    """No process is behind the socket any more."""


class Remote:
    def __init__(self, address: Path | str) -> None:
        self._address = str(address)
        self.outlives_caller = False

    async def greet(self) -> dict[str, Any]:
        holder: dict[str, Any] = await self._ask("hello")
        self.outlives_caller = holder["daemon"]
        return holder

    async def status(self) -> Status:
        return await self._ask_status("status")

    async def push(
        self, plan: Planned | Recipe, *, accept_shock: bool = False, progress: Progress | None = None
    ) -> Pushed:
        recipe = plan if isinstance(plan, Recipe) else plan.recipe
        return Pushed(**await self._ask("push", progress, recipe=recipe.to_json(), accept_shock=accept_shock))

    async def home(self, *, sender: Sender | None = None) -> Status:
        return await self._ask_to_move("home", sender)

    async def start(
        self,
        cycles: int | None = None,
        override_percent: int | None = None,
        *,
        resume: bool = False,
        checksum: str | None = None,
        sender: Sender | None = None,
    ) -> Status:
        return await self._ask_to_move(
            "start",
            sender,
            cycles=cycles,
            override_percent=override_percent,
            resume=resume,
            checksum=checksum,
        )

    async def arm(
        self,
        cycles: int | None = None,
        *,
        resume: bool = False,
        checksum: str | None = None,
        sender: Sender | None = None,
    ) -> Status:
        return await self._ask_to_move("arm", sender, cycles=cycles, resume=resume, checksum=checksum)

    async def wait(self) -> Status:
        return await self._ask_status("wait")

    async def stop(self, now: bool = False) -> Status:
        return await self._ask_status("stop", now=bool(now))

    async def servo_off(self) -> Status:
        return await self._ask_status("servo_off")

    async def reset(self) -> Status:
        return await self._ask_status("reset")

    async def override(self, percent: int) -> Status:
        return await self._ask_status("override", percent=percent)

    async def acknowledge(self) -> list[str]:
        """Acknowledge all of the daemon's notices, and return them."""
        return list(await self._ask("acknowledge"))

    async def sample(self) -> Sample:
        return Sample(**await self._ask("sample"))

    @contextlib.asynccontextmanager
    async def lease(self, purpose: Purpose) -> AsyncIterator[None]:
        """The lease lasts as long as its connection, so it also ends if this process is killed."""
        reader, writer = await self._send("lease", {"purpose": purpose})

        async def end() -> None:
            with self._explained():
                writer.write_eof()
            await self._answer(reader)

        with contextlib.closing(writer):
            outside = lease_token.set(await self._answer(reader))
            try:
                yield
            except BaseException:
                with contextlib.suppress(FeedctlError):  # the first error is the one to report
                    await end()
                raise
            else:
                await end()
            finally:
                lease_token.reset(outside)

    async def _ask_to_move(self, request: str, sender: Sender | None, **arguments: object) -> Status:
        sender, now = sender or Sender(), clock.now()
        if sender.stopped():
            raise refusal("overtaken")
        times = {"asked_at": sender.asked_at or now, "sent_at": sender.sent_at or now}
        return await self._ask_status(request, **times, **arguments)

    async def _ask_status(self, request: str, **arguments: object) -> Status:
        """A stop also works with a holder of another version, whose status may have other keys."""
        found = await self._ask(request, None, **arguments)
        return Status(**{field.name: found[field.name] for field in fields(Status) if field.name in found})

    async def _ask(self, request: str, progress: Progress | None = None, **arguments: object) -> Any:
        reader, writer = await self._send(request, arguments)
        with contextlib.closing(writer):
            return await self._answer(reader, progress)

    async def _send(
        self, request: str, arguments: dict[str, object]
    ) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
        """A short request leaves before this task first waits, so cancelling the task cannot lose a stop."""
        message = {
            "protocol": PROTOCOL,
            "request": request,
            "arguments": arguments,
            "lease": lease_token.get(),
        }
        loop = asyncio.get_running_loop()
        with self._explained(), socket.socket(socket.AF_UNIX) as connection:
            connection.setblocking(False)
            connection.connect(self._address)
            async with asyncio.timeout(SILENCE_LIMIT_S):
                await loop.sock_sendall(connection, json.dumps(message).encode() + b"\n")
            return await asyncio.open_unix_connection(sock=connection.dup(), limit=MAX_LINE_BYTES)

    async def _answer(self, reader: asyncio.StreamReader, progress: Progress | None = None) -> Any:
        while True:
            with self._explained():
                async with asyncio.timeout(SILENCE_LIMIT_S):
                    answer = json.loads(await reader.readuntil())
            if "error" in answer:
                raise _ERRORS.get(answer["exit_code"], FeedctlError)(answer["error"], answer.get("code"))
            if "result" in answer:
                return answer["result"]
            if progress and answer["progress"]:
                progress(*answer["progress"])

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except PermissionError:
            raise RefusedError(
                f"{self._address}: no permission. Join the group that owns this socket.",
                "no_permission",
            ) from None
        except (TimeoutError, BlockingIOError):
            raise DeviceError(
                "The feedctl process that holds the port does not answer. End it, or restart the service.",
                "holder_silent",
            ) from None
        except (OSError, EOFError):
            raise HolderGoneError(
                "The feedctl process that held the port has ended. Next: `feedctl status`."
            ) from None
