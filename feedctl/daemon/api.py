"""Version 1 of the JSON API (docs/reference/api.md)."""

import asyncio
import contextlib
import json
import time
from contextvars import ContextVar
from dataclasses import asdict
from typing import TypeVar

from aiohttp import web
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from feedctl.control.axis import Axis
from feedctl.control.status import Status
from feedctl.daemon.auth import Access
from feedctl.daemon.core import Daemon
from feedctl.daemon.hub import frame
from feedctl.daemon.verdict import Verdict
from feedctl.errors import InputError, RefusedError
from feedctl.ipc.server import STATUS_MAX_AGE_S
from feedctl.journal.store import MAX_ID
from feedctl.threads import in_thread

PREFIX = "/api/v1"
MAX_STREAMS = 64
_MAX_READ_ONLY_STREAMS = 48  # wall displays must leave some for the panels
_SEND_LIMIT_S = 10.0
_STALE_S = 3.0

granted: ContextVar[Access] = ContextVar("granted")  # by the token of the request that is being served


class _Fields(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class _Move(_Fields):
    as_of: float | None = None


class _Start(_Move):
    cycles: int | None = None
    override_percent: int | None = None


class _Override(_Fields):
    percent: int


class _Push(_Fields):
    file: str | None = None
    entry: int | None = None
    checksum: str | None = None
    accept_shock: bool = False


class _HistoryQuery(_Fields):
    limit: int = Field(50, ge=1, le=500)
    before: int = Field(MAX_ID, ge=1, le=MAX_ID)
    kind: str | None = None


F = TypeVar("F", bound=_Fields)


class Api:
    def __init__(self, daemon: Daemon, axis: Axis) -> None:
        self._daemon, self._axis = daemon, axis

    def routes(self) -> list[web.RouteDef]:
        readings = (self.status, self.events, self.profiles, self.selected, self.history, self.access)
        commands = (self.push, self.home, self.start, self.stop, self.reset, self.override)
        entry = PREFIX + "/history/{id:[0-9]{1,18}}"
        return [
            *(web.get(f"{PREFIX}/{each.__name__}", each, allow_head=False) for each in readings),
            *(web.post(f"{PREFIX}/{each.__name__}", each) for each in commands),
            web.get(entry, self.entry),
            web.get(f"{entry}/check", self.check),
        ]

    async def status(self, request: web.Request) -> web.Response:
        return self._answer(await self._axis.status(STATUS_MAX_AGE_S))

    async def events(self, request: web.Request) -> web.StreamResponse:
        hub = self._daemon.hub
        if len(hub.listeners) >= (MAX_STREAMS if granted.get() == "operate" else _MAX_READ_ONLY_STREAMS):
            raise web.HTTPServiceUnavailable(text=f"{len(hub.listeners)} event streams are open. Close one.")
        response = web.StreamResponse(headers={"Content-Type": "text/event-stream"})
        with hub.listen() as listener, contextlib.suppress(ConnectionError):
            await response.prepare(request)
            event: bytes | None = frame("status", self._daemon.report())
            try:
                while event is not None:
                    async with asyncio.timeout(_SEND_LIMIT_S):
                        await response.write(event)
                    event = await listener.get()
            except TimeoutError:
                if request.transport:
                    request.transport.abort()
        return response

    async def access(self, request: web.Request) -> web.Response:
        return web.json_response({"access": granted.get()})

    async def profiles(self, request: web.Request) -> web.Response:
        return web.json_response({"profiles": self._daemon.folder.listing()})

    async def selected(self, request: web.Request) -> web.Response:
        recipe = self._daemon.autoloader.selected
        checked = recipe and await self._daemon.planner.check_again(recipe)
        return web.json_response({"selected": checked and checked.to_json()})

    async def history(self, request: web.Request) -> web.Response:
        query = _parsed(_HistoryQuery, json.dumps(dict(request.query)), strict=False)
        journal = self._daemon.journal.file
        entries = await in_thread(lambda: journal.latest(query.limit, query.before, query.kind))
        return web.json_response({"entries": [entry.to_json() for entry in entries]})

    async def entry(self, request: web.Request) -> web.Response:
        entry = await in_thread(lambda: self._daemon.journal.file.entry(int(request.match_info["id"])))
        return web.json_response(entry.to_json())

    async def check(self, request: web.Request) -> web.Response:
        return web.json_response((await self._check_entry(int(request.match_info["id"]))).to_json())

    async def push(self, request: web.Request) -> web.Response:
        asked = _parsed(_Push, await request.read())
        if asked.accept_shock and asked.checksum is None:
            raise InputError("accept_shock needs the checksum of the table that is accepted.")
        if asked.file is not None and asked.entry is None:
            checked = self._daemon.folder.checked(asked.file)
        elif asked.entry is not None and asked.file is None:
            checked = await self._check_entry(asked.entry)
        else:
            raise InputError("Give either file, from the profile folder, or entry, from the history.")
        recipe = checked.require_recipe()
        if checked.checksum and asked.checksum not in (None, checked.checksum):
            raise RefusedError(f"'{recipe.name}' has changed since it was shown. Look at it again.")
        return web.json_response(asdict(await self._axis.push(recipe, accept_shock=asked.accept_shock)))

    async def home(self, request: web.Request) -> web.Response:
        self._require_fresh(_parsed(_Move, await request.read()))
        return self._answer(await self._axis.home())

    async def start(self, request: web.Request) -> web.Response:
        asked = _parsed(_Start, await request.read())
        self._require_fresh(asked)
        return self._answer(await self._axis.start(asked.cycles, asked.override_percent))

    async def stop(self, request: web.Request) -> web.Response:
        """The body is not read: nothing in it could be a reason not to stop."""
        self._daemon.stopped_at = time.time()
        return self._answer(await self._axis.stop())

    async def reset(self, request: web.Request) -> web.Response:
        _parsed(_Fields, await request.read())
        return self._answer(await self._axis.reset())

    async def override(self, request: web.Request) -> web.Response:
        return self._answer(await self._axis.override(_parsed(_Override, await request.read()).percent))

    async def _check_entry(self, number: int) -> Verdict:
        recipe = await in_thread(lambda: self._daemon.journal.file.pushed(number))
        return await self._daemon.planner.check_again(recipe)

    def _require_fresh(self, move: _Move) -> None:
        """A network may deliver a request late, or after the stop that was pressed next."""
        if move.as_of is None:
            return
        if move.as_of < self._daemon.stopped_at <= time.time():  # the clock may have been set back
            raise RefusedError("A stop came first, so the machine did not move.")
        if abs(time.time() - move.as_of) > _STALE_S:
            raise RefusedError("The request was held up on its way, so the machine did not move.")

    def _answer(self, status: Status) -> web.Response:
        return web.json_response(self._daemon.report() | status.to_json())


def _parsed(fields: type[F], text: bytes | str, strict: bool = True) -> F:
    try:
        return fields.model_validate_json(text or "{}", strict=strict)
    except ValidationError as error:
        first = error.errors()[0]
        where = str(first["loc"][0])[:40] if first["loc"] else "The body"
        known = ", ".join(fields.model_fields) or "none"
        raise InputError(f"{where}: {first['msg']}. The keys are: {known}.") from None
