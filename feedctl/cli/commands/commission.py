import asyncio
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from feedctl.cli.confirm import confirm
from feedctl.cli.machine_file import named_machine
from feedctl.cli.options import JsonOption, MachineOption, PortOption, VerboseOption
from feedctl.cli.output import print_json
from feedctl.cli.stderr import show_frames, tell

if TYPE_CHECKING:
    from feedctl.commissioning.commission import Proposal


def command(
    machine: MachineOption = None,
    port: PortOption = None,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Write without asking.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show what would change.")] = False,
    backup_path: Annotated[
        Path | None,
        typer.Option("--backup", metavar="FILE", help="Save the backup in this file."),
    ] = None,
    restore: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write this backup's values instead.")
    ] = None,
    as_json: JsonOption = False,
    verbose: VerboseOption = False,
) -> None:
    """Store the machine's parameters in the drive. Lists them, asks, and saves a backup first."""
    from feedctl.commissioning import backup
    from feedctl.commissioning.commission import carry_out, propose
    from feedctl.commissioning.doctor import alone_on

    show_frames(verbose)
    spec = named_machine(machine, port)
    saved = backup.load(restore, spec) if restore else None
    say = tell if as_json else print
    with alone_on(spec.link.port):
        proposal = asyncio.run(propose(spec, restore=saved, tell=tell))
        say("\n".join(_describe(proposal)))
        written = bool(proposal.changes) and not dry_run
        if written:
            if not yes:
                confirm("Write these to the drive's EEPROM?", "Nothing was written.")
            backup_path = backup_path or backup.dated_path(spec, "drive", ".yaml")
            say(f"Backup: {backup_path}")
            asyncio.run(carry_out(proposal, backup_path))
            say(f"Written and read back. To undo it: `feedctl commission --restore {backup_path}`.")
    if proposal.power_cycle_due:
        pending = proposal.changes and not written
        say(
            "After these changes, the drive must be switched off and on."
            if pending
            else "A power cycle is due: switch the drive off and on."
        )
    if written:
        say("Next: `feedctl doctor`.")
    if as_json:
        changes = [vars(change) for change in proposal.changes]
        where = str(backup_path) if written else None
        print_json(
            {"changes": changes, "written": written, "backup": where, "power_cycle": proposal.power_cycle_due}
        )


def _describe(proposal: "Proposal") -> Iterator[str]:
    from feedctl.devices.service_factory import services_for

    shown = services_for(proposal.machine)[1].show
    yield f"The drive answers at {proposal.drive}."
    if not proposal.changes:
        yield "Its parameters need no change."
        return
    yield f"\n{'':<7}{'now':>11}{'to store':>12}"
    for change in proposal.changes:
        before, after = shown(change.parameter, change.before), shown(change.parameter, change.after)
        yield f"{change.parameter:<7}{before:>11}{after:>12}  {change.meaning}"
    yield "\nWriting switches the servo off, so the crank is no longer held."
