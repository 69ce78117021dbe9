"""Prints `program.ladder` the way WinProladder prints mnemonics, with its tables and register map."""

import re
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from itertools import count

from feedctl.devices.plc import registers as reg

_CONSTANTS: dict[str, int | str] = {
    "PROGRAM_VERSION": reg.PROGRAM_VERSION,
    "TABLE_FORMAT": reg.TABLE_FORMAT,
    "SECOND_BUFFER": reg.BUFFERS[2],
    "HEADER_NUMBER_WORDS": 2 * len(reg.HEADER),
    "FIRST_ROW": f"R{reg.HEADER_WORDS}V",
    "FULL_SCALE": reg.FULL_SCALE,
    "FULL_LEVEL": reg.FULL_LEVEL,
    "QUARTER_LEVEL": reg.FULL_LEVEL // 4,
    "LEVEL_PER_PERCENT": reg.FULL_LEVEL // 100,
    "CREEP_LEVEL": reg.CREEP_LEVEL,
    "MIN_OVERRIDE_PERCENT": reg.MIN_OVERRIDE_PERCENT,
    "MAX_CYCLES": reg.MAX_CYCLES,
    **{member.name: member.value for member in [*reg.Command, *reg.FaultCode]},
}
# Function number: its operand labels, and how many of its inputs stay open.
_FUNCTIONS = {
    8: ("S D", 0),
    **dict.fromkeys((11, 12, 13, 14), ("Sa Sb D", 1)),
    **dict.fromkeys((15, 16), ("D", 0)),
    18: ("Sa Sb D", 0),
    103: ("Ts Td L", 0),
    140: ("Ps SR WR", 2),
    141: ("Ps SR", 0),
    **dict.fromkeys(range(170, 176), ("Sa Sb", 0)),
}
_INTRODUCTION = f"""\
; feedctl PLC program, version {reg.PROGRAM_VERSION}, for a FATEK FBs with OS 4.60 or later.
; It has run only on feedctl's simulator. Its stops are not emergency stops.
;
; In WinProladder:
;   1. I/O configuration: set Ps0 (Y0, Y1) to pulse + direction. Keep the default retentive ranges.
;   2. Enter the three tables at the end in the table editor.
;   3. Enter the networks. Each begins at an ORG or ORGF; a 32-bit operand is named by its low register.
;   4. Run the PLC, then `feedctl doctor`.
"""
_TABLES = f"""\
; ---- Tables ----
; The endless move. The program changes its speed as it goes.
TABLE R5000 SERVO-PROGRAM
  1  SPD {reg.SYMBOLS["speed"].reference}
     DRV ADR,+,0,Ut
     MEND
END

; The counted move to the dead centre.
TABLE R5050 SERVO-PROGRAM
  1  SPD {reg.SYMBOLS["speed"].reference}
     DRV ADR,+,{reg.SYMBOLS["park_pulses"].reference},Ps
     MEND
END

; The program makes the ramps, so FUN140's own is short. Other parameters keep their defaults.
TABLE R5100 SERVO-PARAMETERS
  0 = 1        ; units: pulses
  4 = 921600   ; top speed, Hz
  5 = 1        ; start speed, Hz
  8 = 5        ; time from start speed to top speed, ms
END
"""


@cache
def listing() -> str:
    """The whole program, as a technician enters it and as the simulator executes it."""
    return "\n".join([_INTRODUCTION, *_register_map(), *_networks(), "", _TABLES])


def _register_map() -> Iterator[str]:
    yield "; ---- Register map ----"
    for number, start in reg.BUFFERS.items():
        yield (
            f"; Table buffer {number}: R{start} to R{start + reg.BUFFER_WORDS - 1}. Header, name, and from "
            f"R{start + reg.HEADER_WORDS} one 32-bit pulse rate per row."
        )
    for title, symbols in (reg.INTERFACE | reg.INTERNAL).items():
        yield f";\n; {title}"
        for name, symbol in symbols.items():
            size = f"x{symbol.words}" if symbol.words > 1 else ""
            yield f";   {symbol.reference:<6}{size:<4}{name:<21}{symbol.meaning}"


def _networks() -> Iterator[str]:
    source = files(__package__).joinpath("program.ladder").read_text(encoding="utf-8")
    steps = count()
    for line in re.sub(r"\n +", " ", source).splitlines():
        if line.startswith(";"):
            yield f"\n{line}" if line.startswith("; ----") else line
        elif line and not line.startswith("#"):
            for instruction in line.split("|"):
                yield from _instruction(instruction.split(), steps)


def _instruction(words: list[str], steps: Iterator[int]) -> Iterator[str]:
    if function := re.fullmatch(r"(\d+)D?\..+", words[1]):
        labels, open_inputs = _FUNCTIONS[int(function[1])]
        for _ in range(open_inputs):
            yield f"{next(steps):04}  LD OPEN"
        yield f"{next(steps):04}  {words[0]:<9}{words[1]}"
        for label, operand in zip(labels.split(), words[2:], strict=True):
            yield _with_operand(f"{label:>12}:  ", operand)
    elif words[0] in reg.SYMBOLS:  # a timer and its preset
        yield _with_operand(f"{next(steps):04}  ", words[0])
        yield _with_operand(f"{'PV':>12}:  ", words[1])
    else:
        yield _with_operand(f"{next(steps):04}  {' '.join(words[:-1]):<9}", words[-1])


def _with_operand(start: str, operand: str) -> str:
    value = reg.SYMBOLS[operand].reference if operand in reg.SYMBOLS else _CONSTANTS.get(operand)
    return start + operand if value is None else f"{start + str(value):<28}; {operand.lower()}"
