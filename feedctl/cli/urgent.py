"""`stop` and `status`, which must start fast. Nothing here may import typer, rich or pydantic."""

import asyncio
from pathlib import Path

from feedctl.cli.connection import run_one_shot
from feedctl.cli.machine_file import named_machine, port_name
from feedctl.cli.status_text import cycles_text, describe, print_result
from feedctl.control.status import Status
from feedctl.errors import DeviceError, FeedctlError, InputError
from feedctl.ipc import access


def stop(machine: Path | None, port: str | None, as_json: bool, now: bool) -> int:
    try:
        after = asyncio.run(access.stop(port_name(machine, port), lambda: named_machine(machine, port), now))
    except FeedctlError as error:
        if error.code == "stop_unconfirmed":  # the axis has said what follows from it
            raise
        raise type(error)(f"{error}\n{_consequence(error)}", error.code) from None
    note = f" {after.reason}" if now and after.reason else ""
    print_result(
        after, as_json, f"At rest after {cycles_text(after.cycles_done)}. State: {after.state}.{note}"
    )
    return 0


def _consequence(error: FeedctlError) -> str:
    if isinstance(error, InputError):
        return "No stop was sent. Name the port with --port, or use the stop button."
    return "The machine was NOT stopped by this command, and may still be moving. Use the stop button."


def status(machine: Path | None, port: str | None, as_json: bool) -> int:
    found = read_status(machine, port)
    print_result(found, as_json, describe(found))
    return DeviceError.exit_code if found.state == "offline" else 0


def read_status(machine: Path | None, port: str | None) -> Status:
    return run_one_shot(machine, port, lambda controller: controller.status())
