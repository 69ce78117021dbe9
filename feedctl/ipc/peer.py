"""Who is at the other end of a socket, as the kernel reports it."""

import array
import os
import select
import socket
import stat
import struct
from dataclasses import dataclass
from pathlib import Path

from feedctl.config.port import gateway_address

_SO_PEERGROUPS = 59
_MAX_OPTION_BYTES = 1024


@dataclass(frozen=True)
class Peer:
    user: int
    groups: frozenset[int]

    def may_use(self, port: str) -> bool:
        """Whether this user could send a stop directly if the port were free."""
        if self.user in (0, os.getuid()) or gateway_address(port):
            return True
        try:
            device = Path(port).stat()
        except OSError:
            return False
        if self.user == device.st_uid:
            return bool(device.st_mode & stat.S_IWUSR)
        return bool(device.st_mode & (stat.S_IWGRP if device.st_gid in self.groups else stat.S_IWOTH))


def peer_is_connected(connection: socket.socket) -> bool:
    """After a pause of this process, the kernel knows of a close that the event loop has not yet seen."""
    if connection.fileno() < 0:
        return False
    poll = select.poll()
    poll.register(connection, select.POLLRDHUP)
    return not poll.poll(0)


def peer_of(connection: socket.socket) -> Peer:
    _, user, group = struct.unpack("3I", connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
    try:
        others = connection.getsockopt(socket.SOL_SOCKET, _SO_PEERGROUPS, _MAX_OPTION_BYTES)
    except OSError:
        others = b""
    return Peer(user, frozenset([group, *array.array("I", others)]))
