from typing import Annotated

import typer

from feedctl.cli.options import JsonOption, VerboseOption
from feedctl.errors import InputError


def command(
    panel: Annotated[
        bool, typer.Option("--panel", help="Serve the operator panel on the simulator until Ctrl-C.")
    ] = False,
    as_json: JsonOption = False,
    verbose: VerboseOption = False,
) -> None:
    """Plan, push, run and stop the example trapezoid on the built-in simulator."""
    from feedctl.cli.stderr import show_frames

    if panel and as_json:
        raise InputError("Give --panel or --json, not both.")
    show_frames(verbose)
    if panel:
        from feedctl.cli.demo_panel import run_panel_demo

        run_panel_demo()
    else:
        from feedctl.cli.demo_run import run_demo

        run_demo(as_json)
