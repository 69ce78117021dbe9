import asyncio
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from feedctl.cli.interrupts import stop_on_interrupt
from feedctl.cli.launch import launched_at
from feedctl.cli.machine_file import named_machine
from feedctl.cli.options import JsonOption, MachineOption, PortOption, VerboseOption
from feedctl.cli.output import print_json
from feedctl.cli.stderr import show_frames
from feedctl.errors import InputError

if TYPE_CHECKING:
    from feedctl.commissioning.bench.report import Report


def command(
    machine: MachineOption = None,
    port: PortOption = None,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask before each stage.")] = False,
    until: Annotated[
        str,
        typer.Option(metavar="STAGE", help="The last stage: rest, inputs, creep, slow, handshake or fast."),
    ] = "fast",
    skip: Annotated[
        list[str] | None, typer.Option(metavar="CHECK", help="Leave out a check or a stage. May be repeated.")
    ] = None,
    profile: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="What the fast stage plays, instead of a standard law."),
    ] = None,
    long: Annotated[bool, typer.Option("--long", help="Allow a check that can take hours.")] = False,
    report_path: Annotated[
        Path | None, typer.Option("--report", metavar="FILE", help="Save the report in this file.")
    ] = None,
    as_json: JsonOption = False,
    verbose: VerboseOption = False,
) -> None:
    """Test the wiring, the PLC program and the devices, from rest up to working speed. Saves a report."""
    from feedctl.cli.bench_console import BenchConsole
    from feedctl.commissioning.backup import dated_path
    from feedctl.commissioning.bench.at_speed import standard_profile
    from feedctl.commissioning.bench.procedure import Selection, stage_named
    from feedctl.commissioning.bench.session import run_bench
    from feedctl.config.profile import load_profile
    from feedctl.files import protect_inputs
    from feedctl.ipc.access import hold
    from feedctl.ipc.stop_marks import refuse_if_stopped_since
    from feedctl.journal.recorder import open_journal
    from feedctl.motion.planner import plan

    show_frames(verbose)
    spec = named_machine(machine, port)
    selection = Selection(stage_named(until), skip or (), long)
    path = report_path or dated_path(spec, "bench", ".json")
    protect_inputs(path, filter(None, [machine, profile]))
    if path.is_dir() or not os.access(path.absolute().parent, os.W_OK):
        raise InputError(f"{path}: the report cannot be written there. Choose another --report.")
    # Planned beforehand, because a `feedctl stop` could not be served meanwhile.
    planned = None
    if selection.runs("fast"):
        planned = plan(load_profile(profile) if profile else standard_profile(spec), spec)
        planned.recipe.require_runnable(accept_shock=False)
    console = BenchConsole(yes, on_stderr=as_json)

    async def run() -> "Report":
        async with (
            open_journal(spec) as journal,
            hold(spec, journal.record, daemon=False) as axis,
            stop_on_interrupt(axis),
        ):
            return await run_bench(
                axis,
                console,
                selection,
                planned,
                lambda: refuse_if_stopped_since(spec.link.port, launched_at()),
            )

    report = asyncio.run(run())
    report.save(path)
    console.conclude(report, path)
    if as_json:
        print_json(report.to_json())
    raise typer.Exit(report.exit_code)
