"""What the daemon has to tell the operator.

A notice about an event stays until someone acknowledges it, also across a restart: both steps are in the
journal. A notice about a condition has no `id`, and disappears with its cause.
"""

import secrets
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

from feedctl.control.events import Event, Recorder
from feedctl.journal.recorder import Journal
from feedctl.threads import in_thread

MAX_UNACKNOWLEDGED = 20  # beyond this, the oldest remain in the journal only

NoticeCode = Literal[
    # Events
    "save_loaded",
    "save_has_error",
    "save_exceeds_limits",
    "save_has_warning",
    "save_cut_short",
    "save_renamed",
    "save_refused",
    "planned_again",
    "push_warning",
    # Conditions
    "save_waits",
    "foreign_table",
    "restore_failed",
    "machine_file_changed",
    "folder_unreadable",
    "too_many_profiles",
    "journal_failed",
]

_NOT_LOADED = "{file} was saved but not loaded"
_TEXTS: dict[NoticeCode, str] = {
    "save_loaded": "{file} was saved, and is now loaded: {cycle_hz:.2f} cycles/s (was {old_cycle_hz:.2f}), "
    "peak feed {feed_m_min:.3g} m/min.",
    "save_has_error": _NOT_LOADED + ": it has an error. {detail}",
    "save_exceeds_limits": _NOT_LOADED + ": it exceeds the machine's limits.",
    "save_has_warning": _NOT_LOADED + ": it has a warning. To accept that, load it by hand.",
    "save_cut_short": _NOT_LOADED + ": it looks cut short. If it is complete, load it by hand.",
    "save_renamed": _NOT_LOADED + ": the profile now has another name. Load it by hand.",
    "save_refused": _NOT_LOADED + ". {detail}",
    "planned_again": "'{profile}' was planned again for this machine, and is now loaded: "
    "{cycle_hz:.2f} cycles/s (was {old_cycle_hz:.2f}).",
    "push_warning": "'{profile}' was loaded with a warning. {detail}",
    "save_waits": "{file} was saved. It will be loaded at the next standstill after the current job.",
    "foreign_table": "'{profile}' was pushed from another computer, and is not in the journal. "
    "The daemon keeps it, but cannot restore it after a power cut.",
    "restore_failed": "The selected profile could not be loaded. {detail}",
    "machine_file_changed": "The machine file has changed. It takes effect when the daemon is restarted.",
    "folder_unreadable": "{folder}: cannot read the profile folder ({detail}).",
    "too_many_profiles": "{folder}: only the first {count} profiles are read.",
    "journal_failed": "{detail}",
}


@dataclass(frozen=True)
class Notice:
    code: str
    text: str
    values: dict[str, Any]  # for the panel's translation
    id: str | None = None

    def to_json(self) -> dict[str, Any]:
        return asdict(self)


def notice(code: NoticeCode, **values: object) -> Notice:
    return Notice(code, _TEXTS[code].format(**values), values)


class NoticeBoard:
    def __init__(self, record: Recorder, conditions: Callable[[], list[Notice | None]]) -> None:
        self.unacknowledged: list[Notice] = []  # oldest first
        self._record, self._conditions = record, conditions

    def standing(self) -> list[Notice]:
        """The events, newest first, and then the conditions."""
        return [*reversed(self.unacknowledged), *filter(None, self._conditions())]

    def texts(self) -> list[str]:
        return [each.text for each in self.standing()]

    async def post(self, new: Notice) -> None:
        if all(new.text != old.text for old in self.unacknowledged):
            new = replace(new, id=secrets.token_hex(6))
            self.unacknowledged = [*self.unacknowledged, new][-MAX_UNACKNOWLEDGED:]
            await self._record(Event("notice", new.to_json(), who="daemon"))

    async def acknowledge(self, notice_id: str | None) -> None:
        """An unknown id is not an error: another panel may have been first."""
        if found := next((each for each in self.unacknowledged if each.id == notice_id), None):
            self.unacknowledged.remove(found)
            await self._record(Event("acknowledge", {"notice": found.id, "text": found.text}))

    async def acknowledge_all(self) -> None:
        for each in list(self.unacknowledged):
            await self.acknowledge(each.id)

    async def recall(self, journal: Journal) -> None:
        """Puts back the notices that were not acknowledged before the daemon's restart."""
        posted = await in_thread(lambda: journal.file.latest(MAX_UNACKNOWLEDGED, kind="notice"))
        answers = await in_thread(lambda: journal.file.latest(2 * MAX_UNACKNOWLEDGED, kind="acknowledge"))
        known = {entry.details["notice"] for entry in answers} | {each.id for each in self.unacknowledged}
        self.unacknowledged[:0] = [
            Notice(**entry.details)
            for entry in reversed(posted)
            if entry.port == journal.port and entry.details["id"] not in known
        ]
