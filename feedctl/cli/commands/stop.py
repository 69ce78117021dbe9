from typing import Annotated

import typer

from feedctl.cli import urgent
from feedctl.cli.options import JsonOption, MachineOption, PortOption, VerboseOption
from feedctl.cli.stderr import show_frames


def command(
    now: Annotated[
        bool, typer.Option("--now", help="Ramp to rest in place. The crank must then be homed again.")
    ] = False,
    machine: MachineOption = None,
    port: PortOption = None,
    as_json: JsonOption = False,
    verbose: VerboseOption = False,
) -> None:
    """Disarm, ramp down and park. This is not an emergency stop."""
    show_frames(verbose)
    urgent.stop(machine, port, as_json, now)
