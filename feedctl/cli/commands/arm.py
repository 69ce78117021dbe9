import asyncio
from typing import Annotated

import typer

from feedctl.cli.connection import run_motion
from feedctl.cli.machine_file import named_machine
from feedctl.cli.options import JsonOption, MachineOption, PortOption, VerboseOption
from feedctl.cli.run_options import ChecksumOption
from feedctl.cli.status_text import armed_text, outcome_text, print_result
from feedctl.cli.stderr import show_frames, tell
from feedctl.control.controller import Controller, Sender
from feedctl.control.status import Status

_POLL_PAUSE_S = 0.3


def command(
    cycles: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Cycles for each CYCLE START. The default is one pocket."),
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Let the first CYCLE START finish an interrupted run.")
    ] = False,
    checksum: ChecksumOption = None,
    machine: MachineOption = None,
    port: PortOption = None,
    as_json: JsonOption = False,
    verbose: VerboseOption = False,
) -> None:
    """Let the CYCLE START input start the loaded table, until `feedctl stop`."""
    show_frames(verbose)

    async def arm(controller: Controller, sender: Sender) -> Status:
        status = await controller.arm(cycles, resume=resume, checksum=checksum, sender=sender)
        if controller.outlives_caller and status.activity == "armed" and not sender.stopped():
            return status
        tell(f"{_armed(status)} The machine may move at any time. Ctrl-C or `feedctl stop` disarms it.")
        while (await controller.status()).activity == "armed":
            await asyncio.sleep(_POLL_PAUSE_S)
        return await controller.wait()

    status = run_motion(named_machine(machine, port), arm)
    print_result(status, as_json, _armed(status) if status.activity == "armed" else _disarmed(status))


def _armed(status: Status) -> str:
    return f"Armed with '{status.profile}' at {status.override_percent} %: {armed_text(status)}."


def _disarmed(status: Status) -> str:
    last_run = f" Last run {outcome_text(status)}." if status.outcome else ""
    return f"Disarmed.{last_run} {status.reason or ''}".strip()
