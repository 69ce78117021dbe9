"""The servo program and servo parameter tables of FUN140 and FUN141."""

import re
from dataclasses import dataclass

from feedctl.sim.plc.memory import Memory
from feedctl.sim.plc.operands import constant, register
from feedctl.sim.plc.source import ListingError, Table

PROGRAM_HEADER = [0xA55A, 1]  # the mark, and one step
PARAMETER_WORDS = 24
_STROKE_IN_REGISTER, _IN_PULSES, _END = 0x2, 0x8, 0xFF

# Number: offset, words, default.
_PARAMETERS = {
    0: (0, 1, 1),
    1: (1, 1, 2000),
    2: (2, 2, 2000),
    3: (4, 1, 2),
    4: (5, 2, 460_000),
    5: (7, 2, 141),
    6: (9, 1, 1000),
    7: (10, 1, 0),
    8: (11, 1, 5000),
    9: (12, 1, 0x0100),
    10: (13, 1, 0),
    11: (14, 1, 0),
    12: (15, 1, 0),
    13: (16, 1, 500),
    14: (17, 2, 0),
    15: (19, 2, 0xFFFF_FFFF),
    16: (21, 2, 0),
    17: (23, 1, 1),
}
# Of those that act here. Machine units (parameter 0) and backlash (7) are not simulated.
_RANGES = {0: (1, 1), 3: (0, 3), 4: (1, 921_600), 5: (0, 921_600), 7: (0, 0), 8: (0, 30_000), 12: (0, 30_000)}

Value = int | tuple[str, int]  # a constant, or the area and number of a register pair


@dataclass(frozen=True)
class Move:
    """A one-step servo program: a relative move forward, endless if the stroke is 0."""

    speed: Value
    stroke: Value
    in_pulses: bool


@dataclass(frozen=True)
class Parameters:
    error: int  # the code for R4060
    pulses_per_unit: int
    top_hz: int
    start_hz: int
    up_hz_s: float
    down_hz_s: float


def parameter_words(changes: dict[int, int]) -> list[int]:
    return [
        changes.get(number, default) >> 16 * word & 0xFFFF
        for number, (_, words, default) in _PARAMETERS.items()
        for word in range(words)
    ]


def read_parameters(words: list[int]) -> Parameters:
    value = {
        number: sum(words[offset + word] << 16 * word for word in range(size))
        for number, (offset, size, _) in _PARAMETERS.items()
    }
    errors = [number + 1 for number, (low, high) in _RANGES.items() if not low <= value[number] <= high]

    def slope(ramp_ms: int) -> float:
        return max(value[4] - value[5], 1) * 1000 / ramp_ms if ramp_ms else 1e18

    return Parameters(
        error=errors[0] if errors else 38 if value[5] > value[4] else 0,
        pulses_per_unit=1000 // 10 ** min(value[3], 3),
        top_hz=value[4],
        start_hz=value[5],
        up_hz_s=slope(value[8]),
        down_hz_s=slope(value[12] or value[8]),
    )


def install(tables: list[Table], memory: Memory) -> dict[int, Move]:
    """Put the tables in their registers. A step's coding is known only in part, so moves are kept too."""
    moves = {}
    for table in tables:
        try:
            if table.kind == "SERVO-PROGRAM":
                words = PROGRAM_HEADER + _step_words(_move(table))
            elif table.kind == "SERVO-PARAMETERS":
                words = parameter_words(dict(_parameter(*row) for row in table.rows))
            else:
                raise ValueError(f"unknown kind of table {table.kind}")
            area, first = register(table.start, len(words))
            memory.areas[area][first : first + len(words)] = words
            if table.kind == "SERVO-PROGRAM":
                moves[first] = _move(table)
        except ValueError as error:
            raise ListingError(table.line, str(error)) from None
    return moves


def _step_words(move: Move) -> list[int]:
    """As in WinProladder's own output. No sample shows the flags for Ut, so they are taken as 0."""

    def operand(value: Value) -> list[int]:
        number = value if isinstance(value, int) else value[1]
        return [number & 0xFFFF, number >> 16]

    flags = _IN_PULSES * move.in_pulses | _STROKE_IN_REGISTER * isinstance(move.stroke, tuple)
    return [
        int(isinstance(move.speed, tuple)),
        *operand(move.speed),
        flags,
        *operand(move.stroke),
        _END,
        0,
        0,
    ]


def _parameter(line: int, text: str) -> tuple[int, int]:
    found = re.fullmatch(r"(\d+) ?= ?(-?\d+|[0-9A-F]+H)", text)
    if not found or int(found[1]) not in _PARAMETERS:
        raise ListingError(line, f"{text}: expected a parameter from 0 to 17, '=' and a number")
    return int(found[1]), constant(found[2], 32) or 0


def _move(table: Table) -> Move:
    text = " ".join(text for _, text in table.rows).replace(", ", ",")
    found = re.fullmatch(r"1 SPD (\S+) DRV ADR,\+,(\w+),(UT|PS) MEND", text)
    if not found:
        raise ValueError("only one step is simulated: 1 SPD speed / DRV ADR,+,stroke,Ut or Ps / MEND")
    return Move(_value(found[1]), _value(found[2]), in_pulses=found[3] == "PS")


def _value(name: str) -> Value:
    number = constant(name, 32)
    return register(name, 2) if number is None else number
