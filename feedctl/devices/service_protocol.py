"""What `doctor` and `commission` need to know of a PLC and a drive, whatever their make."""

from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass, field
from typing import Literal, Protocol

from feedctl.bus.link import Link, Station
from feedctl.config.link import LinkSpec
from feedctl.config.machine import Machine

Kind = Literal["PLC", "drive"]
Values = dict[str, int]  # a drive's parameters, by name


@dataclass(frozen=True)
class Place:
    """Where a device answers."""

    link: LinkSpec
    station: int
    maker_protocol: str = ""  # the maker's name, if the device speaks that protocol instead of Modbus

    @property
    def modbus(self) -> bool:
        return not self.maker_protocol

    def __str__(self) -> str:
        protocol = "Modbus RTU" if self.modbus else f"{self.maker_protocol} protocol"
        return f"station {self.station}, {self.link.baud} baud, {self.link.framing}, {protocol}"

    def machine_for(self, machine: Machine) -> Machine:
        """The machine as a driver must see it to reach this device."""
        station = {"station": self.station}
        plc, drive = machine.plc.model_copy(update=station), machine.drive.model_copy(update=station)
        return machine.model_copy(update={"link": self.link, "plc": plc, "drive": drive})


@dataclass(frozen=True)
class Finding:
    device: Kind
    setting: str
    found: str
    needed: str
    step: str
    # A problem must be fixed. A warning should be read. Routine work takes care of a note.
    level: Literal["problem", "warning", "note"] = "problem"

    @property
    def problem(self) -> bool:
        return self.level == "problem"


@dataclass
class Examination:
    """Filled in step by step, so that a device that falls silent loses no earlier finding."""

    findings: list[Finding] = field(default_factory=list)
    models: dict[Kind, str] = field(default_factory=dict)  # of the devices that were read to the end
    servo_input: bool | None = None  # whether the PLC sees the servo as on


@dataclass(frozen=True)
class Change:
    """Of one stored parameter of the drive."""

    parameter: str
    meaning: str
    before: int
    after: int


class ProbeProtocol(Protocol):
    """Asks a station that may not be there."""

    async def read(self, station: int, address: int, count: int) -> list[int] | None:
        """An empty list for a refusal; None for silence."""

    def exchange(self, request: bytes, reply_bytes: int) -> AsyncIterator[bytes]:
        """Send any bytes. Gives all that has come back, each time more arrives."""


ProbeOpener = Callable[[LinkSpec], AbstractAsyncContextManager[ProbeProtocol]]


class DeviceService(Protocol):
    """Nothing here writes to the device."""

    kind: Kind
    wanted: Place  # by the machine file
    likely_stations: tuple[int, ...]  # the others at which it may answer, the factory's first
    last_station: int

    def station_at(self, place: Place) -> Station: ...

    async def recognise(self, probe: ProbeProtocol, station: int) -> int | None:
        """The device's own station number, if it is what answers there."""

    def unreachable(self, place: Place | None) -> Finding:
        """What to do when it does not speak Modbus, or was not found at all."""

    async def examine(self, link: Link, place: Place, into: Examination) -> None: ...


class PlcService(DeviceService, Protocol):
    async def find_without_modbus(self, open_probe: ProbeOpener) -> Place | None: ...

    async def is_moving(self, link: Link, place: Place) -> bool: ...


class ParameterStore(Protocol):
    """The drive's permanent memory."""

    async def read_values(self) -> Values: ...

    async def prepare(self, changes: list[Change]) -> None:
        """Switch the servo off, and make writes permanent."""

    async def write_once(self, change: Change) -> None:
        """A lost reply is no error: `holds` tells whether the write arrived."""

    async def holds(self, change: Change) -> bool: ...

    async def finish(self) -> None:
        """Clear the alarms whose cause the changes have removed."""


class DriveService(DeviceService, Protocol):
    def store_at(self, link: Link, place: Place) -> ParameterStore: ...

    def changes_for(self, values: Values) -> list[Change]:
        """What the machine file needs, in the order of writing."""

    def changes_back(self, values: Values, saved: Values) -> list[Change]: ...

    def managed(self) -> list[str]:
        """The parameters that a backup holds."""

    def objection(self, parameter: str, value: int) -> str | None:
        """Why a backup must not hold this value."""

    def show(self, parameter: str, value: int) -> str:
        """As the drive's keypad does."""

    def place_after(self, change: Change, place: Place) -> Place:
        """Where the drive answers if the change acts at once."""

    def power_cycle_due(self, values: Values, changes: list[Change], place: Place) -> bool: ...

    def station_step(self) -> str:
        """How to give the drive the machine file's station by hand."""
