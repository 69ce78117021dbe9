"""The `Controller` of a process that does not hold the port: it asks the one that does.

One connection carries one request, as a line of JSON. The answer is any number of `progress`
lines, then one with `result` or `error`.
"""

import asyncio
import json
from pathlib import Path
from typing import Any

from feedctl.control.controller import Planned, Progress, Pushed
from feedctl.control.status import Status
from feedctl.devices.drive.sample import Sample
from feedctl.errors import DeviceError, FeedctlError, InputError, RefusedError
from feedctl.recipe import Recipe

PROTOCOL = 1
MAX_LINE_BYTES = 4 * 1024 * 1024
# The holder answers these at once unless it hangs. It reports in while it works on the others.
SILENCE_LIMIT_S = 5.0
_ERRORS = {kind.exit_code: kind for kind in (InputError, RefusedError, DeviceError)}


class HolderGoneError(DeviceError):
    """Nobody is behind the socket any more."""


class Remote:
    def __init__(self, socket: Path) -> None:
        self._socket = socket
        self.outlives_caller = False

    async def greet(self) -> dict[str, Any]:
        holder: dict[str, Any] = await self._ask("hello")
        self.outlives_caller = holder["daemon"]
        return holder

    async def status(self) -> Status:
        return Status(**await self._ask("status"))

    async def push(
        self, plan: Planned | Recipe, *, accept_shock: bool = False, progress: Progress | None = None
    ) -> Pushed:
        recipe = plan if isinstance(plan, Recipe) else plan.recipe
        return Pushed(**await self._ask("push", progress, recipe=recipe.to_json(), accept_shock=accept_shock))

    async def home(self) -> Status:
        return Status(**await self._ask("home"))

    async def start(self, cycles: int | None = None, override_percent: int | None = None) -> Status:
        return Status(**await self._ask("start", cycles=cycles, override_percent=override_percent))

    async def wait(self) -> Status:
        return Status(**await self._ask("wait"))

    async def stop(self) -> Status:
        return Status(**await self._ask("stop"))

    async def reset(self) -> Status:
        return Status(**await self._ask("reset"))

    async def override(self, percent: int) -> Status:
        return Status(**await self._ask("override", percent=percent))

    async def sample(self) -> Sample:
        return Sample(**await self._ask("sample"))

    async def _ask(self, request: str, progress: Progress | None = None, **arguments: object) -> Any:
        line = json.dumps({"protocol": PROTOCOL, "request": request, "arguments": arguments})
        try:
            reader, writer = await asyncio.open_unix_connection(self._socket, limit=MAX_LINE_BYTES)
            try:
                writer.write(line.encode() + b"\n")
                return await _answer(reader, progress)
            finally:
                writer.close()
        except PermissionError:
            raise RefusedError(
                f"{self._socket}: no permission to command this machine. Join the group that owns the socket."
            ) from None
        except TimeoutError:
            raise DeviceError(
                "The feedctl that holds the port does not answer. Without its heartbeat the machine stops. "
                "End that process, or restart the service."
            ) from None
        except (OSError, EOFError):
            raise HolderGoneError(
                "The feedctl that held the port has ended. Next: `feedctl status`."
            ) from None


async def _answer(reader: asyncio.StreamReader, progress: Progress | None) -> Any:
    while True:
        async with asyncio.timeout(SILENCE_LIMIT_S):
            answer = json.loads(await reader.readuntil())
        if "error" in answer:
            raise _ERRORS.get(answer["exit_code"], FeedctlError)(answer["error"])
        if "result" in answer:
            return answer["result"]
        if progress and answer["progress"]:
            progress(*answer["progress"])
