"""Finds the PLC and the drive on a port, trying the likeliest places first.

A line is a baud rate with a framing. Every station on every line would take minutes. So the usual
stations are tried on every line. All stations are tried only on the machine file's line, and on a line
where something has answered.
"""

import contextlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import get_args

from feedctl.bus.errors import PortError
from feedctl.bus.ports import port_opener
from feedctl.commissioning.probe import Openers, Probe, open_probe
from feedctl.config.link import Baud, Framing, LinkSpec
from feedctl.config.machine import Machine
from feedctl.config.port import gateway_address
from feedctl.devices.service_factory import services_for
from feedctl.devices.service_protocol import DeviceService, Kind, Place

_LATE_REPLIES = 4  # how many requests back an answer may belong


async def search(
    machine: Machine,
    openers: Openers = port_opener,
    *,
    thorough: bool = False,
    tell: Callable[[str], None] = lambda text: None,
) -> dict[Kind, Place]:
    """The devices that were found. A port that cannot be opened as the machine file asks is an error."""
    plc, drive = services_for(machine)
    state, lines = _Search(machine.link, (plc, drive), openers), _lines(machine.link)
    await state.try_as_configured()
    if state.missing:
        kinds = " and no ".join(device.kind for device in state.missing)
        tell(f"No {kinds} answers where the machine file says. Trying the usual settings.")
        if plc in state.missing and (
            place := await plc.find_without_modbus(lambda at: open_probe(at, openers))
        ):
            state.found[plc.kind] = place
        usual = [plc.wanted.station, drive.wanted.station, *plc.likely_stations, *drive.likely_stations]
        for line in lines:
            await state.try_line(line, dict.fromkeys(usual))
    live = [machine.link, *(place.link for place in state.found.values() if place.modbus)]
    for line in dict.fromkeys(live + lines * thorough):
        if state.missing and line not in state.unsupported:
            tell(f"Trying every station at {line.baud} baud, {line.framing}.")
            await state.try_line(line, range(1, max(device.last_station for device in state.missing) + 1))
    return state.found


def _lines(link: LinkSpec) -> list[LinkSpec]:
    if gateway_address(link.port):
        return [link]  # the gateway decides
    bauds = dict.fromkeys([link.baud, 38400, 9600, *get_args(Baud)])
    return [
        link.model_copy(update={"baud": baud, "framing": framing})
        for framing in dict.fromkeys([link.framing, *get_args(Framing)])
        for baud in bauds
    ]


@dataclass
class _Search:
    configured: LinkSpec
    devices: tuple[DeviceService, ...]
    openers: Openers
    found: dict[Kind, Place] = field(default_factory=dict)
    unsupported: set[LinkSpec] = field(default_factory=set)

    @property
    def missing(self) -> list[DeviceService]:
        return [device for device in self.devices if device.kind not in self.found]

    async def try_as_configured(self) -> None:
        async with open_probe(self.configured, self.openers) as probe:
            for device in self.devices:
                await self._recognise(probe, device.wanted.station, [device])

    async def try_line(self, line: LinkSpec, stations: Iterable[int]) -> None:
        async with contextlib.AsyncExitStack() as stack:
            try:
                probe = await stack.enter_async_context(open_probe(line, self.openers))
            except PortError:
                if line == self.configured:
                    raise
                self.unsupported.add(line)  # many adapters have no parity
                return
            asked: list[int] = []
            for station in stations:
                if not self.missing or Place(line, station) in self.found.values():
                    continue
                asked.append(station)
                if await probe.hears_anything(station):
                    for candidate in reversed(asked[-_LATE_REPLIES:]):
                        if await self._recognise(probe, candidate, self.devices):
                            break
                    asked.clear()

    async def _recognise(self, probe: Probe, station: int, devices: Iterable[DeviceService]) -> bool:
        for device in devices:
            if own_station := await device.recognise(probe, station):
                self.found.setdefault(device.kind, Place(probe.spec, own_station))
                return True
        return False
