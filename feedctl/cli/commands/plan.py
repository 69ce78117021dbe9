"""`feedctl plan`: work out a profile's tables and check them against the machine."""

from pathlib import Path
from typing import Annotated

import typer

from feedctl.cli.options import JsonOption, MachineOption, PortOption
from feedctl.cli.output import print_json
from feedctl.cli.profile_files import plan_file, write_beside
from feedctl.errors import RefusedError


def command(
    profiles: Annotated[list[Path], typer.Argument(metavar="PROFILE...", help="Several are compared.")],
    as_json: JsonOption = False,
    report: Annotated[
        Path | None, typer.Option("--report", metavar="FILE.html", help="Write a page with plots.")
    ] = None,
    machine: MachineOption = None,
    port: PortOption = None,
) -> None:
    """Turn a feed law into a crank table, and check it against the machine's limits."""
    plans = [plan_file(path, machine, port) for path in profiles]
    if report:
        from feedctl.report.plan_page import plan_page

        write_beside(plans, report, plan_page(plans))
    if as_json:
        print_json(plans[0].to_json() if len(plans) == 1 else {"plans": [plan.to_json() for plan in plans]})
    else:
        from feedctl.cli.plan_text import print_comparison, print_plan

        print_plan(plans[0]) if len(plans) == 1 else print_comparison(plans)
    refusals = [f"'{plan.profile.name}': {sentence}" for plan in plans for sentence in plan.broken_limits]
    if refusals:
        typer.echo("\n".join(f"feedctl: {refusal}" for refusal in refusals), err=True)
        raise typer.Exit(RefusedError.exit_code)
