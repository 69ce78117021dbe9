"""The time of the last stop, kept where a start that is still launching will find it.

A command needs most of a second to reach the port. A stop in that time finds nothing to stop, so
it leaves a mark, and the command looks for marks before it moves the machine. A mark is a symbolic
link whose target is a time of `feedctl.clock`: it is replaced in one step, and reading it cannot block.
"""

import contextlib
import os
from pathlib import Path

from feedctl import clock
from feedctl.config.port import gateway_address
from feedctl.control.refusals import refusal
from feedctl.ipc import discovery

# For commands that have another user or another runtime folder.
PUBLIC_FOLDER = Path("/dev/shm")


def mark_stop(port: str) -> None:
    """Never raises: the stop itself must still be sent."""
    with contextlib.suppress(OSError):
        _write(discovery.own_folder(), port)
    with contextlib.suppress(OSError):
        if gateway_address(port) or Path(port).exists():
            _write(PUBLIC_FOLDER, port)


def stopped_since(port: str, moment: float) -> bool:
    for folder in (*discovery.trusted_folders(), PUBLIC_FOLDER):
        for mark in folder.glob(f"{_name(port)}-*"):
            with contextlib.suppress(OSError, ValueError):
                # A time in the future is from before the computer restarted.
                if moment <= float(mark.readlink().name) <= clock.now():
                    return True
    return False


def refuse_if_stopped_since(port: str, moment: float) -> None:
    if stopped_since(port, moment):
        raise refusal("overtaken")


def _write(folder: Path, port: str) -> None:
    draft = folder / f".feedctl-{os.urandom(8).hex()}"
    draft.symlink_to(repr(clock.now()))
    try:
        draft.replace(folder / f"{_name(port)}-{os.getuid()}")  # one user cannot replace another's file
    finally:
        draft.unlink(missing_ok=True)


def _name(port: str) -> str:
    return f"feedctl-stop-{discovery.port_key(port)}"
