"""The FBs behind commissioning's `PlcService`: how to find it, and how to set its port."""

from feedctl.bus.link import Link, Station
from feedctl.config.machine import Machine
from feedctl.config.port import gateway_address
from feedctl.devices.plc.driver import PlcDriver
from feedctl.devices.plc.examination import examine
from feedctl.devices.service_protocol import Examination, Finding, Kind, Place, ProbeOpener, ProbeProtocol

_STATION_REGISTER = 4055
_FACTORY_STATION, _FACTORY_BAUD = 1, 9600
_STATUS_REPLY_BYTES = 15
_BAUD_CODES = {4800: 0x0, 9600: 0x1, 19200: 0x2, 38400: 0x3, 57600: 0xB, 115200: 0xC}
_FRAMING_BITS = {"8N2": 0x50, "8E1": 0x60, "8O1": 0xE0}


class FbsService:
    kind: Kind = "PLC"
    likely_stations: tuple[int, ...] = (_FACTORY_STATION,)
    last_station = 247

    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self.wanted = Place(machine.link, machine.plc.station)

    def station_at(self, place: Place) -> Station:
        return Station(self.kind, place.station, _STATION_REGISTER)

    async def recognise(self, probe: ProbeProtocol, station: int) -> int | None:
        words = await probe.read(station, _STATION_REGISTER, 1)
        return station if words and words[0] & 0xFF == station else None

    async def find_without_modbus(self, open_probe: ProbeOpener) -> Place | None:
        """As delivered, or with everything set but the protocol."""
        link = self._machine.link
        lines = [(link, link)]  # the host's, and the PLC's
        if not gateway_address(link.port):
            host, plc = (
                link.model_copy(update={"baud": _FACTORY_BAUD, "framing": f}) for f in ("8N1", "7E1")
            )
            lines.insert(0, (host, plc))
        for host, plc in lines:
            async with open_probe(host) as probe:
                for station in dict.fromkeys([_FACTORY_STATION, self.wanted.station]):
                    if await _speaks_fatek(probe, station, seven_bits=host != plc):
                        return Place(plc, station, "FATEK")
        return None

    def unreachable(self, place: Place | None) -> Finding:
        wanted = self.wanted
        format_word = 0x5600 | _FRAMING_BITS[wanted.link.framing] | _BAUD_CODES[wanted.link.baud]
        step = (
            f"Connect WinProladder to port 0. Set R4055 = {0x5500 | wanted.station:04X}H (station). "
            f"For port 2, set R4047 = 5504H (Modbus RTU) and R4158 = {format_word:04X}H (format)."
        )
        if place is None:
            step = (
                "Check that the PLC has power and a communication board, and that the two RS-485 wires "
                f"are not swapped. {step}"
            )
        return Finding(self.kind, "RS-485 port", str(place or "no answer"), str(wanted), step)

    async def examine(self, link: Link, place: Place, into: Examination) -> None:
        if place != self.wanted:
            into.findings.append(self.unreachable(place))
        await examine(self._machine, link, self._driver(link, place), into)

    async def is_moving(self, link: Link, place: Place) -> bool:
        plc = self._driver(link, place)
        await plc.require_run()
        return (await plc.status()).moving

    def _driver(self, link: Link, place: Place) -> PlcDriver:
        return PlcDriver(link, place.machine_for(self._machine))


async def _speaks_fatek(probe: ProbeProtocol, station: int, *, seven_bits: bool) -> bool:
    """Ask for the status in FATEK's own protocol. 7E1 goes out as eight bits, the last being parity."""
    text = b"\x02%02X40" % station
    request = text + b"%02X\x03" % (sum(text) & 0xFF)
    if seven_bits:
        request = bytes(byte | (byte.bit_count() & 1) << 7 for byte in request)
    async for heard in probe.exchange(request, _STATUS_REPLY_BYTES):
        if b"\x03" in bytes(byte & 0x7F for byte in heard).partition(text)[2]:
            return True
    return False
