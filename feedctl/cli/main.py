"""Finds the command, runs it, and turns an error into a message and an exit code."""

import io
import json
import os
import sys
from pathlib import Path

from feedctl.cli.launch import note_launch
from feedctl.errors import FeedctlError, InputError

_MACHINE_OPTIONS = ("--machine", "--port")
_QUICK_FLAGS = {"stop": ("--json", "--now"), "status": ("--json",)}


def main(arguments: list[str] | None = None) -> None:
    note_launch(own_process=arguments is None)
    arguments = _command_first(sys.argv[1:] if arguments is None else arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a name may not fit the terminal's code page
    try:
        _run(arguments)
    except FeedctlError as error:
        _print_for_programs(error, arguments)
        print(f"feedctl: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    except KeyboardInterrupt:
        sys.exit(130)


def _run(arguments: list[str]) -> None:
    name = arguments[0] if arguments else ""
    # Loading typer takes longer than all the rest of a stop.
    if name in _QUICK_FLAGS and (options := _plain_options(arguments[1:], _QUICK_FLAGS[name])) is not None:
        from feedctl.cli import urgent

        machine = options.get("--machine") or os.environ.get("FEEDCTL_MACHINE")
        common = Path(machine) if machine else None, options.get("--port"), "--json" in options
        sys.exit(urgent.stop(*common, "--now" in options) if name == "stop" else urgent.status(*common))
    from feedctl.cli.app import build_app

    try:
        build_app(name)(args=arguments, prog_name="feedctl")
    except SystemExit as end:
        if end.code == InputError.exit_code:  # typer has said why
            _print_for_programs(InputError("The command line is wrong: see standard error."), arguments)
        raise


def _print_for_programs(error: FeedctlError, arguments: list[str]) -> None:
    if "--json" in arguments:
        print(json.dumps({"error": str(error), "exit_code": error.exit_code}))


def _plain_options(arguments: list[str], flags: tuple[str, ...]) -> dict[str, str] | None:
    """None if there is anything but these flags, `--machine FILE` and `--port PATH`."""
    options = {}
    words = iter(arguments)
    for word in words:
        if word in flags:
            options[word] = ""
        elif word in _MACHINE_OPTIONS and (value := next(words, "")):
            options[word] = value
        else:
            return None
    return options


def _command_first(arguments: list[str]) -> list[str]:
    """Let `--machine` and `--port` stand before the command as well as after it."""
    first = 0
    while first < len(arguments) and arguments[first].partition("=")[0] in _MACHINE_OPTIONS:
        first += 1 if "=" in arguments[first] else 2
    return arguments[first:] + arguments[:first]
