"""The verdict on a profile, as plain data."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

from feedctl.devices.plc import table
from feedctl.errors import InputError
from feedctl.recipe import Recipe


def checksum_of(recipe: Recipe) -> str:
    """As the PLC will report it once the recipe is loaded."""
    return f"{table.Header.from_words(table.encode(recipe)).checksum:08x}"


@dataclass(frozen=True)
class Verdict:
    recipe: Recipe | None = None
    error: str = ""  # why there is no recipe
    figures: dict[str, float | None] = field(default_factory=dict)
    curve: dict[str, list[float]] = field(default_factory=dict)
    data_files: list[str] = field(default_factory=list)  # what was read besides the profile

    @cached_property
    def checksum(self) -> str | None:
        return checksum_of(self.recipe) if self.recipe and not self.recipe.broken_limits else None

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
        return {
            "name": self.recipe and self.recipe.name,
            "verdict": self.verdict,
            "messages": self.messages,
            "checksum": self.checksum,
            "pocket_cycles": self.recipe and self.recipe.pocket_cycles,
            "figures": self.figures,
            "curve": self.curve,
        }
