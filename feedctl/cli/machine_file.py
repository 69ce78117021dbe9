"""The machine and the port that `--machine` and `--port` name."""

from pathlib import Path
from typing import TYPE_CHECKING

from feedctl.config.port import stated_port
from feedctl.errors import InputError

if TYPE_CHECKING:
    from feedctl.config.machine import Machine


def require_machine(path: Path | None) -> Path:
    if path is None:
        raise InputError("Name the machine with --machine FILE, or set FEEDCTL_MACHINE.")
    return path


def named_machine(path: Path | None, port: str | None) -> "Machine":
    from feedctl.config.machine import load_machine

    machine = load_machine(require_machine(path)).on_port(port)
    machine.require_devices()
    return machine


def port_name(path: Path | None, port: str | None) -> str:
    """Reads no more of the machine file than it must."""
    return port or stated_port(require_machine(path)) or named_machine(path, port).link.port
