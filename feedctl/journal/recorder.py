"""Keeps the axis's events in the machine's journal, without ever letting the disk hold up the machine."""

import asyncio
import logging
import os
import pwd
import threading
from collections import deque
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from feedctl.config.port import gateway_address
from feedctl.control.events import Event, Recorder
from feedctl.errors import InputError
from feedctl.journal.store import Entry, JournalFile
from feedctl.threads import in_thread

if TYPE_CHECKING:
    from feedctl.config.machine import Machine

log = logging.getLogger("feedctl.journal")

_PATIENCE_S = 2.0
_MAX_BACKLOG = 1000


def recorder_for(machine: "Machine") -> Recorder:
    """Touches no file until there is something to record."""
    return Journal(machine).record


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

    async def record(self, event: Event) -> None:
        """Returns once the entry is on the disk, or once it is clear that the disk is in trouble."""
        details = event.details
        if recipe := event.recipe:
            details = {"profile": recipe.name, **details, "accepted_shock": list(recipe.shock_warnings)}
        who = "" if event.kind == "fault" else event.who or _own_user()
        if len(self._backlog) < _MAX_BACKLOG:
            self._backlog.append(Entry(None, datetime.now(UTC), self.port, who, event.kind, details, recipe))
        if not (self.problem and self._writing.locked()):
            await self.flush()

    async def flush(self) -> None:
        if not self._backlog:
            self.problem = None
            return
        try:
            async with asyncio.timeout(_PATIENCE_S):
                await in_thread(self._write_backlog)
            self.problem = None
        except TimeoutError:
            self._complain(f"{self.file.path}: the disk does not answer.")
        except InputError as error:
            self._complain(str(error))

    def newly_stored(self) -> list[Entry]:
        """The entries that have reached the disk since the last call, without their recipes."""
        return [self._stored.popleft() for _ in range(len(self._stored))]

    def _write_backlog(self) -> None:
        if not self._writing.acquire(timeout=_PATIENCE_S):
            raise TimeoutError
        try:
            while self._backlog:
                number = self.file.append(self._backlog[0])
                entry = self._backlog.popleft()
                if number is not None:
                    self._stored.append(replace(entry, id=number, recipe=None))
        finally:
            self._writing.release()

    def _complain(self, problem: str) -> None:
        if problem != self.problem:
            log.warning("%s The machine is not affected.", problem)
        self.problem = problem


def _own_user() -> str:
    try:
        return pwd.getpwuid(os.getuid()).pw_name
    except KeyError:
        return f"uid {os.getuid()}"
