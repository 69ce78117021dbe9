"""Server-sent events: each goes to every listener, and no listener is ever waited for."""

import asyncio
import contextlib
import json
from collections.abc import Iterator

_MAX_UNSENT = 64

Listener = asyncio.Queue[bytes | None]  # None ends its stream


def frame(name: str, data: object) -> bytes:
    """One server-sent event."""
    return f"event: {name}\ndata: {json.dumps(data)}\n\n".encode()


class Broadcaster:
    def __init__(self) -> None:
        self.listeners: set[Listener] = set()

    @contextlib.contextmanager
    def listen(self) -> Iterator[Listener]:
        listener: Listener = asyncio.Queue()
        self.listeners.add(listener)
        try:
            yield listener
        finally:
            self.listeners.discard(listener)

    def publish(self, name: str, data: object) -> None:
        event = frame(name, data) if self.listeners else b""
        for listener in list(self.listeners):
            if listener.qsize() < _MAX_UNSENT:
                listener.put_nowait(event)
            else:
                self._drop(listener)

    def close(self) -> None:
        for listener in list(self.listeners):
            self._drop(listener)

    def _drop(self, listener: Listener) -> None:
        self.listeners.discard(listener)
        while not listener.empty():
            listener.get_nowait()
        listener.put_nowait(None)
