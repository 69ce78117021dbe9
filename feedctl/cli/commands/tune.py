"""`feedctl tune`: correct a cam table by measuring it."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from feedctl.cli.options import JsonOption, MachineOption, PortOption, VerboseOption
from feedctl.cli.output import print_json
from feedctl.cli.profile_files import inputs_of, plan_file
from feedctl.cli.stderr import show_frames, tell
from feedctl.cli.trial_runs import (
    AcceptShockOption,
    ProfileArgument,
    SamplesOption,
    YesOption,
    ask_to_move,
    measure,
    place_for,
)
from feedctl.errors import FeedctlError, RefusedError
from feedctl.files import write_whole

if TYPE_CHECKING:
    from feedctl.tuning.trace import Trace


def command(
    profile: ProfileArgument,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="The new profile; by default PROFILE-tuned.yaml."
        ),
    ] = None,
    max_runs: Annotated[int, typer.Option("--runs", min=4, max=30, metavar="N", help="At most N runs.")] = 8,
    samples: SamplesOption = 400,
    yes: YesOption = False,
    accept_shock: AcceptShockOption = False,
    machine: MachineOption = None,
    port: PortOption = None,
    as_json: JsonOption = False,
    verbose: VerboseOption = False,
) -> None:
    """Run a profile a few times, correct its cam table by what is measured, and save it as a new profile."""
    plan = plan_file(profile, machine, port)
    from feedctl.tuning.learning import ENDINGS, REHEARSAL_PERCENT, require_tunable, tune
    from feedctl.tuning.profiles import tuned_text

    plan.machine.require_devices()
    show_frames(verbose)
    require_tunable(plan)
    plan.recipe.require_runnable(accept_shock)
    path = place_for(inputs_of(plan), output, profile.with_name(f"{profile.stem}-tuned.yaml"))
    ask_to_move(
        yes,
        f"This loads '{plan.profile.name}', homes the machine if necessary, and starts it up to {max_runs} "
        f"times without asking again: at {REHEARSAL_PERCENT} % first, then at full speed.",
    )
    tell("Tuning. Stay clear while the machine rests between runs. Ctrl-C or `feedctl stop` ends it.")
    try:
        result = measure(plan.machine, lambda runs: tune(runs, plan, max_runs, samples, _show), accept_shock)
    except FeedctlError:
        tell("Nothing was saved. `feedctl status` shows whether a trial table is still loaded.")
        raise

    before, after = result.before, result.after
    outcome = "No clearly better table was found, so nothing was saved."
    if before and after:
        write_whole(path, tuned_text(plan, after.plan, path.parent))
        outcome = (
            f"The RMS feed error at full feed fell from {before.rms_error:.3f} to {after.rms_error:.3f} "
            f"m/min, as the motor's encoder sees it.\nSaved {path}. To load it: `feedctl push {path}`."
        )
    if as_json:
        print_json(
            {
                "format": 1,
                "ending": result.ending,
                "runs": [trace.to_json() for trace in result.traces],
                "before": before.to_json() if before else None,
                "after": after.to_json() if after else None,
                "saved": str(path) if after else None,
            }
        )
    else:
        print(ENDINGS[result.ending], outcome, sep="\n")
    if result.ending == "grew" and not after:
        raise RefusedError(
            "The machine does not respond to a correction as its file predicts. Check the `drive:` gains "
            "with `feedctl doctor`, and the masses with `feedctl identify`."
        )


def _show(number: int, trace: "Trace") -> None:
    tell(f"Run {number} at {trace.speed_percent:3} %: RMS feed error {trace.rms_error:.3f} m/min")
