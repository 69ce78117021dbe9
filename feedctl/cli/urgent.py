"""`stop` and `status`, which must start fast. Nothing here may import typer, rich or pydantic."""

from pathlib import Path

from feedctl.cli.connection import conclude, cycles_text, port_name, run_one_shot
from feedctl.control.status import Status
from feedctl.errors import DeviceError, InputError
from feedctl.ipc.discovery import note_stop


def stop(machine: Path | None, port: str | None, as_json: bool) -> int:
    try:
        port = port_name(machine, port)
        note_stop(port)
        after = run_one_shot(machine, port, lambda controller: controller.stop())
    except InputError as error:
        raise InputError(
            f"{error}\nNo stop was sent. Name the port with --port, or use the stop button."
        ) from None
    conclude(after, as_json, f"At rest after {cycles_text(after.cycles_done)}. State: {after.state}.")
    return 0


def status(machine: Path | None, port: str | None, as_json: bool) -> int:
    found = read_status(machine, port)
    conclude(found, as_json, describe(found))
    return DeviceError.exit_code if found.state == "offline" else 0


def read_status(machine: Path | None, port: str | None) -> Status:
    return run_one_shot(machine, port, lambda controller: controller.status())


def describe(status: Status) -> str:
    rows = {"State": status.state + (" (homing)" if status.homing else "")}
    if status.profile is not None:
        asked = f" of {status.cycles_asked}" if status.cycles_asked else ""
        rows["Profile"] = (
            f"{status.profile} ({status.playback}, {status.cycle_hz:g} Hz, table {status.checksum})"
        )
        rows["Cycles"] = f"{status.cycles_done}{asked} ({status.cycles_total} in all)"
        rows["Override"] = f"{status.override_percent} %"
    if status.load_percent is not None:
        rows["Motor"] = (
            f"load {status.load_percent} %, following error {status.following_error_pulses} pulses"
        )
    if errors := ", ".join(f"{count} {kind}" for kind, count in status.link_errors.items() if count):
        rows["Link"] = f"errors: {errors}"
    if status.fault:
        rows["Fault"] = status.fault
    elif status.reason and not status.moving:
        rows["Note"] = status.reason
    return "\n".join(f"{label:<10}{text}" for label, text in rows.items())
