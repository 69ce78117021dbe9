"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

MachineOption = Annotated[
    Path | None,
    typer.Option("--machine", envvar="FEEDCTL_MACHINE", metavar="FILE", help="The machine file."),
]
PortOption = Annotated[
    str | None, typer.Option("--port", metavar="PATH", help="Use this port instead of link.port.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
VerboseOption = Annotated[bool, typer.Option("--verbose", help="Show every frame on standard error.")]
