"""`feedctl trace`: the motion that the machine really makes."""

from pathlib import Path
from typing import Annotated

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
    place_for_report,
)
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
    from feedctl.tuning.output import trace_csv, trace_page
    from feedctl.tuning.profiles import aim_of
    from feedctl.tuning.timing import timing_of
    from feedctl.tuning.trace import trace_of

    plan.machine.require_devices()
    show_frames(verbose)
    plan.recipe.require_runnable(accept_shock)
    csv = place_for(inputs_of(plan), output, Path(f"{profile.stem}-trace.csv"))
    page = place_for_report(inputs_of(plan), report, csv, replace=output is not None)
    aim = aim_of(plan)
    ask_to_move(
        yes, f"This loads '{plan.profile.name}', homes the machine if necessary, and runs it at {override} %."
    )
    tell("Measuring. Ctrl-C or `feedctl stop` stops the machine.")
    trace = trace_of(
        measure(plan.machine, lambda runs: runs.measure(plan, override, samples), accept_shock), aim
    )
    write_whole(csv, trace_csv(trace))
    write_whole(page, trace_page(trace))

    figures = trace.to_json()
    if caveat := timing_of(plan).caveat:
        tell(caveat)
    if as_json:
        print_json(
            {"format": 1, "profile": plan.profile.name, **figures, "csv": str(csv), "report": str(page)}
        )
        return
    print(
        "Peak feed    {peak_feed_m_min:.2f} m/min, planned {planned_peak_feed_m_min:.2f}\n"
        "Feed error   {rms_feed_error_m_min:.3f} m/min RMS at full feed, {peak_feed_error_m_min:.3f} peak\n"
        "Noise        {noise_m_min:.3f} m/min RMS, from {samples} samples\n"
        "Stroke       {stroke_mm:.2f} mm\n"
        "Lag          {lag_ms:.1f} ms\n"
        "Torque       {peak_torque_nm:.2f} N·m peak, {rms_torque_nm:.2f} RMS".format(**figures)
    )
    print(f"Saved {csv} and {page}.")
