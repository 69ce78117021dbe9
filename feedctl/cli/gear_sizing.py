"""`feedctl size gear` in the terminal."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from itertools import count
from pathlib import Path

import typer
from rich import box
from rich.table import Column, Table
from rich.text import Text

from feedctl.cli.output import console, print_json
from feedctl.config.motor_file import load_motor
from feedctl.config.profile import load_profile, machine_for
from feedctl.errors import RefusedError
from feedctl.files import protect_inputs, write_whole
from feedctl.report import gear_page
from feedctl.sizing.gear import GearSizing, size_gear


def run(
    profile_path: Path, machine_path: Path | None, motor_paths: list[Path], as_json: bool, report: Path | None
) -> None:
    profile = load_profile(profile_path)
    machine = machine_for(profile, machine_path)
    motors = [load_motor(path) for path in motor_paths]
    if report:
        protect_inputs(report, [*profile.input_paths, Path(machine.source.origin), *motor_paths])
    with _progress() as show:
        sizing = size_gear(profile, machine, motors, show)
    if as_json:
        print_json(sizing.to_json())
    else:
        _print_text(sizing)
    if report:
        write_whole(report, gear_page.gear_page(sizing))
    if not sizing.passed:
        raise typer.Exit(RefusedError.exit_code)


@contextlib.contextmanager
def _progress() -> Iterator[Callable[[str, float], None]]:
    """One line that renews itself in a terminal; in a log, a line for each plan."""
    terminal, plans = console(stderr=True), count(1)

    def line(motor: str, ratio: float) -> str:
        return f"Plan {next(plans)}: ratio {ratio:g} with {motor}"

    if terminal.is_terminal:
        with terminal.status("Planning") as status:
            yield lambda motor, ratio: status.update(Text(line(motor, ratio)))
    else:
        yield lambda motor, ratio: print(line(motor, ratio), file=sys.stderr, flush=True)


def _print_text(sizing: GearSizing) -> None:
    out, verdict = console(), gear_page.verdict(sizing)
    out.print(verdict.headline, style="bold")
    for detail in verdict.details:
        out.print(detail)
    for found in gear_page.tables(sizing):
        first, *figures, last = found.columns
        columns = (Column(first), *(Column(name, justify="right", max_width=8) for name in figures))
        table = Table(*columns, Column(last, overflow="fold"), box=box.SIMPLE_HEAD, show_edge=False)
        for row in found.rows:
            table.add_row(*(Text(str(cell)) for cell in row))
        out.print("", found.caption, table, sep="\n")
    out.print("", gear_page.ASSUMED, sep="\n")
