"""The HTTP server: the API, the metrics and the panel, behind one guard."""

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
from feedctl.daemon.api import Api
from feedctl.daemon.auth import admit
from feedctl.daemon.core import Daemon
from feedctl.daemon.metrics import registry_for
from feedctl.daemon.page import panel_page
from feedctl.errors import FeedctlError, InputError

LOOPBACK = "127.0.0.1"
MAX_BODY_BYTES = 4096
MAX_CONNECTIONS = 256  # leaves file descriptors for the control socket and the port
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


def parse_address(text: str) -> tuple[str, int]:
    found = _ADDRESS.fullmatch(text.strip())
    if not found or int(found[3]) > 65535:
        raise InputError(f"--http {text[:80]!r}: give a port, such as 8080, or ADDRESS:PORT.")
    return found[1] or found[2] or LOOPBACK, int(found[3])


@contextlib.asynccontextmanager
async def serve_http(daemon: Daemon, axis: Axis, http: Http) -> AsyncIterator[str]:
    """Gives the server's address, as a URL."""
    # aiohttp logs a malformed request with a traceback; that is the client's affair.
    logging.getLogger("aiohttp.server").addFilter(_is_our_fault)
    runner = web.AppRunner(
        _application(daemon, axis, http), access_log=None, keepalive_timeout=75, shutdown_timeout=1
    )
    await runner.setup()
    handlers = cast(web.Server, runner.server)

    def connection() -> asyncio.BaseProtocol:
        return handlers() if len(handlers.connections) < MAX_CONNECTIONS else _TurnAway()

    try:
        try:
            server = await asyncio.get_running_loop().create_server(connection, http.host, http.port)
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
        daemon.hub.close()
        await runner.cleanup()


def _application(daemon: Daemon, axis: Axis, http: Http) -> web.Application:
    names = {name.lower() for name in (http.host, socket.gethostname(), *http.host_names)}
    page, policy = panel_page()
    registry = registry_for(daemon)
    read_lock = asyncio.Lock()

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            admit(request, http.token, names)
            if request.method == "GET":
                # One reader to a turn of the loop: a crowd of them must not slow the bus, or a stop.
                async with read_lock:
                    await asyncio.sleep(0)
            requester.set(f"http {request.remote}")
            return await handler(request)
        except FeedctlError as error:
            answer = {"error": str(error), "exit_code": error.exit_code}
            return web.json_response(answer, status=_HTTP_STATUS.get(error.exit_code, 500))
        except web.HTTPError as error:
            headers = {
                key: error.headers[key] for key in ("Allow", "WWW-Authenticate") if key in error.headers
            }
            return web.json_response({"error": error.text}, status=error.status, headers=headers)

    async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(_HEADERS)

    async def panel(request: web.Request) -> web.Response:
        return web.Response(text=page, content_type="text/html", headers={"Content-Security-Policy": policy})

    async def metrics(request: web.Request) -> web.Response:
        headers = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
        return web.Response(body=generate_latest(registry), headers=headers)

    application = web.Application(middlewares=[guard], client_max_size=MAX_BODY_BYTES)
    application.on_response_prepare.append(add_headers)
    application.add_routes([web.get("/", panel), web.get("/metrics", metrics), *Api(daemon, axis).routes()])
    return application


def _is_our_fault(record: logging.LogRecord) -> bool:
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError | ConnectionError))


class _TurnAway(asyncio.Protocol):
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        transport.close()
