"""Splits the text of a listing into instructions and tables."""

import re
from dataclasses import dataclass, field

from feedctl.errors import InputError


class ListingError(InputError):
    """The listing holds something that the simulated PLC cannot execute."""

    def __init__(self, line: int, problem: str) -> None:
        super().__init__(f"PLC listing, line {line}: {problem}")


@dataclass
class Instruction:
    line: int
    words: list[str]
    operands: dict[str, str] = field(default_factory=dict)


@dataclass
class Table:
    line: int
    start: str
    kind: str
    rows: list[tuple[int, str]] = field(default_factory=list)  # line and text


def parse(listing: str) -> tuple[list[Instruction], list[Table]]:
    instructions: list[Instruction] = []
    tables: list[Table] = []
    table = None
    for line, raw in enumerate(listing.splitlines(), 1):
        text = " ".join(raw.partition(";")[0].upper().split())
        if not text:
            continue
        if table and text == "END":
            table = None
        elif table:
            table.rows.append((line, text))
        elif heading := re.fullmatch(r"TABLE (\S+) (\S+)", text):
            table = Table(line, heading[1], heading[2])
            tables.append(table)
        elif operand := re.fullmatch(r"(\w+) ?: ?(\S+)", text):
            if not instructions or operand[1] in instructions[-1].operands:
                raise ListingError(line, f"the operand {operand[1]} belongs to no instruction")
            instructions[-1].operands[operand[1]] = operand[2]
        else:
            instructions.append(Instruction(line, re.sub(r"^\d+ ", "", text).split()))
    if table:
        raise ListingError(table.line, "the table has no END")
    return instructions, tables
