"""Finds the PLC and the drive on a port, trying the likeliest places first.

Every station on every line would take minutes. So the usual stations are tried on every line, and
every station only on the lines that the machine file names or on which something answered.
"""

import contextlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import get_args

from feedctl.bus.channel import Opener
from feedctl.bus.errors import PortError
from feedctl.bus.ports import port_opener
from feedctl.commissioning.probe import Kind, Probe, open_probe
from feedctl.config.link import Baud, Framing, LinkSpec
from feedctl.config.machine import Machine
from feedctl.config.port import gateway_address
from feedctl.devices.drive.stored_parameters import FACTORY_DRIVE_STATION, STATION

Openers = Callable[[LinkSpec], Opener]

ANY_DRIVE = 255
_FACTORY_PLC_STATION, _FACTORY_PLC_BAUD = 1, 9600
_LAST_STATION: dict[Kind, int] = {"PLC": 247, "drive": 127}


@dataclass(frozen=True)
class Place:
    """Where a device answers."""

    link: LinkSpec
    station: int
    modbus: bool = True  # otherwise FATEK's own protocol

    def __str__(self) -> str:
        protocol = "Modbus RTU" if self.modbus else "FATEK protocol"
        return f"station {self.station}, {self.link.baud} baud, {self.link.framing}, {protocol}"

    def machine_for(self, machine: Machine) -> Machine:
        """The machine as a driver must see it to reach this device."""
        station = {"station": self.station}
        plc, drive = machine.plc.model_copy(update=station), machine.drive.model_copy(update=station)
        return machine.model_copy(update={"link": self.link, "plc": plc, "drive": drive})


def wanted_place(machine: Machine, kind: Kind) -> Place:
    return Place(machine.link, machine.plc.station if kind == "PLC" else machine.drive.station)


def with_line(link: LinkSpec, baud: int, framing: str) -> LinkSpec:
    return link.model_copy(update={"baud": baud, "framing": framing})


async def search(
    machine: Machine,
    openers: Openers = port_opener,
    *,
    thorough: bool = False,
    tell: Callable[[str], None] = lambda text: None,
) -> dict[Kind, Place]:
    """The devices that were found. A port that cannot be opened as the machine file asks is an error."""
    hunt = _Hunt(machine, openers)
    await hunt.as_configured()
    lines = _lines(machine.link)
    if hunt.missing:
        tell(f"No {' and no '.join(hunt.missing)} where the machine file says. Trying the usual places.")
        await hunt.for_fatek_protocol()
        usual = machine.plc.station, machine.drive.station, _FACTORY_PLC_STATION, FACTORY_DRIVE_STATION
        for line in lines:
            await hunt.on(line, dict.fromkeys([*usual, ANY_DRIVE]))
    live = [machine.link, *(place.link for place in hunt.found.values() if place.modbus)]
    for line in dict.fromkeys(live + lines * thorough):
        if hunt.missing and line not in hunt.unsupported:
            tell(f"Trying every station at {line.baud} baud, {line.framing}.")
            await hunt.on(line, range(1, max(_LAST_STATION[kind] for kind in hunt.missing) + 1))
    return hunt.found


def _lines(link: LinkSpec) -> list[LinkSpec]:
    if gateway_address(link.port):
        return [link]  # the gateway decides
    bauds = dict.fromkeys([link.baud, 38400, 9600, *get_args(Baud)])
    return [
        with_line(link, baud, framing)
        for framing in dict.fromkeys([link.framing, *get_args(Framing)])
        for baud in bauds
    ]


@dataclass
class _Hunt:
    machine: Machine
    openers: Openers
    found: dict[Kind, Place] = field(default_factory=dict)
    unsupported: set[LinkSpec] = field(default_factory=set)

    @property
    def missing(self) -> list[Kind]:
        return [kind for kind in _LAST_STATION if kind not in self.found]

    async def as_configured(self) -> None:
        link = self.machine.link
        async with open_probe(link, self.openers(link)) as probe:
            for station in (self.machine.plc.station, self.machine.drive.station):
                await self._identify(probe, station)

    async def for_fatek_protocol(self) -> None:
        """As delivered, or with everything set but the protocol."""
        link = self.machine.link
        attempts = [(link, link)]
        if not gateway_address(link.port):
            attempts.insert(
                0, (with_line(link, _FACTORY_PLC_BAUD, "8N1"), with_line(link, _FACTORY_PLC_BAUD, "7E1"))
            )
        for host, device in attempts:
            async with open_probe(host, self.openers(host)) as probe:
                for station in dict.fromkeys([_FACTORY_PLC_STATION, self.machine.plc.station]):
                    if "PLC" in self.missing and await probe.speaks_fatek(station, seven_bits=host != device):
                        self.found["PLC"] = Place(device, station, modbus=False)

    async def on(self, line: LinkSpec, stations: Iterable[int]) -> None:
        async with contextlib.AsyncExitStack() as stack:
            try:
                probe = await stack.enter_async_context(open_probe(line, self.openers(line)))
            except PortError:
                if line == self.machine.link:
                    raise
                self.unsupported.add(line)  # many adapters have no parity
                return
            asked: list[int] = []
            for station in stations:
                if not self.missing or any(Place(line, station) == place for place in self.found.values()):
                    continue
                asked.append(station)
                if await probe.stirs(station):
                    for suspect in asked[:-5:-1]:
                        if await self._identify(probe, suspect):
                            break
                    asked.clear()

    async def _identify(self, probe: Probe, station: int) -> bool:
        kind = await probe.identify(station)
        if kind == "drive" and station == ANY_DRIVE and kind in self.missing:
            own = await probe.read(station, STATION.address, 1)
            if own and await probe.identify(own[0]) == "drive":
                station = own[0]
        if kind:
            self.found.setdefault(kind, Place(probe.spec, station))
        return kind is not None
