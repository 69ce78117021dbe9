"""The daemon's parts, and the loop that polls the machine."""

import asyncio
import contextlib
import logging
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

from feedctl.config.machine import Machine
from feedctl.control.axis import Axis
from feedctl.control.events import Event
from feedctl.control.status import Status
from feedctl.daemon.autoload import RESTORER, AutoLoader
from feedctl.daemon.broadcast import Broadcaster
from feedctl.daemon.folder import Folder
from feedctl.daemon.notices import Notice, NoticeBoard, notice
from feedctl.daemon.notify import notify
from feedctl.daemon.worker_client import Planner
from feedctl.errors import InputError
from feedctl.journal.recorder import Journal
from feedctl.threads import in_thread

log = logging.getLogger("feedctl.daemon")

# A poll sends no frame while the last reading is fresh, as it always is during a motion.
POLL_PERIOD_S = 0.1
READING_MAX_AGE_S = 0.4
_REPORT_PERIOD_S = 0.5
_FLUSH_PERIOD_S = 2.0
_RECALLED_RUNS = 500  # runs without a daemon may have followed the last one that has a pocket count
_OUTDATED = "The machine file has changed since the table was checked against it. Restart the daemon."


class Daemon:
    def __init__(self, machine: Machine, profiles: Path) -> None:
        self.machine = machine
        self.status = Status(
            "offline", reason="The devices have not answered yet.", reason_code="plc_offline"
        )
        self.events = Counter[str]()
        self.pockets_done = 0
        self.streams = Broadcaster()
        self.journal = Journal(machine)
        self.planner = Planner(machine)
        self.folder = Folder(
            profiles.absolute(), Path(machine.source.origin), self.planner, self._publish_profiles
        )
        self.notices = NoticeBoard(self.record, self._conditions)
        self.autoloader = AutoLoader(self.journal, self.folder, self.planner, self.notices)
        self._finished_runs: list[dict[str, Any]] = []  # not published yet
        self._push_warnings: list[str] = []

    async def record(self, event: Event) -> None:
        """The axis's `Recorder`."""
        if event.kind == "push":
            await self._record_push(event)
        elif event.kind == "rest":
            await self._record_rest(event)
        else:
            await self._store(event)

    def report(self, status: Status | None = None) -> dict[str, Any]:
        """The status, by default that of the last poll, with what only the daemon knows."""
        notices, selected = self.notices.standing(), self.autoloader.selected
        return (status or self.status).to_json() | {
            "machine": self.machine.name,
            "notices": [each.text for each in notices],
            "notice_details": [each.to_json() for each in notices],
            "selected_file": selected and selected.file,
            "pockets_done": self.pockets_done,
            "time": time.time(),
        }

    async def run(self, axis: Axis) -> None:
        """Until cancelled. If any part fails, all of them end, and systemd restarts the daemon."""
        async with asyncio.TaskGroup() as parts:
            parts.create_task(self._recall())
            parts.create_task(self._poll(axis))
            parts.create_task(self._repeat_status())
            parts.create_task(self._flush())
            parts.create_task(self.folder.watch())
            parts.create_task(self.autoloader.keep(axis))
            parts.create_task(axis.keep_proven(self.autoloader.note_failed_proof))

    async def _record_push(self, event: Event) -> None:
        selected, restored = self.autoloader.note_push(event), event.who == RESTORER
        before, self._push_warnings = self._push_warnings, event.details["warnings"]
        if event.details["written"] or not restored:
            await self._store(replace(event, details=event.details | selected.journal_details))
        for warning in self._push_warnings:
            if not (restored and warning in before):
                await self.notices.post(notice("push_warning", profile=selected.recipe.name, detail=warning))

    async def _record_rest(self, event: Event) -> None:
        if event.details["outcome"] == "done":
            cycles, status = event.details["cycles_asked"], self.status
            pocket = cycles == status.pocket_cycles
            self.pockets_done += pocket
            table = {"profile": status.profile, "checksum": status.checksum}
            self._finished_runs.append(
                table | {"cycles": cycles, "pocket": pocket, "pockets_done": self.pockets_done}
            )
        await self._store(replace(event, details=event.details | {"pockets_done": self.pockets_done}))

    async def _store(self, event: Event) -> None:
        self.events[event.kind] += 1
        await self.journal.record(event)

    async def _recall(self) -> None:
        """What lasts across a restart is in the journal. If that cannot be read, the machine still works."""
        with contextlib.suppress(InputError):
            runs = await in_thread(lambda: self.journal.file.latest(_RECALLED_RUNS, kind="rest"))
            counts = (run.details.get("pockets_done") for run in runs if run.port == self.journal.port)
            self.pockets_done += next(filter(None, counts), 0)
            await self.notices.recall(self.journal)

    def _conditions(self) -> list[Notice | None]:
        journal = notice("journal_failed", detail=self.journal.problem) if self.journal.problem else None
        return [*self.autoloader.conditions, self.folder.problem, self.folder.machine_notice, journal]

    async def _poll(self, axis: Axis) -> None:
        """Only this loop feeds systemd's watchdog, so that a bus task that hangs is noticed."""
        loop = asyncio.get_running_loop()
        fed_at, logged, fingerprint = -_REPORT_PERIOD_S, "", self.machine.fingerprint
        while True:
            axis.start_veto = None if self.folder.saved_fingerprint in (None, fingerprint) else _OUTDATED
            finished, self._finished_runs = self._finished_runs, []
            before, self.status = self.status, await axis.status(READING_MAX_AGE_S)
            self.autoloader.observe(self.status)
            self._publish_journal()
            if self.status != before:
                self.streams.publish("status", self.report())
            for run in finished:
                self.streams.publish("done", run)
            if (state := _in_a_line(self.status)) != logged:
                log.info(logged := state)
            if loop.time() - fed_at >= _REPORT_PERIOD_S:
                fed_at = loop.time()
                notify(f"WATCHDOG=1\nSTATUS={state}")
            await asyncio.sleep(POLL_PERIOD_S)

    async def _repeat_status(self) -> None:
        """Listeners take silence as a lost connection, and a poll of dead devices takes seconds."""
        while True:
            await asyncio.sleep(_REPORT_PERIOD_S)
            self.streams.publish("status", self.report())

    async def _flush(self) -> None:
        while True:
            await asyncio.sleep(_FLUSH_PERIOD_S)
            await self.journal.flush()

    def _publish_journal(self) -> None:
        for entry in self.journal.newly_stored():
            log.info("%s%s", entry.summary, entry.who and f" [{entry.who}]")
            self.streams.publish("journal", entry.to_json())

    def _publish_profiles(self) -> None:
        self.streams.publish("profiles", {})


def _in_a_line(status: Status) -> str:
    state = ", ".join(filter(None, ["homing" if status.homing else status.state, status.activity]))
    detail = status.reason if status.state == "offline" else status.fault_code
    return " ".join(f"State: {state}. {detail or ''}".split())
