"""Splits the text of a listing into instructions, interrupt routines and tables."""

import re
from dataclasses import dataclass, field
from functools import lru_cache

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


@lru_cache(maxsize=16)
def parse(listing: str) -> tuple[list[Instruction], list[Table]]:
    """Callers share the result, so they must not change it."""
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


def split_routines(instructions: list[Instruction]) -> tuple[list[Instruction], dict[int, list[Instruction]]]:
    """The main program, and by input the routine between LBL and RTI that its falling edge calls."""
    main: list[Instruction] = []
    routines: dict[int, list[Instruction]] = {}
    label, part = None, main
    for instruction in instructions:
        function = " ".join(instruction.words).partition(".")[0]
        if function == "FUN 65":
            edge = re.fullmatch(r"X(\d|1[0-5])-I", instruction.operands.get("S", ""))
            if label or not edge or int(edge[1]) in routines:
                raise ListingError(
                    instruction.line, "LBL must begin a new routine, with a label such as X3-I"
                )
            label, part = instruction, routines.setdefault(int(edge[1]), [])
        elif function == "FUN 69":
            if not label:
                raise ListingError(instruction.line, "RTI has no LBL before it")
            label, part = None, main
        else:
            part.append(instruction)
    if label:
        raise ListingError(label.line, "the routine has no RTI")
    return main, routines
