"""The watched folder of profiles.

It is polled, because the engineer may save over a network share, where no event would tell of it.
"""

import asyncio
import contextlib
import logging
import time
import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from feedctl.config.machine import load_machine
from feedctl.daemon.verdict import Verdict
from feedctl.daemon.worker_client import Planner
from feedctl.errors import InputError, RefusedError
from feedctl.recipe import Recipe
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
    quiet_at: float  # by the loop's
    checked: Verdict | None = None
    refusal: str | None = None  # by the devices, when it was pushed


class Folder:
    def __init__(self, path: Path, machine_file: Path, planner: Planner, changed: Callable[[], None]) -> None:
        self.path = path
        self.problem: str | None = None
        self.machine_notice: str | None = None
        self.saved_fingerprint: int | None = None  # of the machine file, if it was saved since the start
        self._machine_file = machine_file.absolute()
        self._machine_stamp = _stamp(self._machine_file)
        self._planner = planner
        self._changed = changed
        self._files: dict[str, Saved] = {}
        self._versions: dict[str, dict[int, float]] = {}  # by file: when each of its texts was saved
        self._scanned = False

    def listing(self) -> list[dict[str, Any]]:
        return [
            {"file": name} | (saved.checked.to_json() if saved.checked else {"verdict": "checking"})
            for name, saved in sorted(self._files.items())
        ]

    def checked(self, file: str) -> Verdict:
        """`file` is only ever looked up, never made into a path."""
        if file not in self._files:
            raise InputError(f"The profile folder has no file {file[:80]!r}.")
        if (checked := self._files[file].checked) is None:
            raise RefusedError(f"{file} has just been saved, and is being checked. Try again in a moment.")
        return checked

    def source_of(self, recipe: Recipe) -> Saved | None:
        """The file that this recipe came from, as it is now. Copies may still bear the original's name."""
        profile, version = recipe.name, _version(recipe)
        named = [
            saved
            for saved in self._files.values()
            if saved.checked and saved.checked.recipe and saved.checked.recipe.name == profile
        ]
        files = set(self._files)
        if held_it := {file for file, versions in self._versions.items() if version in versions}:
            files, named = held_it, [saved for saved in named if saved.path.name in held_it]
        if any(Path(file).stem == profile for file in files):
            named = [saved for saved in named if saved.path.stem == profile]
        return named[0] if len(named) == 1 else None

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
            if checked.recipe:
                self._note_version(saved, _version(checked.recipe))
            level = logging.INFO if checked.verdict == "ok" else logging.WARNING
            log.log(level, " ".join([f"Checked {saved.path.name}: {checked.verdict}.", *checked.messages]))
            self._changed()

    def _note_version(self, saved: Saved, version: int) -> None:
        """A file that was only touched, by a backup say, has not been saved anew."""
        versions = self._versions.setdefault(saved.path.name, {})
        if version == next(reversed(versions), None):
            saved.saved_at = versions[version]
        versions.pop(version, None)
        versions[version] = saved.saved_at

    async def _scan(self) -> None:
        known = {path for saved in self._files.values() for path in saved.stamps}
        try:
            profiles = await in_thread(self._profiles)
        except OSError as error:
            self.problem = f"{self.path}: cannot read the profile folder ({error.strerror})."
            return
        too_many = len(profiles) > MAX_PROFILES
        self.problem = f"{self.path}: only the first {MAX_PROFILES} profiles are read." if too_many else None
        del profiles[MAX_PROFILES:]
        stamps = await in_thread(lambda: _stamps(known.union(profiles, [self._machine_file])))
        if stamps[self._machine_file] != self._machine_stamp:
            self._machine_stamp = stamps[self._machine_file]
            self.machine_notice = (
                "The machine file has changed. It takes effect when the daemon is restarted."
            )
            with contextlib.suppress(InputError):
                self.saved_fingerprint = await in_thread(lambda: load_machine(self._machine_file).fingerprint)
        files = {path.name: self._as_found(path, stamps) for path in profiles}
        self._scanned = True
        if files != self._files:
            self._files = files
            self._changed()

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


def _version(recipe: Recipe) -> int:
    return zlib.crc32(recipe.profile_text.encode())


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
