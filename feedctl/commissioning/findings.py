"""The result of `feedctl doctor`."""

from dataclasses import asdict, dataclass
from typing import Any

from feedctl.devices.service_protocol import Finding, Kind, Place
from feedctl.errors import DeviceError, RefusedError


@dataclass(frozen=True)
class Diagnosis:
    places: dict[Kind, Place]
    models: dict[Kind, str]  # of the devices that could be read
    findings: list[Finding]
    gap_ms: int | None  # what `link.gap_ms` must be at least; None if no device could be measured

    @property
    def problems(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.problem]

    @property
    def exit_code(self) -> int:
        if len(self.models) < 2:
            return DeviceError.exit_code
        return RefusedError.exit_code if self.problems else 0

    def to_json(self) -> dict[str, Any]:
        return {
            "ok": self.exit_code == 0,
            "plc": self._device("PLC"),
            "drive": self._device("drive"),
            "gap_ms": self.gap_ms,
            "findings": [
                asdict(each) | {"device": each.device.lower(), "problem": each.problem}
                for each in self.findings
            ],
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
            "protocol": place.maker_protocol.lower() or "modbus-rtu",
        }
