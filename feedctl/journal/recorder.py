"""Keeps the axis's events in the machine's journal, and never lets the disk delay the machine."""

import asyncio
import contextlib
import logging
import os
import threading
from collections import deque
from collections.abc import AsyncIterator
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from feedctl.config.port import gateway_address
from feedctl.control.events import Event
from feedctl.errors import InputError
from feedctl.journal.store import Entry, JournalFile
from feedctl.threads import in_thread
from feedctl.users import user_name

if TYPE_CHECKING:
    from feedctl.config.machine import Machine

log = logging.getLogger("feedctl.journal")

_DISK_WAIT_S = 2.0
_UNLOCK_WAIT_S = 3.0
_MAX_BACKLOG = 1000


@contextlib.asynccontextmanager
async def open_journal(machine: "Machine") -> AsyncIterator["Journal"]:
    """Touches no file until there is something to record."""
    journal = Journal(machine)
    try:
        yield journal
    finally:
        await journal.close()


class Journal:
    """Entries that the disk does not take wait in memory, and go in with the next `record` or `flush`."""

    def __init__(self, machine: "Machine") -> None:
        self.file = JournalFile(machine.name)
        port = machine.link.port
        self.port = port if gateway_address(port) else str(Path(port).absolute())
        self.problem: str | None = None
        self._backlog: deque[Entry] = deque()
        self._stored: deque[Entry] = deque(maxlen=_MAX_BACKLOG)
        self._writing = threading.Lock()
        self._spooled = False

    async def record(self, event: Event) -> None:
        """Returns once the entry is on the disk, or once it is clear that the disk is in trouble."""
        details = event.details
        if recipe := event.recipe:
            details = {"profile": recipe.name, **details, "accepted_shock": list(recipe.shock_warnings)}
        who = "" if event.kind == "fault" else event.who or user_name(os.getuid())
        if len(self._backlog) < _MAX_BACKLOG:
            self._backlog.append(Entry(None, datetime.now(UTC), self.port, who, event.kind, details, recipe))
        if not (self.problem and self._writing.locked()):
            await self.flush()

    async def flush(self) -> None:
        if not (self._backlog or self._spooled):
            self.problem = None
            return
        try:
            async with asyncio.timeout(_DISK_WAIT_S):
                await in_thread(self._write_backlog)
            self.problem = None
        except TimeoutError:
            self._complain(f"{self.file.path}: the disk does not answer.")
        except InputError as error:
            self._complain(str(error))

    async def close(self) -> None:
        """Wait a little for a reader to finish. Whatever stays in the spool goes in with the next use."""
        deadline = asyncio.get_running_loop().time() + _UNLOCK_WAIT_S
        await self.flush()
        while self._spooled and not self.problem and asyncio.get_running_loop().time() < deadline:
            await self.flush()

    def newly_stored(self) -> list[Entry]:
        """The entries that have reached the disk since the last call, without their recipes."""
        return [self._stored.popleft() for _ in range(len(self._stored))]

    def _write_backlog(self) -> None:
        if not self._writing.acquire(timeout=_DISK_WAIT_S):
            raise TimeoutError
        try:
            if not self._backlog:
                self._stored.extend(self.file.store_spooled())
            while self._backlog:
                self._stored.extend(self.file.append(self._backlog[0]))
                self._backlog.popleft()
            self._spooled = bool(self.file.spool.rows())
        finally:
            self._writing.release()

    def _complain(self, problem: str) -> None:
        if problem != self.problem:
            log.warning("%s The machine is not affected.", problem)
        self.problem = problem
