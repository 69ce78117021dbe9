from pathlib import Path
from typing import Annotated

import typer

from feedctl.cli.connection import push_with_bar, run_on, show_frames, tell
from feedctl.cli.options import JsonOption, MachineOption, PortOption, VerboseOption
from feedctl.cli.output import print_json
from feedctl.cli.profile_files import plan_file


def command(
    profile: Annotated[Path, typer.Argument(metavar="PROFILE")],
    accept_shock: Annotated[
        bool, typer.Option("--accept-shock", help="Push it although it breaks a shock limit.")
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
    for warning in (*plan.recipe.shock_warnings, *plan.notes, *pushed.warnings):
        tell(f"Warning: {warning}")
    if as_json:
        print_json(vars(pushed))
    else:
        done = "written and read back" if pushed.written else "already loaded, and verified"
        print(f"'{pushed.profile}' is {done}: table {pushed.checksum} in {pushed.devices}.")
