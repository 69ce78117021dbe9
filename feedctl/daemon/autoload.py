"""Keeps the selected profile loaded: after a restart, a power cycle, or a save of its file.

The selected profile is the one that was pushed last. Pushing is all that is done here, and a push
moves nothing.
"""

import asyncio
import logging
import time

from feedctl.control.axis import Axis
from feedctl.control.events import Event, requester
from feedctl.control.status import Status
from feedctl.daemon.folder import Folder, Saved
from feedctl.daemon.worker_client import Planner
from feedctl.errors import FeedctlError, RefusedError
from feedctl.journal.recorder import Journal
from feedctl.recipe import Recipe
from feedctl.threads import in_thread

log = logging.getLogger("feedctl.daemon")

RESTORER = "daemon (restore)"
UPDATER = "daemon (saved file)"
RETRY_S = 2.0


class AutoLoader:
    def __init__(self, journal: Journal, folder: Folder, planner: Planner) -> None:
        self.selected: Recipe | None = None
        self._journal, self._folder, self._planner = journal, folder, planner
        self._checksum: str | None = None
        self._chosen_at = 0.0  # only a file saved later replaces the choice
        self._in_doubt = True  # a device may have lost what was pushed
        self._failure: str | None = None
        self._status = Status("offline")
        self._due = asyncio.Event()

    @property
    def notice(self) -> str | None:
        """What is waiting to be pushed, or why it is not."""
        if self._failure or not (saved := self._newer_file()):
            return self._failure
        if objection := self._objection(saved):
            return f"{saved.path.name} was saved, but the earlier table stays. {objection}"
        return f"{saved.path.name} was saved. It is loaded at the next standstill."

    def note_push(self, event: Event) -> None:
        self.selected, self._checksum = event.recipe, event.details["checksum"]
        self._in_doubt, self._failure = False, None
        if event.who not in (RESTORER, UPDATER):
            self._chosen_at = time.time()

    def observe(self, status: Status) -> None:
        """A device that loses power falls silent, and the crank is no longer homed."""
        before, self._status = self._status, status
        unheard = status.state == "offline" or status.link_errors != before.link_errors
        if not status.homed and (before.homed or unheard):
            self._in_doubt = True
        if not status.moving and status.state != "offline" and (self._in_doubt or self._update()):
            self._due.set()

    async def keep(self, axis: Axis) -> None:
        while True:
            await self._due.wait()
            try:
                if saved := self._update():
                    await self._load(axis, saved)
                elif self._in_doubt:
                    await self._restore(axis)
            except FeedctlError as error:
                await self._failed(axis, error)
            self._due.clear()

    async def _load(self, axis: Axis, saved: Saved) -> None:
        assert saved.checked
        requester.set(UPDATER)
        try:
            await axis.push(saved.checked.require_recipe(), background=True)
        except RefusedError as error:
            if not _in_use(axis):
                saved.refusal = str(error)
        else:
            self._chosen_at = saved.saved_at

    async def _restore(self, axis: Axis) -> None:
        recipe = self.selected or await self._recall(axis)
        if recipe is None:
            return
        accepted = True  # when this very table was first pushed
        if recipe.machine_fingerprint != axis.machine.fingerprint:
            again = await self._planner.check_again(recipe)
            if self.selected is not recipe:
                return
            recipe, accepted = again.require_recipe(), False
        requester.set(RESTORER)
        await axis.push(recipe, accept_shock=accepted, background=True)

    async def _recall(self, axis: Axis) -> Recipe | None:
        """The PLC keeps its table without power, and knows of pushes that the journal may have missed."""
        status = await axis.status()
        if status.state == "offline":
            return None
        journal = self._journal
        entry = await in_thread(lambda: journal.file.last_push(journal.port, status.checksum, RESTORER))
        if self.selected is not None:
            return None
        if entry is None:
            self._in_doubt = False
            self._failure = status.profile and (
                f"'{status.profile}' is not in the journal, so it cannot be restored. Load it again."
            )
            return None
        self.selected, self._checksum = entry.recipe, entry.details["checksum"]
        self._chosen_at = entry.time.timestamp()
        return self.selected

    async def _failed(self, axis: Axis, error: FeedctlError) -> None:
        if isinstance(error, RefusedError) and _in_use(axis):
            return
        self._in_doubt = True
        failure = f"The selected profile could not be loaded. {error}"
        if failure != self._failure:
            log.warning(failure)
        self._failure = failure
        await asyncio.sleep(RETRY_S)

    def _update(self) -> Saved | None:
        saved = self._newer_file()
        return saved if saved and not self._objection(saved) else None

    def _newer_file(self) -> Saved | None:
        saved = self.selected and self._folder.source_of(self.selected)
        if saved and saved.checked and saved.saved_at > self._chosen_at:
            return saved if saved.checked.checksum != self._checksum else None
        return None

    def _objection(self, saved: Saved) -> str | None:
        assert saved.checked and self.selected
        recipe = saved.checked.require_recipe()
        if recipe.broken_limits:
            return "It breaks the machine's limits."
        if recipe.shock_warnings:
            return "It may knock or overshoot its feed, and someone must accept that."
        # "feed_m_min: 4" is valid, and is also the beginning of "feed_m_min: 40".
        new, old = recipe.profile_text.rstrip(), self.selected.profile_text.rstrip()
        if old.startswith(new) and old != new:
            return "It looks cut short. If that is meant, load it by hand."
        return saved.refusal


def _in_use(axis: Axis) -> bool:
    """An operator came first, which is no failure."""
    return axis.busy or axis.supervising
