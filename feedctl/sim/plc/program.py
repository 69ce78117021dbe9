"""A compiled listing, bound to a PLC's memory and pulse output."""

from collections import Counter
from collections.abc import Callable
from typing import Any

from feedctl.sim.plc.compiler import compile_listing
from feedctl.sim.plc.memory import SYSTEM_REGISTERS, Memory
from feedctl.sim.plc.positioning import Positioning
from feedctl.sim.settings import Settings

_BAD_INDEX = 1969
_MAX_BLOCK = 256


class Program:
    """Fresh from a start: no edge remembered, no timer running."""

    def __init__(
        self, listing: str, memory: Memory, positioning: Positioning, settings: Settings, slips: Counter[str]
    ) -> None:
        self._memory, self._slips = memory, slips
        self._scan_us = round(settings.scan_s * 1e6)
        code, cells = compile_listing(listing, settings.idle_outputs_hold)
        names: dict[str, Any] = memory.areas | {
            "E": [0] * cells,
            "fun140": positioning.execute,
            "fun141": positioning.set_parameters,
            "run_timer": self._run_timer,
            "note": self._note,
            "load": self._load,
            "store": self._store,
            "copy": self._copy,
            "add_up": self._add_up,
        }
        exec(code, names)
        self.scan: Callable[[], None] = names["scan"]

    def _note(self, line: int, what: str) -> None:
        self._slips[f"line {line}: {what}"] += 1

    def _run_timer(self, number: int, preset: int, elapsed_us: int) -> int:
        tick_us = 10_000 if number < 50 else 100_000 if number < 200 else 1_000_000
        areas = self._memory.areas
        areas["TV"][number] = value = min(elapsed_us // tick_us, 32767)
        areas["T"][number] = value >= preset
        return elapsed_us + self._scan_us

    def _load(self, number: int, words: int) -> int:
        r = self._memory.r
        if not self._reachable(r, number, words, writing=False):
            return 0
        return r[number] if words == 1 else r[number] | r[number + 1] << 16

    def _store(self, number: int, words: int, value: int) -> None:
        r = self._memory.r
        if self._reachable(r, number, words, writing=True):
            r[number : number + words] = [value >> 16 * word & 0xFFFF for word in range(words)]

    def _copy(
        self, source: list[int], start: int, target: list[int], to: int, length: int, width: int
    ) -> None:
        words = length * width
        if not 1 <= length <= _MAX_BLOCK:
            self._slips[f"block move of length {length}"] += 1
        elif self._reachable(source, start, words, writing=False) and self._reachable(
            target, to, words, writing=True
        ):
            target[to : to + words] = source[start : start + words]

    def _add_up(self, area: list[int], first: int, length: int, width: int) -> int:
        if not 1 <= length <= _MAX_BLOCK:
            self._slips[f"sum of length {length}"] += 1
        elif self._reachable(area, first, length * width, writing=False):
            return sum(
                word << 16 * (n % width) for n, word in enumerate(area[first : first + length * width])
            )
        return 0

    def _reachable(self, area: list[int], first: int, words: int, *, writing: bool) -> bool:
        barred_from = SYSTEM_REGISTERS.start if writing else SYSTEM_REGISTERS.stop
        barred = area is self._memory.r and first < 5000 and first + words > barred_from
        if barred or first < 0 or first + words > len(area):
            self._memory.m[_BAD_INDEX] = 1
            self._slips[f"register {first} is out of reach"] += 1
            return False
        return True
