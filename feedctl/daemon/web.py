"""The HTTP server: the API, the metrics and the panel, behind one authentication."""

import asyncio
import contextlib
import logging
import os
import re
import socket
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import cast

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler
from prometheus_client import generate_latest

from feedctl.control.axis import Axis
from feedctl.control.events import requester
from feedctl.daemon.api import Api, granted
from feedctl.daemon.auth import Access, authenticate
from feedctl.daemon.connections import Connections
from feedctl.daemon.core import Daemon
from feedctl.daemon.metrics import registry_for
from feedctl.daemon.page import panel_page
from feedctl.errors import FeedctlError, InputError

LOOPBACK = "127.0.0.1"
MAX_BODY_BYTES = 4096
_ADDRESS = re.compile(r"(?:(?:\[([0-9a-f:.]+)\]|([\w.-]*)):)?([0-9]{1,5})", re.IGNORECASE)
_HTTP_STATUS = {2: 400, 3: 409, 4: 503}
_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


@dataclass(frozen=True)
class Http:
    host: str
    port: int  # 0 is any free one
    token: str
    host_names: tuple[str, ...] = ()
    read_token: str | None = None

    @property
    def tokens(self) -> dict[Access, str]:
        tokens: dict[Access, str] = {"operate": self.token}
        if self.read_token:
            tokens["read"] = self.read_token
        return tokens


def parse_address(text: str) -> tuple[str, int]:
    found = _ADDRESS.fullmatch(text.strip())
    if not found or int(found[3]) > 65535:
        raise InputError(f"--http {text[:80]!r}: give a port, such as 8080, or ADDRESS:PORT.")
    return found[1] or found[2] or LOOPBACK, int(found[3])


@contextlib.asynccontextmanager
async def serve_http(daemon: Daemon, axis: Axis, http: Http) -> AsyncIterator[str]:
    """Gives the server's address, as a URL."""
    # aiohttp logs a malformed request with a traceback; that is the client's error, not the daemon's.
    logging.getLogger("aiohttp.server").addFilter(_is_our_fault)
    connections = Connections()
    runner = web.AppRunner(
        _application(daemon, axis, http, connections),
        access_log=None,
        keepalive_timeout=75,
        shutdown_timeout=1,
    )
    await runner.setup()
    try:
        try:
            server = await connections.listen(cast(web.Server, runner.server), http.host, http.port)
        except (OSError, UnicodeError) as error:
            number = getattr(error, "errno", None) or 0
            reason = os.strerror(number) if number > 0 else "no such address"
            raise InputError(
                f"Cannot listen on {http.host}:{http.port} ({reason}). Choose another --http."
            ) from None
        with contextlib.closing(server):
            host, port = server.sockets[0].getsockname()[:2]
            host = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host)
            yield f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    finally:
        daemon.streams.close()
        await runner.cleanup()


def _application(daemon: Daemon, axis: Axis, http: Http, connections: Connections) -> web.Application:
    names = {name.lower() for name in (http.host, socket.gethostname(), *http.host_names)}
    page, policy = panel_page()
    registry = registry_for(daemon)
    read_lock = asyncio.Lock()

    def page_response(status: int = 200) -> web.Response:
        headers = {"Content-Security-Policy": policy}
        return web.Response(text=page, status=status, content_type="text/html", headers=headers)

    @web.middleware
    async def explain_errors(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            return await handler(request)
        except FeedctlError as error:
            answer = {"error": str(error), "exit_code": error.exit_code, "code": error.code}
            return web.json_response(answer, status=_HTTP_STATUS.get(error.exit_code, 500))
        except web.HTTPError as error:
            if request.path != "/" or "text/html" not in request.headers.get("Accept", ""):
                response = web.json_response({"error": error.text}, status=error.status)
            elif error.status == 401:
                response = page_response(401)  # it holds no data, and asks for the token
            else:
                response = web.Response(text=error.text, status=error.status)
            for key in error.headers.keys() & {"Allow", "WWW-Authenticate"}:
                response.headers[key] = error.headers[key]
            return response

    @web.middleware
    async def admit(request: web.Request, handler: Handler) -> web.StreamResponse:
        access = authenticate(request, http.tokens, names)
        with connections.serving(request, access):
            if request.method in ("GET", "HEAD"):
                # One reader for each turn of the loop: many readers must not slow the bus, or a stop.
                async with read_lock:
                    await asyncio.sleep(0)
            elif access == "read":
                answer = {"error": "This token is read-only.", "code": "read_only"}
                return web.json_response(answer, status=403)
            granted.set(access)
            requester.set(f"http {request.remote}")
            return await handler(request)

    async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(_HEADERS)

    async def panel(request: web.Request) -> web.Response:
        return page_response()

    async def metrics(request: web.Request) -> web.Response:
        headers = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
        return web.Response(body=generate_latest(registry), headers=headers)

    application = web.Application(middlewares=[explain_errors, admit], client_max_size=MAX_BODY_BYTES)
    application.on_response_prepare.append(add_headers)
    application.add_routes([web.get("/", panel), web.get("/metrics", metrics), *Api(daemon, axis).routes()])
    return application


def _is_our_fault(record: logging.LogRecord) -> bool:
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError | ConnectionError))
