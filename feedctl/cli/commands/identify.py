"""`feedctl identify`: measure the machine's masses, friction and home offset."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from feedctl.cli.machine_file import named_machine
from feedctl.cli.options import JsonOption, MachineOption, PortOption, VerboseOption
from feedctl.cli.output import print_json
from feedctl.cli.stderr import show_frames, tell
from feedctl.cli.trial_runs import YesOption, ask_to_move, measure, place_for, place_for_report
from feedctl.errors import FeedctlError, RefusedError
from feedctl.files import write_whole

if TYPE_CHECKING:
    from feedctl.motion.result import Plan
    from feedctl.tuning.identify.motions import Stage

SAMPLES = 2400  # under three minutes at 38400 baud
_TEST_TABLE = "A test table may still be loaded. Push your profile before you start the machine."


def command(
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="MACHINE.yaml",
            help="The new machine file; by default NAME-identified.yaml.",
        ),
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="The plots; by default beside the new file.")
    ] = None,
    samples: Annotated[
        int,
        typer.Option(
            min=600, max=20_000, metavar="N", help="Samples in all. More take longer and are more exact."
        ),
    ] = SAMPLES,
    yes: YesOption = False,
    machine: MachineOption = None,
    port: PortOption = None,
    as_json: JsonOption = False,
    verbose: VerboseOption = False,
) -> None:
    """Measure the masses, the friction and the home offset, with no tool, and save a new machine file."""
    stated = named_machine(machine, port)
    from feedctl.tuning.identify.machine_file import identified_text
    from feedctl.tuning.identify.motions import GENTLE
    from feedctl.tuning.identify.page import COLUMNS, identify_page, rows_of
    from feedctl.tuning.identify.procedure import identify, prepare

    show_frames(verbose)
    original = Path(stated.source.origin)
    path = place_for([original], output, original.with_name(f"{original.stem}-identified.yaml"))
    page = place_for_report([original], report, path, replace=output is not None)
    opening = prepare(stated)
    ask_to_move(
        yes,
        "Remove the tool or the workpiece first. This replaces the loaded table, homes the machine if "
        "necessary, and starts it three times without asking again. The crank makes full turns: first at "
        f"{60 * opening.slow.cycle_hz:.3g} rpm, then faster, using up to {100 * max(GENTLE.values()):.0f} % "
        "of any limit.",
    )
    tell("Measuring. Stay clear while the machine rests between runs. Ctrl-C or `feedctl stop` ends it.")
    try:
        identified = measure(stated, lambda runs: identify(runs, opening, samples, _show))
    except FeedctlError:
        tell(f"Nothing was saved. {_TEST_TABLE}")
        raise

    findings = identified.findings
    if not findings.doubt:
        write_whole(path, identified_text(stated, findings.changes))
    write_whole(page, identify_page(identified))
    if as_json:
        saved = {"saved": None if findings.doubt else str(path), "report": str(page)}
        print_json({"format": 1, "machine": stated.name, **findings.to_json(), **saved})
    else:
        for title, in_file, measured in (COLUMNS, *rows_of(findings)):
            print(f"{title:<22}{in_file:<16}{measured}")
        print("", *(f"Note: {note}" for note in findings.notes), sep="\n")
    if findings.doubt:
        raise RefusedError(
            f"{findings.doubt} No machine file was saved. The plots are in {page}. {_TEST_TABLE}"
        )
    if not as_json:
        print(f"\nSaved {path} and {page}.\nNext: use the new machine file, then plan, push, home and trace.")
    tell(_TEST_TABLE)


def _show(stage: "Stage", plan: "Plan") -> None:
    tell(f"The {stage.name} run: {60 * plan.cycle_hz:.3g} rpm")
