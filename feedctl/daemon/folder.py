"""The watched folder of profiles.

It is polled, because the engineer may save over a network share, which gives no change events.
"""

import asyncio
import contextlib
import logging
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from feedctl.config.machine import load_machine
from feedctl.daemon.notices import Notice, notice
from feedctl.daemon.verdict import ProfileVerdict
from feedctl.daemon.worker_client import Planner
from feedctl.errors import InputError, RefusedError
from feedctl.threads import in_thread

log = logging.getLogger("feedctl.daemon")

SCAN_PERIOD_S = 0.5
QUIET_S = 1.0  # a file that changed more recently may still be being written
MAX_PROFILES = 500

Stamp = tuple[int, int, int, int] | None  # inode, size, times of writing and of any change; None if absent


@dataclass
class Saved:
    path: Path
    stamps: dict[Path, Stamp]  # of the profile and of its data files
    saved_at: float  # by the wall clock
    quiet_at: float  # by the event loop's clock
    checked: ProfileVerdict | None = None


class Folder:
    def __init__(self, path: Path, machine_file: Path, planner: Planner, changed: Callable[[], None]) -> None:
        self.path = path
        self.verdicts: dict[str, ProfileVerdict] = {}  # by file name; none for a file that is being checked
        self.problem: Notice | None = None
        self.machine_notice: Notice | None = None
        self.saved_fingerprint: int | None = None  # of the machine file, if it was saved since the start
        self._machine_file = machine_file.absolute()
        self._machine_stamp = _stamp(self._machine_file)
        self._planner = planner
        self._changed = changed
        self._files: dict[str, Saved] = {}
        self._scanned = False

    def listing(self) -> list[dict[str, Any]]:
        return [
            {"file": name} | (saved.checked.to_json() if saved.checked else {"verdict": "checking"})
            for name, saved in self._files.items()
        ]

    def checked(self, file: str) -> ProfileVerdict:
        """`file` is only ever looked up, never made into a path."""
        if file not in self._files:
            raise InputError(f"The profile folder has no file {file[:80]!r}.")
        if (checked := self._files[file].checked) is None:
            raise RefusedError(
                f"{file} has just been saved, and is being checked. Try again in a moment.", "being_checked"
            )
        return checked

    async def watch(self) -> None:
        loop = asyncio.get_running_loop()
        while True:
            await self._scan()
            async with self._planner.batch():
                while due := [s for s in self._files.values() if not s.checked and s.quiet_at <= loop.time()]:
                    await self._check(max(due, key=lambda saved: saved.saved_at))
            await asyncio.sleep(SCAN_PERIOD_S)

    async def _check(self, saved: Saved) -> None:
        checked = await self._planner.check_file(saved.path)
        if unwatched := set(map(Path, checked.data_files)) - saved.stamps.keys():
            # They may have changed while they were read, so the verdict waits for another round.
            saved.stamps |= await in_thread(lambda: _stamps(unwatched))
            saved.saved_at = max(saved.saved_at, _written_at(saved.stamps))
            saved.quiet_at = _quiet_at(saved.saved_at)
            return
        await self._scan()
        if self._files.get(saved.path.name) is saved:  # else it was saved again meanwhile
            saved.checked = checked
            level = logging.INFO if checked.verdict == "ok" else logging.WARNING
            log.log(level, " ".join([f"Checked {saved.path.name}: {checked.verdict}.", *checked.messages]))
            self._note_change()

    def _note_change(self) -> None:
        self.verdicts = {name: saved.checked for name, saved in self._files.items() if saved.checked}
        self._changed()

    async def _scan(self) -> None:
        known = {path for saved in self._files.values() for path in saved.stamps}
        try:
            profiles = await in_thread(self._profiles)
        except OSError as error:
            self.problem = notice("folder_unreadable", folder=str(self.path), detail=error.strerror)
            return
        too_many = len(profiles) > MAX_PROFILES
        self.problem = (
            notice("too_many_profiles", folder=str(self.path), count=MAX_PROFILES) if too_many else None
        )
        del profiles[MAX_PROFILES:]
        stamps = await in_thread(lambda: _stamps(known.union(profiles, [self._machine_file])))
        if stamps[self._machine_file] != self._machine_stamp:
            self._machine_stamp = stamps[self._machine_file]
            self.machine_notice = notice("machine_file_changed")
            with contextlib.suppress(InputError):
                self.saved_fingerprint = await in_thread(lambda: load_machine(self._machine_file).fingerprint)
        files = {path.name: self._as_found(path, stamps) for path in profiles}
        self._scanned = True
        if files != self._files:
            self._files = files
            self._note_change()

    def _as_found(self, path: Path, stamps: dict[Path, Stamp]) -> Saved:
        before = self._files.get(path.name)
        own = {each: stamps[each] for each in (before.stamps if before else [path])}
        if before and own == before.stamps:
            return before
        saved_at = time.time() if self._scanned else _written_at(own)
        return Saved(path, own, saved_at, _quiet_at(saved_at))

    def _profiles(self) -> list[Path]:
        """Editors' hidden copies and lock files are not profiles."""
        return sorted(
            path
            for path in self.path.iterdir()
            if path.suffix.lower() in (".yaml", ".yml")
            and not path.name.startswith((".", "~"))
            and path.absolute() != self._machine_file
        )


def _written_at(stamps: dict[Path, Stamp]) -> float:
    return min(time.time(), max((stamp[2] / 1e9 for stamp in stamps.values() if stamp), default=0))


def _quiet_at(saved_at: float) -> float:
    return asyncio.get_running_loop().time() + QUIET_S - (time.time() - saved_at)


def _stamps(paths: Iterable[Path]) -> dict[Path, Stamp]:
    return {path: _stamp(path) for path in paths}


def _stamp(path: Path) -> Stamp:
    try:
        found = path.stat()
    except (OSError, ValueError):
        return None
    return (found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns)
