"""A compiled listing, bound to a PLC's memory and pulse output."""

import random
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from feedctl.sim.plc.compiler import compile_listing
from feedctl.sim.plc.memory import MAX_BLOCK, SYSTEM_REGISTERS, Memory
from feedctl.sim.plc.operands import lookup_tables
from feedctl.sim.plc.positioning import Positioning
from feedctl.sim.settings import Settings

_BAD_INDEX = 1969


@dataclass
class HardwareTimer:
    """HSTA. It counts 0.1 ms, once the program has made it cyclic."""

    time_us: float = 0
    cyclic: bool = False

    def ticks(self) -> int:
        return int(self.time_us // 100) if self.cyclic else 0


class Program:
    """Fresh from a start: no edge remembered, no timer running."""

    def __init__(
        self, listing: str, memory: Memory, positioning: Positioning, settings: Settings, slips: Counter[str]
    ) -> None:
        self.timer = HardwareTimer()
        self.on_falling_edge: dict[int, Callable[[], None]] = {}  # by input
        self._memory, self._slips = memory, slips
        self._scan_us = round(settings.scan_s * 1e6)
        self._sum_mask = 0xFFFF_FFFF if settings.sum_is_32_bit else 0xFFFF
        code, cells, self._networks = compile_listing(
            listing, settings.idle_outputs_hold, settings.writes_in_mid_scan
        )
        self._chance, self._networks_until_write = random.Random(0), 0
        names: dict[str, Any] = (
            memory.areas
            | lookup_tables()
            | {
                "between_networks": self._serve_host,
                "E": [0] * cells,
                "hsta": self.timer,
                "on_falling_edge": self.on_falling_edge,
                "fun140": positioning.execute,
                "fun141": positioning.set_parameters,
                "run_timer": self._run_timer,
                "note": self._note,
                "load": self._load,
                "store": self._store,
                "copy": self._copy,
                "add_up": self._add_up,
            }
        )
        exec(code, names)
        self.scan: Callable[[], None] = names["scan"]

    def _serve_host(self) -> None:
        """A write takes effect before a network that is picked at random, within one scan."""
        if arriving := self._memory.arriving:
            self._networks_until_write = (
                self._networks_until_write or self._chance.randint(1, self._networks)
            ) - 1
            while arriving and not self._networks_until_write:
                arriving.pop(0)()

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
        if not 1 <= length <= MAX_BLOCK:
            self._slips[f"block move of length {length}"] += 1
        elif self._reachable(source, start, words, writing=False) and self._reachable(
            target, to, words, writing=True
        ):
            target[to : to + words] = source[start : start + words]

    def _add_up(self, area: list[int], first: int, length: int, width: int) -> int:
        if not 1 <= length <= MAX_BLOCK:
            self._slips[f"sum of length {length}"] += 1
        elif self._reachable(area, first, length * width, writing=False):
            words = area[first : first + length * width]
            return sum(word << 16 * (n % width) for n, word in enumerate(words)) & self._sum_mask
        return 0

    def _reachable(self, area: list[int], first: int, words: int, *, writing: bool) -> bool:
        if area is self._memory.r and 0 <= first <= SYSTEM_REGISTERS.start - words:
            return True
        barred_from = SYSTEM_REGISTERS.start if writing else SYSTEM_REGISTERS.stop
        barred = area is self._memory.r and first < 5000 and first + words > barred_from
        if barred or first < 0 or first + words > len(area):
            self._memory.m[_BAD_INDEX] = 1
            self._slips[f"register {first} is out of reach"] += 1
            return False
        return True
