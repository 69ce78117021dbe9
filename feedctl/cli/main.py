"""Finds the command, runs it, and turns an error into a message and an exit code."""

import importlib
import io
import json
import pkgutil
import sys
from typing import Annotated

import typer

from feedctl.cli import commands
from feedctl.errors import FeedctlError

# The order of `--help`.
_GROUPS = {
    "Get started": ("demo", "init"),
    "Plan": ("plan", "export", "linkage", "size"),
    "Run": ("push", "home", "start", "stop", "reset", "status", "override"),
    "Set up and tune": ("plc-program", "doctor", "commission", "trace", "tune"),
    "Serve and simulate": ("serve", "history", "sim"),
}
_MACHINE_OPTIONS = ("--machine", "--port")


def main(arguments: list[str] | None = None) -> None:
    arguments = _command_first(sys.argv[1:] if arguments is None else arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a name may not fit the terminal's code page
    try:
        _build_app(arguments[0] if arguments else "")(args=arguments, prog_name="feedctl")
    except FeedctlError as error:
        if "--json" in arguments:
            print(json.dumps({"error": str(error), "exit_code": error.exit_code}))
        print(f"feedctl: {error}", file=sys.stderr)
        sys.exit(error.exit_code)


def _command_first(arguments: list[str]) -> list[str]:
    """Let `--machine` and `--port` stand before the command as well as after it."""
    first = 0
    while first < len(arguments) and arguments[first].partition("=")[0] in _MACHINE_OPTIONS:
        first += 1 if "=" in arguments[first] else 2
    return arguments[first:] + arguments[:first]


def _build_app(wanted: str) -> typer.Typer:
    """Load only the wanted command, so that `stop` does not wait for the planner's imports."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback()(_root)
    present = {module.name.replace("_", "-") for module in pkgutil.iter_modules(commands.__path__)}
    chosen = {wanted} & present or present
    for group, names in _GROUPS.items():
        for name in filter(chosen.__contains__, names):
            command = importlib.import_module(f"{commands.__name__}.{name.replace('-', '_')}").command
            if isinstance(command, typer.Typer):
                app.add_typer(command, name=name, rich_help_panel=group)
            else:
                app.command(name, rich_help_panel=group)(command)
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
