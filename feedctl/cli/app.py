"""The command line as typer sees it."""

import importlib
from typing import Annotated

import typer

# The order of `--help`. Each name is a module in `commands`.
_GROUPS = {
    "Get started": ("demo", "init"),
    "Plan": ("plan", "export", "linkage", "size"),
    "Run": ("push", "home", "start", "arm", "stop", "reset", "status", "override", "servo-off"),
    "Set up and tune": ("plc-program", "doctor", "commission", "bench", "identify", "trace", "tune"),
    "Serve and simulate": ("serve", "history", "sim"),
}


def build_app(wanted: str) -> typer.Typer:
    """With only the wanted command if there is one, so that it does not wait for the others' imports."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback()(_root)
    groups = {name: group for group, names in _GROUPS.items() for name in names}
    for name in [wanted] if wanted in groups else groups:
        command = importlib.import_module(f"feedctl.cli.commands.{name.replace('-', '_')}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name, rich_help_panel=groups[name])
        else:
            app.command(name, rich_help_panel=groups[name])(command)
    return app


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"feedctl {version('feedctl')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Plan, check and run feed laws on a crank-driven machine.

    Exit codes: 0 done, 2 bad input, 3 refused, 4 device or link fault.
    """
