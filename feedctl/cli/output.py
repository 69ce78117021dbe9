"""Printing results."""

import json
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console


def print_json(data: object) -> None:
    print(json.dumps(data, indent=2, allow_nan=False))


def console(*, stderr: bool = False) -> "Console":
    """A console on which users' text stays text: style with `rich.text.Text`, not with markup."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)
