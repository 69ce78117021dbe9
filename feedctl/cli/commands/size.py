"""`feedctl size`: design calculations for the gear, and for the tooling around the drive."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from feedctl.cli.options import JsonOption, MachineOption
from feedctl.cli.output import console, print_json
from feedctl.errors import RefusedError
from feedctl.files import protect_inputs, write_whole

if TYPE_CHECKING:
    from feedctl.sizing.insert import InsertSizing
    from feedctl.sizing.pin import PinSizing
    from feedctl.sizing.results import Value

command = typer.Typer(
    help="Size the gear, a pallet's locating pin or a cutter's insert.", no_args_is_help=True
)

FileArgument = Annotated[Path, typer.Argument(metavar="FILE", help="A file like those in profiles/sizing.")]
ReportOption = Annotated[
    Path | None, typer.Option("--report", metavar="FILE.html", help="Write a page with plots.")
]
_MARKS = {"pass": ("pass", "green"), "warn": ("warning", "yellow"), "fail": ("FAIL", "bold red")}


@command.command()
def gear(
    profile: Annotated[Path, typer.Argument(metavar="PROFILE", help="The profile file.")],
    motors: Annotated[
        list[Path] | None,
        typer.Option("--motor", metavar="FILE", help="Compare this motor too. May be repeated."),
    ] = None,
    machine: MachineOption = None,
    as_json: JsonOption = False,
    report: ReportOption = None,
) -> None:
    """The gear ratio with the highest cycle rate or, for a stated law, the least RMS torque."""
    from feedctl.cli.gear_sizing import run

    run(profile, machine, motors or [], as_json, report)


@command.command()
def pin(file: FileArgument, as_json: JsonOption = False, report: ReportOption = None) -> None:
    """Whether the chamfers catch the pallet, the drive force, the impact and the pin's diameter."""
    from feedctl.sizing.pin import size_pin
    from feedctl.sizing.pin_file import PinFile

    sizing = size_pin(PinFile.read(file))
    if report:
        from feedctl.report.pin_page import pin_page

        _write_report(report, pin_page(sizing), file)
    _finish(sizing, as_json)


@command.command()
def insert(file: FileArgument, as_json: JsonOption = False, report: ReportOption = None) -> None:
    """Reactions, bending stress and tip displacement of an insert, for each way to clamp it."""
    from feedctl.sizing.insert import size_insert
    from feedctl.sizing.insert_file import InsertFile

    sizing = size_insert(InsertFile.read(file))
    if report:
        from feedctl.report.insert_page import insert_page

        _write_report(report, insert_page(sizing), file)
    _finish(sizing, as_json)


def _write_report(path: Path, page: str, source: Path) -> None:
    protect_inputs(path, [source])
    write_whole(path, page)


def _finish(sizing: "PinSizing | InsertSizing", as_json: bool) -> None:
    if as_json:
        print_json(sizing.to_json())
    else:
        _print_text(sizing)
    if not sizing.passed:
        raise typer.Exit(RefusedError.exit_code)


def _print_text(sizing: "PinSizing | InsertSizing") -> None:
    from rich import box
    from rich.table import Column, Table
    from rich.text import Text

    out = console()
    out.print(f"{sizing.file.name}: {sizing.verdict}.", style="bold")
    findings = Table.grid(Column(), Column(overflow="fold"), padding=(0, 2))
    for finding in sizing.findings:
        findings.add_row(Text(*_MARKS[finding.status]), Text(finding.message))
    out.print(findings)
    for group in sizing.groups():
        if group.rows:
            columns = [Column(Text(name), justify="right", overflow="fold") for name in group.columns]
            table = Table(Column(group.title, width=38), *columns, box=box.SIMPLE_HEAD, show_edge=False)
            for label, values in group.rows:
                table.add_row(label, *map(_shown, values))
            out.print("", table)


def _shown(value: "Value") -> str:
    return "-" if value is None else value if isinstance(value, str) else f"{value:.6g}"
