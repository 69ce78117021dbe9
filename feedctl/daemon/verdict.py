"""The result of checking a profile, as plain data."""

import zlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

from feedctl.errors import InputError
from feedctl.recipe import Recipe


@dataclass(frozen=True)
class ProfileVerdict:
    recipe: Recipe | None = None
    error: str = ""  # why there is no recipe
    figures: dict[str, float | None] = field(default_factory=dict)
    curve: dict[str, list[float]] = field(default_factory=dict)
    violations: list[dict[str, Any]] = field(default_factory=list)  # as in `feedctl plan --json`
    caveat: str = ""  # what a passing verdict leaves out
    data_files: list[str] = field(default_factory=list)  # what was read besides the profile

    @cached_property
    def version(self) -> int:
        """Changes with the content of the profile or its table, but not when a file is only touched."""
        return zlib.crc32((self.recipe.profile_text if self.recipe else self.error).encode(errors="replace"))

    @cached_property
    def checksum(self) -> str | None:
        """As the status shows it once the table is loaded. None if the table may not be pushed."""
        return f"{self.recipe.checksum:08x}" if self.recipe and not self.recipe.broken_limits else None

    @property
    def verdict(self) -> Literal["ok", "shock", "refused", "error"]:
        if self.recipe is None:
            return "error"
        return "refused" if self.recipe.broken_limits else "shock" if self.recipe.shock_warnings else "ok"

    @property
    def messages(self) -> list[str]:
        return [*self.recipe.broken_limits, *self.recipe.shock_warnings] if self.recipe else [self.error]

    def require_recipe(self) -> Recipe:
        if self.recipe is None:
            raise InputError(self.error)
        return self.recipe

    def to_json(self) -> dict[str, Any]:
        recipe = self.recipe
        return {
            "name": recipe and recipe.name,
            "verdict": self.verdict,
            "messages": self.messages,
            "violations": self.violations,
            "caveat": self.caveat,
            "checksum": self.checksum,
            "pocket_cycles": recipe and recipe.pocket_cycles,
            "swings": recipe and recipe.swings,
            "figures": self.figures,
            "curve": self.curve,
        }
