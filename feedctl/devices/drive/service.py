"""The ASDA-A2 behind commissioning's `DriveService`."""

from dataclasses import replace

from feedctl.bus.link import Link, Station
from feedctl.config.machine import Machine
from feedctl.config.port import gateway_address
from feedctl.devices.drive import settings
from feedctl.devices.drive import stored_parameters as stored
from feedctl.devices.drive.driver import SILENCE_S, DriveDriver
from feedctl.devices.drive.eeprom import Eeprom, parameters_by_name
from feedctl.devices.drive.examination import examine
from feedctl.devices.service_protocol import Change, Examination, Finding, Kind, Place, ProbeProtocol, Values

FACTORY_STATION = 127
ANY_STATION = 255  # a drive may answer this, whatever its own number
_BAUDS = {code: baud for baud, code in stored.BAUD_CODES.items()}
_FRAMINGS = {code: framing for framing, code in stored.FRAMING_CODES.items()}
# With any other value the drive could not be reached again.
_REACHABLE = {
    stored.STATION: set(range(1, FACTORY_STATION + 1)),
    stored.FRAMING: set(_FRAMINGS),
    stored.BAUD: {can << 8 | code for can in range(5) for code in _BAUDS},
}


class AsdaService:
    kind: Kind = "drive"
    likely_stations: tuple[int, ...] = (FACTORY_STATION, ANY_STATION)
    last_station = FACTORY_STATION

    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self._named = parameters_by_name(machine)
        self.wanted = Place(machine.link, machine.drive.station)

    # Finding and examining it.

    def station_at(self, place: Place) -> Station:
        return Station(self.kind, place.station, settings.FIRMWARE.address, SILENCE_S)

    async def recognise(self, probe: ProbeProtocol, station: int) -> int | None:
        words = await probe.read(station, stored.STATION.address, 6)
        if not words or words[0] not in _REACHABLE[stored.STATION] or words[4] not in _FRAMINGS:
            return None
        # A stored number is not in force before the next power cycle.
        answers_own = station == ANY_STATION and await self.recognise(probe, words[0])
        return words[0] if answers_own else station

    def unreachable(self, place: Place | None) -> Finding:
        step = (
            "A new drive listens only on RS-232. On its keypad, set P3-05 = 1 and P3-02 = "
            f"{stored.FRAMING_CODES[self.wanted.link.framing]}. Check its power. Check CN3: pin 5 is "
            "RS-485+, pin 6 is RS-485-, and pin 1 is ground. If the drive may have another station and "
            "another baud rate, run `feedctl doctor --thorough`."
        )
        return Finding(self.kind, "RS-485 port", "no answer", str(self.wanted), step)

    async def examine(self, link: Link, place: Place, into: Examination) -> None:
        await examine(self._machine, self._driver(link, place), place, self.wanted, into)

    # Storing its parameters.

    def store_at(self, link: Link, place: Place) -> Eeprom:
        return Eeprom(self._driver(link, place), self._machine)

    def changes_for(self, values: Values) -> list[Change]:
        return stored.changes_for(self._machine, {self._named[name]: value for name, value in values.items()})

    def changes_back(self, values: Values, saved: Values) -> list[Change]:
        fixed = (stored.BAUD, stored.FRAMING) if gateway_address(self._machine.link.port) else ()
        changes = [
            Change(name, "as in the backup", values[name], saved[name])
            for name in self.managed()
            if self._named[name] not in fixed and saved.get(name, values[name]) != values[name]
        ]
        # An input that may hold the servo on goes last: some writes need the servo off.
        return sorted(
            changes, key=lambda each: stored.may_hold_servo_on(self._named[each.parameter], each.after)
        )

    def managed(self) -> list[str]:
        return [str(parameter) for parameter in stored.managed(self._machine)]

    def objection(self, parameter: str, value: int) -> str | None:
        known = self._named[parameter]
        if value not in known.numbers:
            return f"{parameter} is {value}, but it must be from {known.numbers[0]} to {known.numbers[-1]}"
        if value not in _REACHABLE.get(known, known.numbers):
            return f"with {parameter} = {value} the drive could not be reached"
        return None

    def show(self, parameter: str, value: int) -> str:
        return self._named[parameter].show(value)

    def place_after(self, change: Change, place: Place) -> Place:
        match self._named[change.parameter]:
            case stored.BAUD:
                return replace(place, link=place.link.model_copy(update={"baud": _BAUDS[change.after & 0xF]}))
            case stored.FRAMING:
                return replace(place, link=place.link.model_copy(update={"framing": _FRAMINGS[change.after]}))
        return place

    def power_cycle_due(self, values: Values, changes: list[Change], place: Place) -> bool:
        """An earlier change of station may be waiting for one too."""
        changed = any(self._named[change.parameter] in stored.NEED_POWER_CYCLE for change in changes)
        return changed or values[str(stored.STATION)] != place.station

    def station_step(self) -> str:
        value = stored.STATION.show(self.wanted.station)
        return f"set {stored.STATION} = {value} on its keypad and switch it off and on"

    def _driver(self, link: Link, place: Place) -> DriveDriver:
        return DriveDriver(link, place.machine_for(self._machine))
