"""A motor to compare: the `motor:` block of a machine file, in a file of its own or in another machine's."""

from pathlib import Path

from feedctl.config.document import read_document
from feedctl.config.drivetrain import Motor
from feedctl.config.machine import Machine
from feedctl.config.schema import File, Name


class MotorFile(File):
    name: Name | None = None
    motor: Motor


def load_motor(path: Path) -> tuple[str, Motor]:
    """Its name, which is the file's if none is given, and its data."""
    document = read_document(path)
    keys = {key.lower() for key in document.data} if isinstance(document.data, dict) else set()
    file = (Machine if "mechanism" in keys else MotorFile).from_document(document)
    return file.name or path.stem, file.motor
