"""The service manager's notification protocol (sd_notify): datagrams to the socket that it names."""

import contextlib
import os
import socket


def notify(message: str) -> None:
    """Does nothing outside systemd, and never waits for it."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.setblocking(False)
            sender.sendto(message.encode(), "\0" + address[1:] if address.startswith("@") else address)
