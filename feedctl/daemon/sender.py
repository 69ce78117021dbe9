"""The sender of an HTTP request to move, in the terms of the axis's one rule for starts."""

import socket
import struct
import time

from aiohttp import web

from feedctl import clock
from feedctl.control.controller import Sender
from feedctl.errors import RefusedError
from feedctl.ipc.peer import peer_is_connected

AS_OF_LIMIT_S = 3.0
_LAST_DATA_RECEIVED_MS = struct.Struct("52xI")  # tcpi_last_data_recv in Linux's struct tcp_info
_NOTABLE_DELAY_S = 0.1  # the kernel counts in ticks, so a shorter one is rounding


def sender_of(request: web.Request, as_of: float | None) -> Sender:
    """`as_of` is the `time` of the status on which the client decided."""
    transport = request.transport
    if transport is None or transport.is_closing():
        raise ConnectionResetError
    connection = transport.get_extra_info("socket")

    def waiting() -> bool:
        return not transport.is_closing() and peer_is_connected(connection)

    if as_of is None:
        arrived = clock.now() - _unread_for_s(connection)
        return Sender(arrived, arrived, waiting)
    age_s = time.time() - as_of
    if age_s < -AS_OF_LIMIT_S:
        raise RefusedError(
            "as_of is in the future, so the machine did not start. Send the `time` of a fresh status.",
            "expired",
        )
    decided = clock.now() - max(age_s, _unread_for_s(connection))
    return Sender(decided, decided, waiting, limit_s=AS_OF_LIMIT_S)


def _unread_for_s(connection: socket.socket) -> float:
    """A request to a paused daemon waits in the kernel, and is older than it looks."""
    info = connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _LAST_DATA_RECEIVED_MS.size)
    delay_s: float = _LAST_DATA_RECEIVED_MS.unpack(info)[0] / 1000
    return delay_s if delay_s > _NOTABLE_DELAY_S else 0.0
