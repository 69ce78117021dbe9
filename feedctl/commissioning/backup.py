"""The file that holds the drive's stored parameters as they were before a change."""

import json
import re
from datetime import datetime
from pathlib import Path
from typing import Annotated

from pydantic import Field

from feedctl.config.machine import Machine
from feedctl.config.schema import File, Name, Whole
from feedctl.devices.drive import stored_parameters
from feedctl.errors import InputError
from feedctl.files import write_whole

# With any other value the drive could not be reached again.
_REACHABLE = {
    stored_parameters.STATION: range(1, 128),
    stored_parameters.FRAMING: stored_parameters.FRAMING_CODES.values(),
    stored_parameters.BAUD: {
        can << 8 | code for can in range(5) for code in stored_parameters.BAUD_CODES.values()
    },
}


class Backup(File):
    machine: Name
    saved: str = ""
    parameters: dict[str, Annotated[Whole, Field(ge=0, le=0xFFFF)]]


def default_path(machine: Machine) -> Path:
    name = re.sub(r"\W+", "-", machine.name).strip("-")
    stem = f"{name}-drive-{datetime.now():%Y%m%d-%H%M%S}"
    return next(path for n in range(1000) if not (path := Path(f"{stem}{f'-{n}' * bool(n)}.yaml")).exists())


def save(path: Path, machine: Machine, values: stored_parameters.Values) -> None:
    if path.exists():
        raise InputError(f"{path} exists, and a backup never replaces a file. Choose another --backup.")
    lines = [
        "# Stored parameters of an ASDA-A2, in decimal. To put them back: feedctl commission --restore FILE",
        f"format: {Backup.NEWEST_FORMAT}",
        f"machine: {json.dumps(machine.name, ensure_ascii=False)}",
        f'saved: "{datetime.now().astimezone().isoformat(timespec="seconds")}"',
        "parameters:",
        *(f"  {parameter}: {values[parameter]}" for parameter in sorted(stored_parameters.managed(machine))),
    ]
    write_whole(path, "\n".join(lines) + "\n")


def load(path: Path, machine: Machine) -> stored_parameters.Values:
    backup = Backup.read(path)
    if backup.machine.casefold() != machine.name.casefold():
        raise InputError(
            f"{backup.source.where('machine')}: this backup is of '{backup.machine}', not of "
            f"'{machine.name}'. If it is meant for this drive, change the name in it."
        )
    known = {str(parameter): parameter for parameter in stored_parameters.managed(machine)}
    values = {}
    for name, value in backup.parameters.items():
        where, parameter = backup.source.where("parameters", name), known.get(name.upper())
        if parameter is None:
            raise InputError(
                f"{where}: {name[:20]!r} is not restored by feedctl. These are: {', '.join(sorted(known))}."
            )
        if parameter in _REACHABLE and value not in _REACHABLE[parameter]:
            raise InputError(
                f"{where}: with {parameter} = {value} the drive could not be reached. Correct it."
            )
        values[parameter] = value
    return values
