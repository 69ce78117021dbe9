"""The selected profile: the one that was pushed last, and the file that it came from."""

from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from feedctl.daemon.verdict import ProfileVerdict
from feedctl.recipe import Recipe

# `Selection.file` and `file_version`, set before a push by a caller that knows them.
push_source: ContextVar[tuple[str | None, int | None]] = ContextVar("push_source", default=(None, None))


@dataclass
class Selection:
    recipe: Recipe
    checksum: str  # as the status shows it
    file: str | None = None
    # The file's `Verdict.version` at the time of the push. Any other version is a later save.
    file_version: int | None = None

    def find_file(self, verdicts: dict[str, ProfileVerdict]) -> None:
        """If it is not known yet, it is the file with the same text. A copy has the longer name."""
        if self.file is None:
            text = self.recipe.profile_text
            same = [
                file for file, each in verdicts.items() if each.recipe and each.recipe.profile_text == text
            ]
            self.file = min(same, key=len, default=None)
        if self.file_version is None and self.file in verdicts:
            self.file_version = verdicts[self.file].version

    def later_save(self, verdicts: dict[str, ProfileVerdict]) -> ProfileVerdict | None:
        """The verdict on the file, if it has been saved since the push and no longer gives this table."""
        saved = verdicts.get(self.file or "")
        if saved is None or self.file_version in (None, saved.version):
            return None
        return None if saved.checksum == self._recipe_checksum else saved

    @property
    def has_legacy_checksum(self) -> bool:
        """Before PLC program 2, feedctl identified a table by the CRC of the PLC's buffer."""
        return self.checksum != self._recipe_checksum

    @cached_property
    def _recipe_checksum(self) -> str:
        return f"{self.recipe.checksum:08x}"

    @property
    def journal_details(self) -> dict[str, Any]:
        return {"file": self.file, "file_version": self.file_version}
