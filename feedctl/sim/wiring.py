"""The wires on the PLC's terminals: the machine's switches, and the handshake with the cell."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from feedctl.sim.settings import Settings

# By model: its 5 V differential inputs, and its first ordinary output.
_TERMINALS = {
    "MC": ((), 2),
    "20MN": ((0, 1), 2),
    "32MN": ((0, 1, 4, 5), 4),
    "44MN": ((0, 1, 4, 5, 8, 9, 12, 13), 8),
}
# By program: the inputs of the guard, the stop button, the servo, the flag, CYCLE START and HOLD.
_INPUTS = {1: (0, 1, 2, 3, None, None), 2: (6, 7, 2, 3, 10, 11)}
_UNUSED = 255  # takes a wire that goes nowhere


class CellOutputs(NamedTuple):
    """True where the cell sees 24 V."""

    ready: bool
    running: bool
    done: bool
    no_fault: bool
    stroke: bool
    layer: bool


@dataclass
class Switches:
    guard_closed: bool = True
    stop_released: bool = True
    cycle_start: bool = False
    hold: bool = False


class Wiring:
    """Every signal is 24 V, unless program 1's guard and stop button are given level converters."""

    def __init__(self, settings: Settings, cpu: str, model: str) -> None:
        self.switches = Switches()
        self.destroyed: set[int] = set()  # 5 V inputs that have had 24 V; they stay off
        self._choice = settings.wiring
        self._five_volt_inputs, self._first_output = _TERMINALS[model if cpu == "MN" else "MC"]
        self._listing: str | None = None
        self._inputs: tuple[int, ...] = ()

    def inputs(self, listing: str) -> tuple[int, ...]:
        """The X number that each signal reaches, in the order of `_INPUTS`."""
        if listing is not self._listing:
            self._listing, self._inputs = listing, tuple(self._connect(listing))
        return self._inputs

    def outputs(self, y: list[int]) -> CellOutputs:
        return CellOutputs(*map(bool, y[self._first_output : self._first_output + len(CellOutputs._fields)]))

    def _connect(self, listing: str) -> Iterator[int]:
        reads_x0 = re.search(r"^[^;\n]*\bX0\b", listing, re.MULTILINE | re.IGNORECASE)
        choice = ("program-1" if reads_x0 else "program-2") if self._choice == "auto" else self._choice
        for number in _INPUTS[2 if choice == "program-2" else 1]:
            if number in self._five_volt_inputs and choice != "program-1":
                self.destroyed.add(number)
            yield _UNUSED if number is None or number in self.destroyed else number
