"""The daemon's parts, and the loop that looks at the machine."""

import asyncio
import logging
import time
from collections import Counter
from pathlib import Path
from typing import Any

from feedctl.config.machine import Machine
from feedctl.control.axis import Axis
from feedctl.control.events import Event
from feedctl.control.status import Status
from feedctl.daemon.autoload import RESTORER, AutoLoader
from feedctl.daemon.folder import Folder
from feedctl.daemon.hub import Hub
from feedctl.daemon.notify import notify
from feedctl.daemon.worker_client import Planner
from feedctl.journal.recorder import Journal

log = logging.getLogger("feedctl.daemon")

# Looking costs no frame while a reading is fresh, as it always is during a motion.
LOOK_PERIOD_S = 0.1
READING_MAX_AGE_S = 0.4
_REPORT_PERIOD_S = 0.5
_FLUSH_PERIOD_S = 2.0
_OUTDATED = "The machine file now has other limits than the table was checked against. Restart the daemon."


class Daemon:
    def __init__(self, machine: Machine, profiles: Path) -> None:
        self.machine = machine
        self.status = Status("offline", reason="The devices have not answered yet.")
        self.events = Counter[str]()
        self.stopped_at = 0.0
        self.hub = Hub()
        self.journal = Journal(machine)
        self.planner = Planner(machine)
        self.folder = Folder(
            profiles.absolute(), Path(machine.source.origin), self.planner, self._publish_profiles
        )
        self.autoloader = AutoLoader(self.journal, self.folder, self.planner)

    async def record(self, event: Event) -> None:
        """The axis's `Recorder`."""
        if event.kind == "push":
            self.autoloader.note_push(event)
            if event.who == RESTORER and not event.details["written"]:
                return
        if event.kind == "stop":
            self.stopped_at = time.time()
        self.events[event.kind] += 1
        await self.journal.record(event)

    def report(self) -> dict[str, Any]:
        """The status, with what only the daemon knows."""
        notices = [
            self.autoloader.notice,
            self.folder.problem,
            self.folder.machine_notice,
            self.journal.problem,
        ]
        return self.status.to_json() | {
            "machine": self.machine.name,
            "notices": list(filter(None, notices)),
            "time": time.time(),
        }

    async def run(self, axis: Axis) -> None:
        """Until cancelled. If any part fails, all end, and the service manager starts afresh."""
        async with asyncio.TaskGroup() as parts:
            parts.create_task(self._look(axis))
            parts.create_task(self._tell())
            parts.create_task(self._flush())
            parts.create_task(self.folder.watch())
            parts.create_task(self.autoloader.keep(axis))

    async def _look(self, axis: Axis) -> None:
        """The watchdog is fed from here alone, so that a bus task that hangs starves it."""
        loop = asyncio.get_running_loop()
        fed_at, said, fingerprint = -_REPORT_PERIOD_S, "", self.machine.fingerprint
        while True:
            axis.start_veto = None if self.folder.saved_fingerprint in (None, fingerprint) else _OUTDATED
            before, self.status = self.status, await axis.status(READING_MAX_AGE_S)
            self.autoloader.observe(self.status)
            self._publish_journal()
            if self.status != before:
                self.hub.publish("status", self.report())
            if (state := _in_a_line(self.status)) != said:
                log.info(said := state)
            if loop.time() - fed_at >= _REPORT_PERIOD_S:
                fed_at = loop.time()
                notify(f"WATCHDOG=1\nSTATUS={state}")
            await asyncio.sleep(LOOK_PERIOD_S)

    async def _tell(self) -> None:
        """Listeners take silence for a lost connection, and a reading of dead devices takes seconds."""
        while True:
            await asyncio.sleep(_REPORT_PERIOD_S)
            self.hub.publish("status", self.report())

    async def _flush(self) -> None:
        while True:
            await asyncio.sleep(_FLUSH_PERIOD_S)
            await self.journal.flush()

    def _publish_journal(self) -> None:
        for entry in self.journal.newly_stored():
            log.info("%s%s", entry.summary, entry.who and f" [{entry.who}]")
            self.hub.publish("journal", entry.to_json())

    def _publish_profiles(self) -> None:
        self.hub.publish("profiles", {})


def _in_a_line(status: Status) -> str:
    state = "homing" if status.homing else status.state
    detail = status.reason if status.state == "offline" else status.fault_code
    return " ".join(f"State: {state}. {detail or ''}".split())
