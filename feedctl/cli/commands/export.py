"""`feedctl export`: a plan's tables as text."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from feedctl.cli.options import MachineOption, PortOption
from feedctl.cli.profile_files import write_beside


class Format(StrEnum):
    SPEED_CSV = "speed-csv"
    CAM_TXT = "cam-txt"
    MOTION_CSV = "motion-csv"
    CODESYS_ST = "codesys-st"
    TWINCAT_ST = "twincat-st"
    LOGIX_L5X = "logix-l5x"
    CAM_CSV = "cam-csv"


def command(
    profile: Annotated[Path, typer.Argument(metavar="PROFILE", help="The profile file.")],
    format: Annotated[Format, typer.Option("--format", case_sensitive=False, help="What to write.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Instead of standard output.")
    ] = None,
    machine: MachineOption = None,
    port: PortOption = None,
) -> None:
    """Write a table, one cycle of the motion, or a cam for CODESYS, TwinCAT or Logix."""
    from feedctl.config.profile import load_profile, machine_for

    loaded = load_profile(profile)
    chosen = machine_for(loaded, machine).on_port(port)
    # Only now, so that a mistake in a file is reported without waiting for scipy.
    from feedctl.report.export import export_with_remarks, plan_for_export

    plan = plan_for_export(loaded, chosen, format.value)
    exported = export_with_remarks(plan, format.value)
    if output:
        write_beside([plan], output, exported.text)
    else:
        typer.echo(exported.text, nl=False)
    for warning in exported.warnings:
        typer.echo(f"feedctl: warning: {warning}", err=True)
    notes = exported.notes
    if loaded.table.compensate and not plan.profile.table.compensate:
        notes += ("table.compensate is ignored, because another drive has other loops.",)
    for note in notes:
        typer.echo(f"feedctl: note: {note}", err=True)
    plan.require_hard_limits()
