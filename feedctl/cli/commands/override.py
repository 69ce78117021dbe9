from typing import Annotated

import typer

from feedctl.cli.connection import run_one_shot
from feedctl.cli.options import JsonOption, MachineOption, PortOption, VerboseOption
from feedctl.cli.status_text import print_result
from feedctl.cli.stderr import show_frames


def command(
    percent: Annotated[int, typer.Argument(min=10, max=100, help="10 to 100.")],
    machine: MachineOption = None,
    port: PortOption = None,
    as_json: JsonOption = False,
    verbose: VerboseOption = False,
) -> None:
    """Set the feed override, also while running. It stays until it is set again."""
    show_frames(verbose)
    status = run_one_shot(machine, port, lambda controller: controller.override(percent))
    print_result(status, as_json, f"Feed override: {status.override_percent} %.")
