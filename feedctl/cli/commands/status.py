import contextlib
import json
import time
from collections.abc import Callable
from typing import Annotated

import typer

from feedctl.cli import urgent
from feedctl.cli.connection import run_one_shot
from feedctl.cli.options import JsonOption, MachineOption, PortOption, VerboseOption
from feedctl.cli.output import console
from feedctl.cli.status_text import printable, status_lines
from feedctl.cli.stderr import show_frames, tell
from feedctl.control.controller import Controller
from feedctl.control.status import Status
from feedctl.errors import DeviceError
from feedctl.ipc.client import Remote

_WATCH_PAUSE_S = 0.3
_COLOURS = {"ready": "green", "running": "cyan", "stopping": "yellow", "fault": "red", "offline": "red"}


def command(
    watch: Annotated[bool, typer.Option("--watch", help="Keep the view live until Ctrl-C.")] = False,
    acknowledge: Annotated[
        bool, typer.Option("--acknowledge", help="Show the daemon's notices once more, and clear them.")
    ] = False,
    machine: MachineOption = None,
    port: PortOption = None,
    as_json: JsonOption = False,
    verbose: VerboseOption = False,
) -> None:
    """Show the machine's state. Exits 4 if it is offline."""
    show_frames(verbose)
    if acknowledge:
        run_one_shot(machine, port, _acknowledge)
    if not watch:
        raise typer.Exit(urgent.status(machine, port, as_json))
    with contextlib.suppress(KeyboardInterrupt):
        (_watch_json if as_json else _watch)(lambda: urgent.read_status(machine, port))


async def _acknowledge(controller: Controller) -> None:
    if isinstance(controller, Remote):
        for notice in await controller.acknowledge():
            tell(f"Acknowledged: {printable(notice)}")


def _watch(read: Callable[[], Status]) -> None:
    """Releases the port between readings, so that other commands can take it."""
    from rich.live import Live
    from rich.text import Text

    with Live(console=console(), auto_refresh=False) as live:
        while True:
            try:
                status = read()
            except DeviceError as error:
                status = Status("offline", reason=str(error))
            view = Text(status_lines(status))
            view.highlight_regex(
                rf"(?<=^State {{5}}){status.state}", f"bold {_COLOURS.get(status.state, '')}"
            )
            live.update(view, refresh=True)
            time.sleep(_WATCH_PAUSE_S)


def _watch_json(read: Callable[[], Status]) -> None:
    while True:
        print(json.dumps(read().to_json()), flush=True)
        time.sleep(_WATCH_PAUSE_S)
