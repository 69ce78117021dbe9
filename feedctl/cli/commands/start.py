from typing import Annotated

import typer

from feedctl.cli.connection import run_motion
from feedctl.cli.machine_file import named_machine
from feedctl.cli.options import JsonOption, MachineOption, PortOption, VerboseOption
from feedctl.cli.run_options import ChecksumOption
from feedctl.cli.status_text import cycles_text, print_result
from feedctl.cli.stderr import show_frames, tell
from feedctl.control.controller import Controller, Sender
from feedctl.control.status import Status
from feedctl.errors import InputError, RefusedError


def command(
    cycles: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Run N cycles, and return once parked.")
    ] = None,
    continuous: Annotated[
        bool, typer.Option("--continuous", help="Run until stopped, even if the profile has a pocket.")
    ] = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Run the remaining cycles of an interrupted run.")
    ] = False,
    wait: Annotated[
        bool, typer.Option("--wait", help="Return only at the end of the run, also with a daemon.")
    ] = False,
    checksum: ChecksumOption = None,
    override: Annotated[
        int | None, typer.Option(min=10, max=100, metavar="PERCENT", help="Set the feed override first.")
    ] = None,
    machine: MachineOption = None,
    port: PortOption = None,
    as_json: JsonOption = False,
    verbose: VerboseOption = False,
) -> None:
    """Run the loaded table: N cycles, one pocket if the profile has one, or until stopped."""
    if bool(cycles) + continuous + resume > 1:
        raise InputError("Give only one of --cycles, --continuous and --resume.")
    show_frames(verbose)

    async def run(controller: Controller, sender: Sender) -> Status:
        count = 0 if continuous else cycles
        status = await controller.start(count, override, resume=resume, checksum=checksum, sender=sender)
        detach = controller.outlives_caller and not (wait or cycles)
        if detach and status.state == "running" and not sender.stopped():
            return status
        tell(f"{_running(status)} Ctrl-C or `feedctl stop` stops it.")
        return await controller.wait()

    status = run_motion(named_machine(machine, port), run)
    if status.moving:
        print_result(status, as_json, _running(status))
    elif status.cycles_asked and status.cycles_done < status.cycles_asked:
        # A script must not go on to the next pocket after someone has stopped this one.
        print_result(status, as_json, _cut_short(status, status.cycles_asked))
        raise typer.Exit(RefusedError.exit_code)
    else:
        print_result(status, as_json, f"Parked after {cycles_text(status.cycles_done)}.")


def _running(status: Status) -> str:
    length = f"for {cycles_text(status.cycles_asked)}" if status.cycles_asked else "until stopped"
    done = (
        f", of which {status.cycles_done} are done" if status.cycles_asked and status.cycles_done > 1 else ""
    )
    return f"Running '{status.profile}' at {status.override_percent} % {length}{done}."


def _cut_short(status: Status, cycles_asked: int) -> str:
    sentence = (
        f"{'Held' if status.held else 'Stopped'} after {status.cycles_done} of {cycles_text(cycles_asked)}."
    )
    return f"{sentence} To run the rest: `feedctl start --resume`." if status.cycles_left else sentence
