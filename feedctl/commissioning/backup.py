"""The file that holds the drive's stored parameters as they were before a change."""

import json
import re
from datetime import datetime
from pathlib import Path

from feedctl.config.machine import Machine
from feedctl.config.schema import File, Name, Whole
from feedctl.devices.service_factory import services_for
from feedctl.devices.service_protocol import Values
from feedctl.errors import InputError
from feedctl.files import write_whole


class Backup(File):
    machine: Name
    saved: str = ""
    parameters: dict[str, Whole]


def dated_path(machine: Machine, what: str, suffix: str) -> Path:
    """A name in the current folder that no file has yet."""
    name = re.sub(r"\W+", "-", machine.name).strip("-")
    stem = f"{name}-{what}-{datetime.now():%Y%m%d-%H%M%S}"
    return next(
        path for n in range(1000) if not (path := Path(f"{stem}{f'-{n}' * bool(n)}{suffix}")).exists()
    )


def save(path: Path, machine: Machine, values: Values) -> None:
    if path.exists():
        raise InputError(f"{path} exists, and a backup never replaces a file. Choose another --backup.")
    _, drive = services_for(machine)
    lines = [
        "# Stored parameters of the drive, in decimal. To put them back: feedctl commission --restore FILE",
        f"format: {Backup.NEWEST_FORMAT}",
        f"machine: {json.dumps(machine.name, ensure_ascii=False)}",
        f'saved: "{datetime.now().astimezone().isoformat(timespec="seconds")}"',
        "parameters:",
        *(f"  {name}: {values[name]}" for name in sorted(drive.managed())),
    ]
    write_whole(path, "\n".join(lines) + "\n")


def load(path: Path, machine: Machine) -> Values:
    backup, (_, drive) = Backup.read(path), services_for(machine)
    if backup.machine.casefold() != machine.name.casefold():
        raise InputError(
            f"{backup.source.where('machine')}: this backup is of '{backup.machine}', not of "
            f"'{machine.name}'. If it is meant for this drive, change the name in the backup."
        )
    known = sorted(drive.managed())
    for name, value in backup.parameters.items():
        where = backup.source.where("parameters", name)
        if name.upper() not in known:
            raise InputError(
                f"{where}: {name[:20]!r} is not restored by feedctl. These are: {', '.join(known)}."
            )
        if objection := drive.objection(name.upper(), value):
            raise InputError(f"{where}: {objection}. Correct it.")
    return {name.upper(): value for name, value in backup.parameters.items()}
