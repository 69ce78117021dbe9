from pathlib import Path
from typing import Annotated

import typer

from feedctl.cli.connection import run_on
from feedctl.cli.options import JsonOption, MachineOption, PortOption, VerboseOption
from feedctl.cli.output import print_json
from feedctl.cli.profile_files import plan_file
from feedctl.cli.pushing import push_with_bar, tell_warnings
from feedctl.cli.stderr import show_frames


def command(
    profile: Annotated[Path, typer.Argument(metavar="PROFILE")],
    accept_shock: Annotated[
        bool, typer.Option("--accept-shock", help="Push it although it exceeds a shock limit.")
    ] = False,
    machine: MachineOption = None,
    port: PortOption = None,
    as_json: JsonOption = False,
    verbose: VerboseOption = False,
) -> None:
    """Plan a profile, load its table, read it back and commit it. Moves nothing."""
    show_frames(verbose)
    plan = plan_file(profile, machine, port)
    plan.recipe.require_runnable(accept_shock)  # without waiting for the port
    pushed = run_on(plan.machine, lambda controller: push_with_bar(controller, plan.recipe, accept_shock))
    tell_warnings(*plan.recipe.shock_warnings, *plan.notes, *pushed.warnings)
    if as_json:
        print_json(vars(pushed))
    else:
        done = "written and read back" if pushed.written else "already loaded, and verified"
        print(f"'{pushed.profile}' is {done}: table {pushed.checksum} in {pushed.devices}.")
