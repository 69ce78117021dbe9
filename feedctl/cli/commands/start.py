import time
from typing import Annotated

import typer

from feedctl.cli.connection import (
    conclude,
    cycles_text,
    named_machine,
    run_on,
    show_frames,
    stop_on_interrupt,
    tell,
)
from feedctl.cli.options import JsonOption, MachineOption, PortOption, VerboseOption
from feedctl.control.controller import Controller
from feedctl.control.status import Status
from feedctl.errors import InputError, RefusedError


def command(
    cycles: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Run N cycles, and return once parked.")
    ] = None,
    continuous: Annotated[
        bool, typer.Option("--continuous", help="Run until stopped, even if the profile has a pocket.")
    ] = False,
    override: Annotated[
        int | None, typer.Option(min=10, max=100, metavar="PERCENT", help="Set the feed override first.")
    ] = None,
    machine: MachineOption = None,
    port: PortOption = None,
    as_json: JsonOption = False,
    verbose: VerboseOption = False,
) -> None:
    """Run the loaded table: N cycles, one pocket if the profile has one, or until stopped."""
    if continuous and cycles:
        raise InputError("Give --cycles or --continuous, not both.")
    show_frames(verbose)
    asked = time.time()

    async def run(controller: Controller) -> Status:
        async with stop_on_interrupt(controller) as interrupted:
            status = await controller.start(0 if continuous else cycles, override)
            if controller.outlives_caller and cycles is None and not interrupted.is_set():
                return status
            tell(f"{_running(status)} Ctrl-C or `feedctl stop` stops it.")
            return await controller.wait()

    status = run_on(named_machine(machine, port), run, to_move_since=asked)
    if status.moving:
        conclude(status, as_json, _running(status))
    elif status.cycles_asked and status.cycles_done < status.cycles_asked:
        # A script must not go on to the next pocket after someone has stopped this one.
        short = f"Stopped after {status.cycles_done} of {cycles_text(status.cycles_asked)}."
        conclude(status, as_json, short)
        raise typer.Exit(RefusedError.exit_code)
    else:
        conclude(status, as_json, f"Parked after {cycles_text(status.cycles_done)}.")


def _running(status: Status) -> str:
    length = f"for {cycles_text(status.cycles_asked)}" if status.cycles_asked else "until stopped"
    return f"Running '{status.profile}' at {status.override_percent} % {length}."
