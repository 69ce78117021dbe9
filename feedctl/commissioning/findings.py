"""What an examination of the machine has to say."""

from dataclasses import asdict, dataclass
from typing import Any

from feedctl.commissioning.probe import Kind
from feedctl.commissioning.search import Place
from feedctl.errors import DeviceError, RefusedError


@dataclass(frozen=True)
class Finding:
    device: Kind
    setting: str
    found: str
    needed: str
    step: str
    problem: bool = True  # otherwise a note: routine work sees to it


@dataclass(frozen=True)
class Diagnosis:
    places: dict[Kind, Place]
    models: dict[Kind, str]  # of the devices that could be read
    findings: list[Finding]

    @property
    def exit_code(self) -> int:
        if len(self.models) < 2:
            return DeviceError.exit_code
        return RefusedError.exit_code if any(finding.problem for finding in self.findings) else 0

    def to_json(self) -> dict[str, Any]:
        return {
            "ok": self.exit_code == 0,
            "plc": self._device("PLC"),
            "drive": self._device("drive"),
            "findings": [asdict(finding) | {"device": finding.device.lower()} for finding in self.findings],
        }

    def _device(self, kind: Kind) -> dict[str, Any] | None:
        place = self.places.get(kind)
        if place is None:
            return None
        return {
            "model": self.models.get(kind),
            "station": place.station,
            "baud": place.link.baud,
            "framing": place.link.framing,
            "protocol": "modbus-rtu" if place.modbus else "fatek",
        }
