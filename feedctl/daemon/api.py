"""Version 1 of the JSON API (docs/reference/api.md)."""

import asyncio
import contextlib
import json
from contextvars import ContextVar
from dataclasses import asdict
from typing import TypeVar

from aiohttp import web
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from feedctl.control.axis import Axis
from feedctl.control.status import Status
from feedctl.daemon.auth import Access
from feedctl.daemon.broadcast import frame
from feedctl.daemon.core import Daemon
from feedctl.daemon.selection import push_source
from feedctl.daemon.sender import sender_of
from feedctl.daemon.verdict import ProfileVerdict
from feedctl.errors import InputError, RefusedError
from feedctl.ipc.requests import STATUS_MAX_AGE_S
from feedctl.journal.store import MAX_ID, Entry
from feedctl.threads import in_thread

PREFIX = "/api/v1"
MAX_STREAMS = 64
_MAX_READ_ONLY_STREAMS = 48  # wall displays must leave some for the panels
_SEND_LIMIT_S = 10.0
_STOP_BODY_LIMIT_S = 0.2

granted: ContextVar[Access] = ContextVar("granted")  # by the token of the request that is being served


class _Fields(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class _Move(_Fields):
    as_of: float | None = None


class _Arm(_Move):
    cycles: int | None = None
    resume: bool = False
    checksum: str | None = None


class _Start(_Arm):
    override_percent: int | None = None


class _Acknowledge(_Fields):
    id: str | None = None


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
        commands = (self.push, self.home, self.start, self.arm, self.stop, self.reset, self.override)
        entry = PREFIX + "/history/{id:[0-9]{1,18}}"
        return [
            *(web.get(f"{PREFIX}/{each.__name__}", each, allow_head=False) for each in readings),
            *(web.post(f"{PREFIX}/{each.__name__}", each) for each in commands),
            web.post(f"{PREFIX}/servo-off", self.servo_off),
            web.post(f"{PREFIX}/acknowledge", self.acknowledge),
            web.get(entry, self.entry),
            web.get(f"{entry}/check", self.check),
        ]

    async def status(self, request: web.Request) -> web.Response:
        return self._answer(await self._axis.status(STATUS_MAX_AGE_S))

    async def events(self, request: web.Request) -> web.StreamResponse:
        streams = self._daemon.streams
        if len(streams.listeners) >= (MAX_STREAMS if granted.get() == "operate" else _MAX_READ_ONLY_STREAMS):
            raise web.HTTPServiceUnavailable(
                text=f"{len(streams.listeners)} event streams are open. Close one."
            )
        response = web.StreamResponse(headers={"Content-Type": "text/event-stream"})
        with streams.listen() as listener, contextlib.suppress(ConnectionError):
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
        if (selected := self._daemon.autoloader.selected) is None:
            return web.json_response({"selected": None, "loaded_checksum": None})
        checked = await self._daemon.planner.check_again(selected.recipe)
        return web.json_response({"selected": checked.to_json(), "loaded_checksum": selected.checksum})

    async def history(self, request: web.Request) -> web.Response:
        query = _parsed(_HistoryQuery, json.dumps(dict(request.query)), strict=False)
        journal = self._daemon.journal.file
        entries = await in_thread(lambda: journal.latest(query.limit, query.before, query.kind))
        return web.json_response({"entries": [entry.to_json() for entry in entries]})

    async def entry(self, request: web.Request) -> web.Response:
        return web.json_response((await self._entry(int(request.match_info["id"]))).to_json())

    async def check(self, request: web.Request) -> web.Response:
        return web.json_response((await self._check_entry(int(request.match_info["id"]))).to_json())

    async def push(self, request: web.Request) -> web.Response:
        asked = _parsed(_Push, await request.read())
        if asked.accept_shock and asked.checksum is None:
            raise InputError("accept_shock needs the checksum of the table that is accepted.")
        if asked.file is not None and asked.entry is None:
            checked = self._daemon.folder.checked(asked.file)
            push_source.set((asked.file, checked.version))
        elif asked.entry is not None and asked.file is None:
            checked = await self._check_entry(asked.entry)
            push_source.set(((await self._entry(asked.entry)).details.get("file"), None))
        else:
            raise InputError("Give either file, from the profile folder, or entry, from the history.")
        recipe = checked.require_recipe()
        if checked.checksum and asked.checksum not in (None, checked.checksum):
            raise RefusedError(
                f"'{recipe.name}' has changed since it was shown. Check it again.", "profile_changed"
            )
        return web.json_response(asdict(await self._axis.push(recipe, accept_shock=asked.accept_shock)))

    async def home(self, request: web.Request) -> web.Response:
        asked = _parsed(_Move, await request.read())
        return self._answer(await self._axis.home(sender=sender_of(request, asked.as_of)))

    async def start(self, request: web.Request) -> web.Response:
        asked = _parsed(_Start, await request.read())
        sender = sender_of(request, asked.as_of)
        status = await self._axis.start(
            asked.cycles, asked.override_percent, resume=asked.resume, checksum=asked.checksum, sender=sender
        )
        return self._answer(status)

    async def arm(self, request: web.Request) -> web.Response:
        asked = _parsed(_Arm, await request.read())
        sender = sender_of(request, asked.as_of)
        status = await self._axis.arm(
            asked.cycles, resume=asked.resume, checksum=asked.checksum, sender=sender
        )
        return self._answer(status)

    async def stop(self, request: web.Request) -> web.Response:
        now = False
        with contextlib.suppress(Exception):  # no error in the body is a reason not to stop
            async with asyncio.timeout(_STOP_BODY_LIMIT_S):
                now = json.loads(await request.read())["now"] is True
        return self._answer(await self._axis.stop(now))

    async def servo_off(self, request: web.Request) -> web.Response:
        _parsed(_Fields, await request.read())
        return self._answer(await self._axis.servo_off())

    async def reset(self, request: web.Request) -> web.Response:
        _parsed(_Fields, await request.read())
        return self._answer(await self._axis.reset())

    async def override(self, request: web.Request) -> web.Response:
        return self._answer(await self._axis.override(_parsed(_Override, await request.read()).percent))

    async def acknowledge(self, request: web.Request) -> web.Response:
        asked, notices = _parsed(_Acknowledge, await request.read()), self._daemon.notices
        await (notices.acknowledge_all() if asked.id is None else notices.acknowledge(asked.id))
        return await self.status(request)

    async def _entry(self, number: int) -> Entry:
        return await in_thread(lambda: self._daemon.journal.file.entry(number))

    async def _check_entry(self, number: int) -> ProfileVerdict:
        recipe = await in_thread(lambda: self._daemon.journal.file.pushed(number))
        return await self._daemon.planner.check_again(recipe)

    def _answer(self, status: Status) -> web.Response:
        return web.json_response(self._daemon.report(status))


def _parsed(fields: type[F], text: bytes | str, strict: bool = True) -> F:
    try:
        return fields.model_validate_json(text or "{}", strict=strict)
    except ValidationError as error:
        first = error.errors()[0]
        where = str(first["loc"][0])[:40] if first["loc"] else "The body"
        known = ", ".join(fields.model_fields) or "none"
        raise InputError(f"{where}: {first['msg']}. The keys are: {known}.") from None
