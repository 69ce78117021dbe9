import asyncio
import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from feedctl.cli.machine_file import named_machine
from feedctl.cli.options import JsonOption, MachineOption, PortOption, VerboseOption
from feedctl.cli.output import print_json
from feedctl.cli.stderr import show_frames, tell

if TYPE_CHECKING:
    from feedctl.commissioning.findings import Diagnosis


def command(
    machine: MachineOption = None,
    port: PortOption = None,
    thorough: Annotated[
        bool, typer.Option("--thorough", help="Try every station at every rate. Takes minutes.")
    ] = False,
    as_json: JsonOption = False,
    verbose: VerboseOption = False,
) -> None:
    """Find the PLC and the drive, and list each problem with its fix. Only reads."""
    from feedctl.commissioning.doctor import alone_on, diagnose

    show_frames(verbose)
    spec = named_machine(machine, port)
    with alone_on(spec.link.port):
        diagnosis = asyncio.run(diagnose(spec, thorough=thorough, tell=tell))
    if as_json:
        print_json(diagnosis.to_json())
    else:
        print("\n".join(_report(diagnosis)))
    raise typer.Exit(diagnosis.exit_code)


def _report(diagnosis: "Diagnosis") -> Iterator[str]:
    for kind in ("PLC", "drive"):
        known = filter(None, [diagnosis.models.get(kind), diagnosis.places.get(kind)])
        yield f"{kind:<7}{', '.join(map(str, known)) or 'not found'}"
    problems = diagnosis.problems
    warnings = [finding for finding in diagnosis.findings if finding.level == "warning"]
    for label, finding in [*(("Warning:", each) for each in warnings), *enumerate(problems, 1)]:
        yield f"\n{label}{'.' * finding.problem} {finding.device}: {finding.setting}"
        for name, text in (("found", finding.found), ("needed", finding.needed), ("do", finding.step)):
            start = f"    {name:<8}"
            yield textwrap.fill(
                text, 100, initial_indent=start, subsequent_indent=" " * len(start), break_on_hyphens=False
            )
    if notes := [finding for finding in diagnosis.findings if finding.level == "note"]:
        yield "\nYou need not change these. `feedctl push` sets them in the drive's RAM:"
        yield from (f"    {note.setting}: now {note.found}, then {note.needed}" for note in notes)
    if problems:
        count = "1 problem" if len(problems) == 1 else f"{len(problems)} problems"
        yield f"\n{count} to fix. Then run `feedctl doctor` again."
    else:
        yield "\nNo problems found."
