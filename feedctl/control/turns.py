"""One request at a time may change the machine."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

from feedctl.control.refusals import refusal


class Turns:
    def __init__(self) -> None:
        self.task: str | None = None
        self.progress: float | None = None
        self._background_done = asyncio.Event()
        self._background_done.set()

    @contextlib.asynccontextmanager
    async def take(self, task: str, background: bool = False) -> AsyncIterator[None]:
        """Refuses rather than queues, so that nothing happens long after it was asked for.

        The exception is `background` work, which nobody asked for just now: a request waits for it.
        """
        if not background:
            await self._background_done.wait()
        if self.task:
            raise refusal("busy", task=self.task)
        self.task = task
        if background:
            self._background_done.clear()
        try:
            yield
        finally:
            self.task = self.progress = None
            self._background_done.set()

    def note_progress(self, done: int, total: int) -> None:
        self.progress = done / total
