"""The option by which `start` and `arm` name the table that they mean."""

import re
from typing import Annotated

import typer

from feedctl.errors import InputError


def _checksum(text: str | None) -> str | None:
    if text is None:
        return None
    if found := re.fullmatch(r"(?:0x)?([0-9a-f]{8})", text.strip().lower()):
        return found[1]
    raise InputError(f"--checksum {text[:40]!r}: give the 8 hexadecimal digits that `feedctl push` prints.")


ChecksumOption = Annotated[
    str | None,
    typer.Option(metavar="C", callback=_checksum, help="Refuse unless the loaded table has this checksum."),
]
