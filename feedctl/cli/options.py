"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from feedctl.errors import InputError

MachineOption = Annotated[
    Path | None,
    typer.Option("--machine", envvar="FEEDCTL_MACHINE", metavar="FILE", help="The machine file."),
]
PortOption = Annotated[
    str | None, typer.Option("--port", metavar="PATH", help="Use this port instead of link.port.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
VerboseOption = Annotated[bool, typer.Option("--verbose", help="Show every frame on standard error.")]


def require_machine(path: Path | None) -> Path:
    if path is None:
        raise InputError("Name the machine with --machine FILE, or set FEEDCTL_MACHINE.")
    return path
