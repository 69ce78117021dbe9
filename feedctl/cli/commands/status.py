import contextlib
import json
import time
from collections.abc import Callable
from typing import Annotated

import typer

from feedctl.cli.machine import conclude, run_briefly, show_frames
from feedctl.cli.options import JsonOption, MachineOption, PortOption, VerboseOption
from feedctl.cli.output import console
from feedctl.control.status import Status
from feedctl.errors import DeviceError

_WATCH_PAUSE_S = 0.3
_COLOURS = {"ready": "green", "running": "cyan", "stopping": "yellow", "fault": "red", "offline": "red"}


def command(
    watch: Annotated[bool, typer.Option("--watch", help="Keep the view live until Ctrl-C.")] = False,
    machine: MachineOption = None,
    port: PortOption = None,
    as_json: JsonOption = False,
    verbose: VerboseOption = False,
) -> None:
    """Show the machine's state. Exits 4 if it is offline."""
    show_frames(verbose)

    def read() -> Status:
        return run_briefly(machine, port, lambda controller: controller.status())

    if watch:
        with contextlib.suppress(KeyboardInterrupt):
            (_watch_json if as_json else _watch)(read)
        return
    status = read()
    conclude(status, as_json, _describe(status))
    if status.state == "offline":
        raise typer.Exit(DeviceError.exit_code)


def _watch(read: Callable[[], Status]) -> None:
    """Lets go of the port between readings, so that other commands can take it."""
    from rich.live import Live
    from rich.text import Text

    with Live(console=console(), auto_refresh=False) as live:
        while True:
            try:
                status = read()
            except DeviceError as error:
                status = Status("offline", reason=str(error))
            view = Text(_describe(status))
            view.highlight_regex(
                rf"(?<=^State {{5}}){status.state}", f"bold {_COLOURS.get(status.state, '')}"
            )
            live.update(view, refresh=True)
            time.sleep(_WATCH_PAUSE_S)


def _watch_json(read: Callable[[], Status]) -> None:
    while True:
        print(json.dumps(read().to_json()), flush=True)
        time.sleep(_WATCH_PAUSE_S)


def _describe(status: Status) -> str:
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
