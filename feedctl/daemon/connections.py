"""Limits the number of HTTP connections, and never refuses a new one: it may carry a stop.

To make room, an old connection is closed. Those that have shown a token have a pool of their own, so
clients without a token can only displace each other.
"""

import asyncio
import contextlib
import socket
from collections import Counter
from collections.abc import Iterator
from weakref import WeakKeyDictionary

from aiohttp import web

from feedctl.daemon.auth import Access

MAX_CONNECTIONS = 256  # in each pool; of 1024 file descriptors, this leaves enough for the rest of the daemon
# Few for each turn of the event loop, so that a request is read long before its connection is the oldest.
_ACCEPTED_AT_ONCE = 16

_Priority = tuple[bool, bool]  # may operate the machine; has a request in progress


class Connections:
    def __init__(self) -> None:
        self._authenticated: WeakKeyDictionary[asyncio.Transport, _Priority] = WeakKeyDictionary()

    async def listen(self, handlers: web.Server, host: str, port: int) -> asyncio.Server:
        def accept() -> asyncio.Protocol:
            self._limit_anonymous(handlers)
            return handlers()

        server = await asyncio.get_running_loop().create_server(accept, host, port, backlog=_ACCEPTED_AT_ONCE)
        for listener in server.sockets:
            with listener.dup() as same:
                same.listen(socket.SOMAXCONN)  # asyncio uses `backlog` for the kernel's queue too
        return server

    @contextlib.contextmanager
    def serving(self, request: web.Request, access: Access) -> Iterator[None]:
        """Around each request that has a valid token."""
        if (transport := request.transport) is None:
            yield  # the client has gone, but its request may be a stop
            return
        if self._authenticated.pop(transport, None) is None:
            self._limit_authenticated()
        self._authenticated[transport] = (access == "operate", True)
        try:
            yield
        finally:
            self._authenticated[transport] = (access == "operate", False)

    def _limit_anonymous(self, handlers: web.Server) -> None:
        """Closes the oldest connection of the address that has the most."""
        addresses = {
            transport: (transport.get_extra_info("peername") or [""])[0]
            for handler in handlers.connections
            if (transport := handler.transport)
            and not transport.is_closing()
            and transport not in self._authenticated
        }
        if len(addresses) >= MAX_CONNECTIONS:
            [(busiest, _)] = Counter(addresses.values()).most_common(1)
            next(transport for transport, address in addresses.items() if address == busiest).abort()

    def _limit_authenticated(self) -> None:
        """Of the connections with the lowest priority, closes the one that was used longest ago."""
        still_open = [transport for transport in self._authenticated if not transport.is_closing()]
        if len(still_open) >= MAX_CONNECTIONS:
            min(still_open, key=self._authenticated.__getitem__).abort()
