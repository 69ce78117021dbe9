"""The words that WinProladder's table editor stores for the program's three tables.

The tables are typed in apart from the ladder, so the program's version says nothing about them.
FATEK does not publish how a step is coded. The words here follow real WinProladder output.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

_MARK, _ONE_STEP, _END = 0xA55A, 1, 0x00FF
_FORWARD_BY_REGISTER_IN_PULSES = 0x000A
# FUN141's parameters, in order: the name, the words and the default.
_PARAMETERS = (
    ("units", 1, 1),
    ("pulses per turn", 1, 2000),
    ("travel per turn", 2, 2000),
    ("size of Ut", 1, 2),
    ("top speed", 2, 460_000),
    ("start speed", 2, 141),
    ("creep speed", 1, 1000),
    ("backlash", 1, 0),
    ("ramp time", 1, 5000),
    ("count and homing direction", 1, 0x0100),
    ("forward correction", 1, 0),
    ("reverse correction", 1, 0),
    ("deceleration time", 1, 0),
    ("interpolation ramp", 1, 500),
    ("pulses per turn, 32-bit", 2, 0),
    ("homing inputs", 2, 0xFFFF_FFFF),
    ("home position", 2, 0),
    ("index pulses", 1, 1),
)
PROGRAM_1_TABLES = """\
TABLE R5000 SERVO-PROGRAM
  1  SPD R3100  DRV ADR,+,0,Ut  MEND
END
TABLE R5050 SERVO-PROGRAM
  1  SPD R3100  DRV ADR,+,R3102,Ps  MEND
END
TABLE R5100 SERVO-PARAMETERS
  0 = 1
  4 = 921600
  5 = 1
  8 = 5
END
"""


@dataclass(frozen=True)
class Field:
    name: str
    words: int
    value: int | None  # None where the coding is unknown


@dataclass(frozen=True)
class ServoTable:
    start: int  # its first R register
    is_program: bool  # otherwise it holds parameters
    fields: tuple[Field, ...]

    @property
    def words(self) -> int:
        return sum(field.words for field in self.fields)

    def differences(self, words: list[int]) -> Iterator[tuple[Field, int]]:
        """Each known field that differs, with the value found."""
        remaining = iter(words)
        for field in self.fields:
            found = sum(next(remaining) << 16 * n for n in range(field.words))
            if field.value not in (None, found):
                yield field, found


def tables_in(listing: str) -> list[ServoTable]:
    tables = []
    for start, kind, body in re.findall(r"^TABLE R(\d+) (\S+)$(.*?)^END", listing, re.M | re.S):
        is_program = kind == "SERVO-PROGRAM"
        tables.append(ServoTable(int(start), is_program, (_step if is_program else _parameters)(body)))
    return tables


def _step(body: str) -> tuple[Field, ...]:
    ((speed, stroke, unit),) = re.findall(r"SPD R(\d+)\s+DRV ADR,\+,R?(\d+),(\w+)", body)
    return (
        Field("header", 1, _MARK),
        Field("number of steps", 1, _ONE_STEP),
        Field("speed source, 1 for a register", 1, 1),
        Field("speed register", 2, int(speed)),
        Field("kind of move", 1, _FORWARD_BY_REGISTER_IN_PULSES if unit == "Ps" else None),
        Field("stroke", 2, int(stroke)),
        Field("end of the step", 1, _END),
        Field("wait and jump", 2, 0),
    )


def _parameters(body: str) -> tuple[Field, ...]:
    stated = {int(number): int(value) for number, value in re.findall(r"^ *(\d+) = (\d+)", body, re.M)}
    return tuple(
        Field(f"{number} ({name})", words, stated.get(number, default))
        for number, (name, words, default) in enumerate(_PARAMETERS)
    )
