"""The steps of a command that moves the machine in order to measure it: check the paths, ask, run."""

import os
from collections.abc import Awaitable, Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from feedctl.cli.confirm import confirm
from feedctl.cli.connection import run_with_lease
from feedctl.cli.stderr import tell
from feedctl.control.controller import Controller
from feedctl.errors import InputError
from feedctl.files import protect_inputs

if TYPE_CHECKING:
    from feedctl.config.machine import Machine
    from feedctl.tuning.runs import Runs

T = TypeVar("T")

ProfileArgument = Annotated[Path, typer.Argument(metavar="PROFILE", help="The profile file.")]
YesOption = Annotated[bool, typer.Option("--yes", "-y", help="Move the machine without asking.")]
AcceptShockOption = Annotated[
    bool, typer.Option("--accept-shock", help="Run a profile that exceeds the shock limits.")
]
SamplesOption = Annotated[
    int,
    typer.Option(
        min=200, max=5000, metavar="N", help="Samples in a run. More take longer and give less noise."
    ),
]


def place_for(inputs: Sequence[Path], named: Path | None, usual: Path, option: str = "--output") -> Path:
    """Where a result will go. It is checked now, so that no measurement is lost to a bad path."""
    path = named or usual
    protect_inputs(path, inputs)
    if not named and path.exists():
        raise InputError(f"{path} exists already. To replace it, or to choose another file, use {option}.")
    if path.is_dir() or not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise InputError(f"{path}: cannot write a file there. Choose another place.")
    return path


def place_for_report(inputs: Sequence[Path], named: Path | None, result: Path, replace: bool) -> Path:
    """By default beside the result. With `replace`, an earlier report there may go."""
    beside = result.with_suffix(".html")
    page = place_for(inputs, named or (beside if replace else None), beside, "--report")
    if page.resolve() == result.resolve():
        raise InputError(
            f"{result}: the result and the plots cannot share a file. Name the plots with --report."
        )
    return page


def ask_to_move(yes: bool, what_happens: str) -> None:
    if not yes:
        tell(what_happens)
        confirm("Is the machine clear to move?", "Nothing was moved.")


def measure(machine: "Machine", job: Callable[["Runs"], Awaitable[T]], accept_shock: bool = False) -> T:
    from feedctl.tuning.runs import begin_runs

    async def run(controller: Controller) -> T:
        return await job(await begin_runs(controller, accept_shock))

    return run_with_lease(machine, "tuning", run)
