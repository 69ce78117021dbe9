"""One exchange on the line: send a request, and pick its reply out of whatever comes back."""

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


class RtuChannel(asyncio.Protocol):
    def __init__(self, opener: Opener, name: str) -> None:
        self.errors = Counter(dict.fromkeys(ERROR_KINDS, 0))
        self.echoes = False
        self.quiet_since = 0.0
        self._opener = opener
        self._name = name
        self._transport: asyncio.WriteTransport | None = None
        self._exchange: _Exchange | None = None

    async def open(self) -> None:
        if self._transport is not None:
            return
        try:
            self._transport = await self._opener(self)
        except OSError as error:
            raise PortError(f"{self._name}: the port is gone ({error}). Check the adapter.") from None
        self.echoes = False
        # Another program may have used the line a moment ago.
        self.quiet_since = asyncio.get_running_loop().time()

    def close(self) -> None:
        transport, self._transport = self._transport, None
        if transport is not None:
            transport.close()

    async def exchange(self, request: Request, pending: PendingReplies, timeout_s: float) -> bytes:
        loop = asyncio.get_running_loop()
        exchange = self._exchange = _Exchange(request, pending, loop.create_future())
        try:
            if self._transport is None:
                exchange.reply.set_result(None)
            else:
                frame_log.debug("-> %s", request.frame.hex(" "))
                pending.add(request, loop.time())
                self._transport.write(request.frame)
            await asyncio.wait([exchange.reply], timeout=timeout_s)
        finally:
            self._exchange = None
        if not exchange.reply.done():
            failure = "corrupt" if exchange.received.strip(b"\0\xff") else exchange.failure
            self.errors[failure] += 1
            frame_log.debug("   %s", _FAILURES[failure])
            raise NoReplyError(_FAILURES[failure])
        if (reply := exchange.reply.result()) is None:
            raise PortError(f"{self._name}: the port is gone. Check the adapter and its cable.")
        return reply

    def data_received(self, data: bytes) -> None:
        frame_log.debug("<- %s", data.hex(" "))
        self.quiet_since = asyncio.get_running_loop().time()
        exchange = self._exchange
        if exchange is not None and not exchange.reply.done():
            exchange.received = (exchange.received + data)[-_MAX_BUFFER:]
            self._look_for_reply(exchange)

    def connection_lost(self, exc: Exception | None) -> None:
        if self._transport is not None:
            self.errors["port_gone"] += 1
            self._transport = None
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
