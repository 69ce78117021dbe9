"""Keeps the selected profile loaded: after a restart, a power cycle, or a save of its file.

This module only pushes, and a push moves nothing. Each push names the table that it expects to replace,
so a table that someone else has pushed is never overwritten.
"""

import asyncio
import logging

from feedctl.control.axis import Axis
from feedctl.control.events import Event, requester
from feedctl.control.status import Status
from feedctl.daemon.folder import Folder
from feedctl.daemon.notices import Notice, NoticeBoard, notice
from feedctl.daemon.selection import Selection, push_source
from feedctl.daemon.verdict import ProfileVerdict
from feedctl.daemon.worker_client import Planner
from feedctl.errors import FeedctlError, RefusedError
from feedctl.journal.recorder import Journal
from feedctl.recipe import Recipe
from feedctl.threads import in_thread

log = logging.getLogger("feedctl.daemon")

RESTORER = "daemon (restore)"
UPDATER = "daemon (saved file)"
RETRY_S = 2.0
_SOMEONE_CAME_FIRST = ("moving", "armed", "busy", "leased", "other_table")


class AutoLoader:
    def __init__(self, journal: Journal, folder: Folder, planner: Planner, board: NoticeBoard) -> None:
        self.selected: Selection | None = None
        self._journal, self._folder, self._planner, self._board = journal, folder, planner, board
        self._status = Status("offline")
        self._needs_restore = True  # a device may have lost what was pushed
        self._proof_failed = False  # a device has lost it
        self._foreign_checksum: str | None = None  # of a table that the journal does not know
        self._rejected: ProfileVerdict | None = None  # the last save that was not loaded
        self._failure: Notice | None = None
        self._due = asyncio.Event()

    @property
    def conditions(self) -> list[Notice | None]:
        status, selected = self._status, self.selected
        foreign = status.checksum and status.checksum == self._foreign_checksum
        waits = selected and self._new_save() and _job_is_open(status)
        return [
            self._failure,
            notice("foreign_table", profile=status.profile) if foreign else None,
            notice("save_waits", file=selected.file) if selected and waits else None,
        ]

    def note_push(self, event: Event) -> Selection:
        assert event.recipe
        checksum, before = event.details["checksum"], self.selected
        if event.who == RESTORER and before:
            self.selected = Selection(event.recipe, checksum, before.file, before.file_version)
        else:
            self.selected = Selection(event.recipe, checksum, *push_source.get())
            self.selected.find_file(self._folder.verdicts)
        self._needs_restore = self._proof_failed = False
        self._failure = self._foreign_checksum = None
        return self.selected

    def note_failed_proof(self, error: FeedctlError) -> None:
        self._needs_restore = self._proof_failed = True

    def observe(self, status: Status) -> None:
        before, self._status = self._status, status
        # A device that loses power stops answering, and the crank is then no longer homed.
        unheard = status.state == "offline" or status.link_errors != before.link_errors
        if not status.homed and (before.homed or unheard):
            self._needs_restore = True
        if self.selected:
            self.selected.find_file(self._folder.verdicts)
        if self._needs_restore or self._new_save() or self._table_is_unknown(status):
            self._due.set()

    async def keep(self, axis: Axis) -> None:
        while True:
            await self._due.wait()
            try:
                await self._act(axis)
            except FeedctlError as error:
                if error.code not in _SOMEONE_CAME_FIRST:
                    await self._failed(error)
            self._due.clear()

    async def _act(self, axis: Axis) -> None:
        if self._table_is_unknown(self._status) or (self._needs_restore and not self.selected):
            await self._identify(axis)
        status, selected, saved = self._status, self.selected, self._new_save()
        if selected is None:
            return
        if saved and (objection := _objection(selected, saved)):
            await self._reject(saved, objection)
        elif status.state == "offline" or status.moving or status.activity:
            return
        elif saved and not _job_is_open(status):
            await self._load(axis, selected, saved)
        elif self._needs_restore:
            await self._restore(axis, selected)

    async def _identify(self, axis: Axis) -> None:
        """Finds the PLC's table in the journal or, if the PLC has none, the last push on this port."""
        if self._status.state == "offline":
            return
        before, checksum = self.selected, (status := await axis.status()).checksum
        if status.state == "offline" or axis.busy:
            return
        if before and checksum in (None, before.checksum):
            return
        file, port = self._journal.file, self._journal.port
        last = await in_thread(lambda: file.last_push(port, None, ""))
        entry = await in_thread(lambda: file.last_push(port, checksum, "")) if checksum else last
        if self.selected is not before:
            return
        self._failure = None
        if entry is None or entry.recipe is None:
            self.selected, self._needs_restore, self._foreign_checksum = None, False, checksum
            return
        # An older table came back from another computer: saves of its file since then must not replace it.
        source = entry.details if last and last.id == entry.id else {}
        self.selected = Selection(
            entry.recipe, entry.details["checksum"], source.get("file"), source.get("file_version")
        )

    async def _load(self, axis: Axis, selected: Selection, saved: ProfileVerdict) -> None:
        requester.set(UPDATER)
        push_source.set((selected.file, saved.version))
        recipe = saved.require_recipe()
        try:
            await axis.push(recipe, background=True, replacing=selected.checksum)
        except RefusedError as error:
            if error.code not in (*_SOMEONE_CAME_FIRST, "job_open"):
                refused = notice("save_refused", file=selected.file, detail=str(error), cause=error.code)
                await self._reject(saved, refused)
            return
        feed, rates = saved.figures["peak_feed_m_min"], _rates(selected, recipe)
        await self._board.post(notice("save_loaded", file=selected.file, feed_m_min=feed, **rates))

    async def _restore(self, axis: Axis, selected: Selection) -> None:
        if selected.has_legacy_checksum and self._status.checksum and not self._proof_failed:
            # A push would write it as a new table, and so cancel a resume.
            self._needs_restore, self._failure = False, None
            return
        recipe, accepted = selected.recipe, True  # its warnings were accepted when it was first pushed
        # A recipe from before PLC program 2 has no layer count for the LAYER output.
        outdated = recipe.pocket_cycles and not recipe.layer_cycles and self._status.plc_program != 1
        if outdated or recipe.machine_fingerprint != axis.machine.fingerprint:
            recipe, accepted = (await self._planner.check_again(recipe)).require_recipe(), False
            if self.selected is not selected:
                return
        requester.set(RESTORER)
        await axis.push(recipe, accept_shock=accepted, background=True, replacing=selected.checksum)
        if recipe is not selected.recipe:
            await self._board.post(notice("planned_again", profile=recipe.name, **_rates(selected, recipe)))

    async def _reject(self, saved: ProfileVerdict, why: Notice) -> None:
        self._rejected = saved
        await self._board.post(why)

    async def _failed(self, error: FeedctlError) -> None:
        self._needs_restore = True
        failure = notice("restore_failed", detail=str(error), cause=error.code)
        if failure != self._failure:
            log.warning(failure.text)
        self._failure = failure
        await asyncio.sleep(RETRY_S)

    def _table_is_unknown(self, status: Status) -> bool:
        return status.checksum not in (None, self._foreign_checksum, self.selected and self.selected.checksum)

    def _new_save(self) -> ProfileVerdict | None:
        saved = self.selected.later_save(self._folder.verdicts) if self.selected else None
        return None if saved is self._rejected else saved


def _rates(old: Selection, new: Recipe) -> dict[str, float]:
    return {"cycle_hz": new.cycle_hz, "old_cycle_hz": old.recipe.cycle_hz}


def _job_is_open(status: Status) -> bool:
    return status.moving or status.activity not in (None, "loading") or bool(status.cycles_left)


def _objection(selected: Selection, saved: ProfileVerdict) -> Notice | None:
    """Why a save must not be loaded without a person's decision."""
    file, new, old = selected.file, saved.recipe, selected.recipe
    if new is None:
        return notice("save_has_error", file=file, detail=saved.error)
    if new.broken_limits:
        return notice("save_exceeds_limits", file=file)
    if new.shock_warnings:
        return notice("save_has_warning", file=file)
    if new.name != old.name:
        return notice("save_renamed", file=file)
    # "feed_m_min: 4" is valid, and is also the beginning of "feed_m_min: 40".
    new_text, old_text = new.profile_text.rstrip(), old.profile_text.rstrip()
    if old_text.startswith(new_text) and old_text != new_text:
        return notice("save_cut_short", file=file)
    return None
