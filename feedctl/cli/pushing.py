"""A push as the terminal shows it: a progress bar, and then its warnings."""

from feedctl.cli.output import console
from feedctl.cli.stderr import tell
from feedctl.control.controller import Controller, Pushed
from feedctl.recipe import Recipe


async def push_with_bar(controller: Controller, recipe: Recipe, accept_shock: bool) -> Pushed:
    from rich.progress import BarColumn, Progress, TaskProgressColumn

    terminal = console(stderr=True)
    columns = ("Pushing", BarColumn(), TaskProgressColumn())
    with Progress(*columns, console=terminal, transient=True, disable=not terminal.is_terminal) as bar:
        task = bar.add_task("", total=None)
        return await controller.push(
            recipe,
            accept_shock=accept_shock,
            progress=lambda done, total: bar.update(task, completed=done, total=total),
        )


def tell_warnings(*warnings: str) -> None:
    for warning in dict.fromkeys(warnings):
        tell(f"Warning: {warning}")
