"""What `trace` and `tune` have in common: they ask, move the machine, and save a result."""

import os
import time
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from feedctl.cli.connection import run_on, stop_on_interrupt
from feedctl.cli.profile_files import inputs_of
from feedctl.control.controller import Controller
from feedctl.errors import InputError
from feedctl.files import protect_inputs

if TYPE_CHECKING:
    from feedctl.motion.result import Plan
    from feedctl.tuning.runs import Runs

T = TypeVar("T")

ProfileArgument = Annotated[Path, typer.Argument(metavar="PROFILE", help="The profile file.")]
YesOption = Annotated[bool, typer.Option("--yes", "-y", help="Move the machine without asking.")]
AcceptShockOption = Annotated[
    bool, typer.Option("--accept-shock", help="Run a profile that breaks the shock limits.")
]
SamplesOption = Annotated[
    int,
    typer.Option(min=200, max=5000, metavar="N", help="Samples in a run. More take longer and scatter less."),
]


def place_for(plan: "Plan", named: Path | None, usual: Path) -> Path:
    """Where a result will go. It is checked now, so that no measurement is lost to a bad path."""
    path = named or usual
    protect_inputs(path, inputs_of(plan))
    if not named and path.exists():
        raise InputError(f"{path} exists already. Name the file with --output, which may replace it.")
    if path.is_dir() or not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise InputError(f"{path}: cannot write a file there. Choose another place.")
    return path


def measure(plan: "Plan", accept_shock: bool, samples: int, job: Callable[["Runs"], Awaitable[T]]) -> T:
    from feedctl.tuning.runs import borrow

    async def run(controller: Controller) -> T:
        async with borrow(controller, accept_shock, samples) as runs, stop_on_interrupt(controller):
            return await job(runs)

    return run_on(plan.machine, run, to_move_since=time.time())
