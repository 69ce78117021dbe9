"""The FBs's registers and relays, what survives a restart, and their Modbus addresses."""

from collections.abc import Callable
from functools import partial

from feedctl.sim.refusal import Refusal

WORD_AREAS = {"R": 8072, "D": 4096, "TV": 256, "CV": 200}
BIT_AREAS = {"X": 256, "Y": 256, "M": 2002, "S": 1000, "T": 256, "C": 256}
SYSTEM_REGISTERS = range(3840, 4168)
MAX_BLOCK = 256  # of a block move or a sum

# Area, first, end.
_VOLATILE = (
    ("R", 3000, 3840),
    ("TV", 0, 256),
    ("CV", 140, 200),
    ("Y", 0, 256),
    ("M", 0, 800),
    ("M", 1400, 2002),
    ("S", 0, 500),
    ("T", 0, 256),
    ("C", 140, 200),
)
# Wire address, area, first, count.
_Windows = tuple[tuple[int, str, int, int], ...]
_COILS: _Windows = (
    (0, "Y", 0, 256),
    (1000, "X", 0, 256),
    (2000, "M", 0, 2002),
    (6000, "S", 0, 1000),
    (9000, "T", 0, 256),
    (9500, "C", 0, 256),
)
_REGISTERS: _Windows = (
    (0, "R", 0, 4168),
    (5000, "R", 5000, 999),
    (6000, "D", 0, 2999),
    (9000, "TV", 0, 256),
    (9500, "CV", 0, 200),
)
_ILLEGAL_ADDRESS = 2


def signed(value: int, bits: int) -> int:
    """The two's-complement reading of a bit pattern."""
    half = 1 << (bits - 1)
    return (value ^ half) - half


class Memory:
    """Words are kept unsigned. The lists are only ever changed in place: compiled code holds them."""

    def __init__(self) -> None:
        self.areas = {name: [0] * size for name, size in (WORD_AREAS | BIT_AREAS).items()}
        self.r, self.m, self.x, self.y = (self.areas[name] for name in "RMXY")
        # With `writes_in_mid_scan`: the host's writes that the next scan will meet. Otherwise None.
        self.arriving: list[Callable[[], None]] | None = None

    def clear_volatile(self) -> None:
        for area, first, end in _VOLATILE:
            self.areas[area][first:end] = [0] * (end - first)

    def double(self, number: int, area: str = "R") -> int:
        """The signed 32-bit value whose low word is register `number`."""
        words = self.areas[area]
        return signed(words[number] | words[number + 1] << 16, 32)

    def set_double(self, number: int, value: int) -> None:
        self.r[number] = value & 0xFFFF
        self.r[number + 1] = value >> 16 & 0xFFFF

    def read(self, address: int, count: int) -> list[int]:
        return self._read(_REGISTERS, address, count)

    def write(self, address: int, values: list[int]) -> None:
        self._write(_REGISTERS, address, values)

    def read_coils(self, address: int, count: int) -> list[int]:
        return self._read(_COILS, address, count)

    def write_coils(self, address: int, values: list[int]) -> None:
        self._write(_COILS, address, values)

    def _read(self, windows: _Windows, address: int, count: int) -> list[int]:
        area, first = self._locate(windows, address, count)
        return [int(value) for value in area[first : first + count]]

    def _write(self, windows: _Windows, address: int, values: list[int]) -> None:
        area, first = self._locate(windows, address, len(values))
        write = partial(area.__setitem__, slice(first, first + len(values)), values)
        if self.arriving is None:
            write()
        else:
            self.arriving.append(write)

    def _locate(self, windows: _Windows, address: int, count: int) -> tuple[list[int], int]:
        for start, area, first, size in windows:
            if start <= address and address + count <= start + size:
                return self.areas[area], first + address - start
        raise Refusal(_ILLEGAL_ADDRESS)
