"""One exchange on the bus: send a request, and find its reply in the bytes that come back."""

import asyncio
import logging
from collections import Counter
from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from feedctl.bus.errors import ERROR_KINDS, NoReplyError, PortError
from feedctl.bus.frames import Request, find_reply
from feedctl.bus.pending import PendingReplies

Opener = Callable[[asyncio.Protocol], Awaitable[asyncio.WriteTransport]]

frame_log = logging.getLogger("feedctl.frames")

_MAX_BUFFER = 2048
# Two, so that the third attempt of a stop goes through a new connection.
_TIMEOUTS_TO_RENEW = 2
_FAILURES = {
    "timeout": "no reply",
    "corrupt": "a damaged reply",
    "mismatch": "a reply that does not fit the request",
}


@dataclass
class _Exchange:
    request: Request
    pending: PendingReplies
    reply: asyncio.Future[bytes | None]  # None when the port has gone
    received: bytes = b""
    failure: str = "timeout"


class _Connection(asyncio.Protocol):
    """One opening of the port. Once it is closed, nothing from it reaches the channel."""

    transport: asyncio.WriteTransport

    def __init__(self, on_data: Callable[[bytes], None], on_loss: Callable[[], None]) -> None:
        self.stations_heard: set[int] = set()
        self.timeouts_in_a_row = 0
        self._on_data, self._on_loss = on_data, on_loss
        self._closed = False

    def data_received(self, data: bytes) -> None:
        if not self._closed:
            self.timeouts_in_a_row = 0
            self._on_data(data)

    def connection_lost(self, exc: Exception | None) -> None:
        if not self._closed:
            self._on_loss()

    def close(self) -> None:
        self._closed = True
        self.transport.abort()  # a request that has not left yet must never leave


class RtuChannel:
    def __init__(self, opener: Opener, name: str, *, gateway: bool) -> None:
        self.errors = Counter(dict.fromkeys(ERROR_KINDS, 0))
        self.echoes = False
        self.quiet_since = 0.0
        self._opener = opener
        self._name = name
        self._gateway = gateway
        self._connection: _Connection | None = None
        self._exchange: _Exchange | None = None

    async def open(self) -> None:
        if self._connection is not None:
            return
        connection = _Connection(self._receive, self._lose_port)
        try:
            connection.transport = await self._opener(connection)
        except (OSError, PortError) as error:
            self.errors["port_gone"] += 1
            if isinstance(error, PortError):
                raise
            raise PortError(f"{self._name}: the port is gone ({error}). Check the adapter.") from None
        self._connection = connection
        self.echoes = False
        # Another program may have used the bus a moment ago.
        self.quiet_since = asyncio.get_running_loop().time()

    def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            connection.close()

    async def exchange(self, request: Request, pending: PendingReplies, timeout_s: float) -> bytes:
        loop = asyncio.get_running_loop()
        gone = PortError(f"{self._name}: the port is gone. Check the adapter and its cable.")
        if (connection := self._connection) is None:
            raise gone
        exchange = self._exchange = _Exchange(request, pending, loop.create_future())
        try:
            frame_log.debug("-> %s", request.frame.hex(" "))
            pending.add(request, loop.time())
            connection.transport.write(request.frame)
            await asyncio.wait([exchange.reply], timeout=timeout_s)
        finally:
            self._exchange = None
        if not exchange.reply.done():
            failure = "corrupt" if exchange.received.strip(b"\0\xff") else exchange.failure
            self.errors[failure] += 1
            frame_log.debug("   %s", _FAILURES[failure])
            if failure == "timeout" and self._gateway:
                self._close_if_mute(connection, request.station)
            raise NoReplyError(_FAILURES[failure], silent=failure == "timeout")
        if (reply := exchange.reply.result()) is None:
            raise gone
        connection.stations_heard.add(request.station)
        return reply

    def _close_if_mute(self, connection: _Connection, station: int) -> None:
        """A TCP connection can die with no notice. The next request then opens a new one."""
        if connection.stations_heard and station not in connection.stations_heard:
            return  # that station is probably switched off
        connection.timeouts_in_a_row += 1
        if connection.timeouts_in_a_row >= _TIMEOUTS_TO_RENEW:
            self.errors["mute_gateway"] += 1
            frame_log.debug("   the gateway is mute: connecting again")
            self.close()

    def _receive(self, data: bytes) -> None:
        frame_log.debug("<- %s", data.hex(" "))
        self.quiet_since = asyncio.get_running_loop().time()
        exchange = self._exchange
        if exchange is not None and not exchange.reply.done():
            exchange.received = (exchange.received + data)[-_MAX_BUFFER:]
            self._look_for_reply(exchange)

    def _lose_port(self) -> None:
        self.errors["port_gone"] += 1
        self._connection = None
        if self._exchange is not None and not self._exchange.reply.done():
            self._exchange.reply.set_result(None)

    def _look_for_reply(self, exchange: _Exchange) -> None:
        request = exchange.request
        if request.frame in exchange.received:
            self.echoes = True
            exchange.received = exchange.received.replace(request.frame, b"", 1)
        elif self.echoes and request.frame.startswith(exchange.received.lstrip(b"\0\xff")):
            return  # the first eight bytes of a write can happen to be its valid reply
        while found := find_reply(exchange.received, request.station):
            reply, end = found
            exchange.received = exchange.received[end:]
            answered = exchange.pending.settle(reply)
            if answered == request:
                exchange.reply.set_result(reply)
                return
            if answered is None:
                exchange.failure = "mismatch"
            else:
                self.errors["late"] += 1
