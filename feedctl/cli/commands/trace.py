"""`feedctl trace`: the motion that the machine really makes."""

from pathlib import Path
from typing import Annotated

import typer

from feedctl.cli.confirm import confirm
from feedctl.cli.connection import show_frames, tell
from feedctl.cli.options import JsonOption, MachineOption, PortOption, VerboseOption
from feedctl.cli.output import print_json
from feedctl.cli.profile_files import plan_file
from feedctl.cli.trial_runs import (
    AcceptShockOption,
    ProfileArgument,
    SamplesOption,
    YesOption,
    measure,
    place_for,
)
from feedctl.errors import InputError
from feedctl.files import write_whole


def command(
    profile: ProfileArgument,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="The CSV; by default PROFILE-trace.csv, here."),
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="The plots; by default beside the CSV.")
    ] = None,
    override: Annotated[int, typer.Option(min=10, max=100, metavar="PERCENT", help="The speed.")] = 100,
    samples: SamplesOption = 400,
    yes: YesOption = False,
    accept_shock: AcceptShockOption = False,
    machine: MachineOption = None,
    port: PortOption = None,
    as_json: JsonOption = False,
    verbose: VerboseOption = False,
) -> None:
    """Run a profile, and save and plot the measured motion against the planned one."""
    plan = plan_file(profile, machine, port)
    from feedctl.tuning.output import PULSE_CAVEAT, trace_csv, trace_page
    from feedctl.tuning.profiles import aim_of

    show_frames(verbose)
    plan.recipe.require_runnable(accept_shock)
    csv = place_for(plan, output, Path(f"{profile.stem}-trace.csv"))
    page = place_for(plan, report or (csv.with_suffix(".html") if output else None), csv.with_suffix(".html"))
    if page.resolve() == csv.resolve():
        raise InputError(f"{csv}: the CSV and the plots cannot share a file. Name the plots with --report.")
    aim = aim_of(plan)
    if not yes:
        tell(f"This loads '{plan.profile.name}', homes the machine if need be, and runs it at {override} %.")
        confirm("Is the machine clear to move?", "Nothing was moved.")
    tell("Measuring. Ctrl-C or `feedctl stop` stops the machine.")
    trace = measure(plan, accept_shock, samples, lambda runs: runs.trace(plan, aim, override))
    write_whole(csv, trace_csv(trace))
    write_whole(page, trace_page(trace))

    figures = trace.to_json()
    if not plan.cam_table:
        tell(PULSE_CAVEAT)
    if as_json:
        print_json(
            {"format": 1, "profile": plan.profile.name, **figures, "csv": str(csv), "report": str(page)}
        )
        return
    print(
        "Peak feed    {peak_feed_m_min:.2f} m/min, planned {planned_peak_feed_m_min:.2f}\n"
        "Feed error   {rms_feed_error_m_min:.3f} m/min RMS at full feed, {peak_feed_error_m_min:.3f} peak\n"
        "Noise        {noise_m_min:.3f} m/min RMS, from {samples} samples\n"
        "Lag          {lag_ms:.1f} ms\n"
        "Torque       {peak_torque_nm:.2f} N·m peak, {rms_torque_nm:.2f} RMS".format(**figures)
    )
    print(f"Saved {csv} and {page}.")
