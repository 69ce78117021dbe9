"""`feedctl export`: a plan's tables as text."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from feedctl.cli.options import MachineOption, PortOption
from feedctl.cli.profile_files import plan_file, write_beside
from feedctl.errors import RefusedError


class Format(StrEnum):
    SPEED_CSV = "speed-csv"
    CAM_TXT = "cam-txt"
    MOTION_CSV = "motion-csv"


def command(
    profile: Annotated[Path, typer.Argument(metavar="PROFILE", help="The profile file.")],
    format: Annotated[Format, typer.Option("--format", case_sensitive=False, help="What to write.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Instead of standard output.")
    ] = None,
    machine: MachineOption = None,
    port: PortOption = None,
) -> None:
    """Write the speed table, the cam table or one turn of the motion."""
    from feedctl.motion.planner import for_pulses
    from feedctl.report.export import export

    if format is Format.SPEED_CSV:
        try:
            plan = for_pulses(plan_file(profile, machine, port))
        except RefusedError:  # where there is no cam there may still be rows
            plan = plan_file(profile, machine, port, playback="pulse")
    else:
        plan = plan_file(profile, machine, port, playback="cam" if format is Format.CAM_TXT else None)
    text = export(plan, format.value)
    if output:
        write_beside([plan], output, text)
    else:
        typer.echo(text, nl=False)
    for warning in plan.recipe.shock_warnings:
        typer.echo(f"feedctl: warning: {warning}", err=True)
    plan.recipe.require_runnable(accept_shock=True)
