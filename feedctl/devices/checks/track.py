"""The PLC's pulse count against its own clock. Both are from one scan, so the link adds no error."""

from dataclasses import dataclass

import numpy as np

from feedctl.bus.frames import from_words
from feedctl.bus.link import Link
from feedctl.devices.check_protocol import NotRunError, expect
from feedctl.devices.checks.advice import typing_error
from feedctl.devices.plc.driver import PlcDriver
from feedctl.devices.plc.registers import SYMBOLS
from feedctl.mechanics.mechanism import Array

# By program: where it keeps the low 30 bits of the position, and the low 14 bits of the milliseconds.
_REGISTERS = {1: (3114, 3120), 2: (SYMBOLS["position_now"].wire_address, SYMBOLS["time_now"].wire_address)}


@dataclass(frozen=True)
class Track:
    seconds: Array
    turns: Array

    def line(self, first_turn: float, last_turn: float) -> tuple[float, float]:
        """The best straight line through a stretch: turns per second, and the turns at time zero."""
        inside = (first_turn < self.turns) & (self.turns < last_turn)
        if inside.sum() < 3:
            raise NotRunError("The link is too slow for this measurement. Raise link.baud.")
        slope, start = np.polyfit(self.seconds[inside], self.turns[inside], 1)
        return float(slope), float(start)

    def time_at(self, turn: float) -> float:
        return float(np.interp(turn, self.turns, self.seconds))


class TrackRecorder:
    def __init__(self, link: Link, plc: PlcDriver, pulses_per_turn: int) -> None:
        self._link, self._plc, self._turn = link, plc, pulses_per_turn
        self._readings: list[tuple[int, int]] = []

    async def read(self) -> None:
        position, clock = _REGISTERS[self._plc.program]
        words = await self._link.read(self._plc.station, position, clock - position + 1)
        self._readings.append((words[-1], from_words(words[:2])[0]))

    def track(self) -> Track:
        """Counted from the first reading."""
        clock, position = np.array(self._readings).T
        milliseconds = np.cumsum(np.diff(clock, prepend=clock[0]) % 2**14)
        expect(milliseconds[-1], typing_error("The program's clock stands still.", "Pulses and time"))
        return Track(
            milliseconds / 1000, np.cumsum(np.diff(position, prepend=position[0]) % 2**30) / self._turn
        )
