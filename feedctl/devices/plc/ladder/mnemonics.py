"""Reads mnemonics from text: feedctl's listing, or a printout from WinProladder.

    0003  FUN      8.MOV                00062M  FUN   08 _.MOV
               S:  5AH                                S :  90
               D:  R4056  ; live_speed                D :  R4056

These two are the same instruction. A line that is not part of an instruction, such as a page
header, is skipped. It may stand anywhere, even between a function and its operands.
"""

import re
import unicodedata
from dataclasses import dataclass, field, replace

_STEP = re.compile(r"(?:N\d+:?\s+)?(?:(\d+)([MS]?):?\s+)?(.*)")
_OPERAND = re.compile(r"(?<!\S)([A-Z]{0,2})\s*:\s*([-+\w]+)(?!\S)")
_FUNCTION = re.compile(
    r"(FUN|(?:ORG|LD|AND|OR) ?F)\s*(\d{1,3})[\s_]*(D?)[\s_]*(P?)[\s_]*(?:\.\s*(\S+)|$)(.*)"
)
_TIMER = re.compile(r"([TC]\d+)(?:\s+(0?[.,]0?1|1[.,]?0?)S?(?=\s+\S))?(?:\s+([-+\w]+)(?!\s*:)(?!\S))?(\s.*|)")
_CONTACT_OR_COIL = re.compile(
    r"((?:ORG|LD|AND|OR|OUT)(?: (?:NOT|TU|TD|TR|L))?|OUT ?[SR]|FO) (OPEN|SHORT|[A-Z]?\d+)(?: .*)?"
)
_BARE = re.compile(r"(AND ?LD|OR ?LD|NOT|TU|TD)")
_REGISTER = re.compile(r"([A-Z]+?)0*(\d+)([VZ]?)")
_SIGNS = {"=": 170, ">": 171, "<": 172, "<>": 173, ">=": 174, "<=": 175}
_ONE_UNLABELLED_OPERAND = ("65", "92")  # the manual draws it beside the function's name
_LONGEST_LINE = 300


@dataclass(frozen=True)
class Operand:
    value: str  # one spelling for each register and number
    written: str = field(default="", compare=False)
    label: str = field(default="", compare=False)  # such as "Sa"; the printout leaves some out
    name: str = field(default="", compare=False)  # from the listing's comment


@dataclass(frozen=True)
class Instruction:
    mnemonic: str  # "AND NOT", "ORGF", "FUN", "TIMER", ...
    function: str = ""  # such as "8D": the number, D for 32 bits, P for a rising edge
    operands: tuple[Operand, ...] = ()
    title: str = field(default="", compare=False)  # such as "MOV"
    step: int | None = field(default=None, compare=False)
    line: int = field(default=0, compare=False)

    @property
    def stands_alone(self) -> bool:
        """LBL and RTI take no condition. Each is a network of its own."""
        return self.mnemonic == "FUN" and self.function in ("65", "69")

    def __str__(self) -> str:
        function = f"{self.function}.{self.title}" if self.title else self.function
        mnemonic = "" if self.mnemonic == "TIMER" else self.mnemonic
        return " ".join(filter(None, [mnemonic, function, *(each.written for each in self.operands)]))


def read_instructions(text: str) -> list[Instruction]:
    instructions: list[Instruction] = []
    for number, page_parts in enumerate(unicodedata.normalize("NFKC", text).split("\n"), start=1):
        for line in page_parts.split("\f"):
            code, _, comment = line[:_LONGEST_LINE].partition(";")
            code, name = " ".join(code.upper().replace("−", "-").split()), comment.strip()
            if instruction := _instruction(code, name):
                instructions.append(replace(instruction, line=number))
            elif instructions and _takes_operands(last := instructions[-1]) and _OPERAND.match(code):
                more = _labelled_operands(code, last.function, name)
                instructions[-1] = replace(last, operands=last.operands + more)
    return instructions


def time_base(timer: str) -> str:
    """Seconds for each count, as WinProladder writes it."""
    number = int(timer[1:])
    return ".01" if number < 50 else ".1" if number < 200 else "1"


def _instruction(code: str, name: str) -> Instruction | None:
    numbered = _STEP.fullmatch(code)
    assert numbered
    digits, unit, rest = numbered.groups()
    step = int(digits) if digits else None
    if found := _FUNCTION.fullmatch(rest):
        function, title = f"{int(found[2])}{found[3]}{found[4]}", found[5] or ""
        if _SIGNS.get(title, int(found[2])) != int(found[2]):
            function, title = f"{function}.{title}", ""  # number and sign disagree: it matches nothing
        bare = function in _ONE_UNLABELLED_OPERAND and ":" not in found[6]
        operands = _labelled_operands(f":{found[6]}" if bare else found[6], function, name)
        return Instruction(found[1].replace(" ", ""), function, operands, title, step)
    if found := _CONTACT_OR_COIL.fullmatch(rest):
        mnemonic = re.sub("OUT ([SR])$", r"OUT\1", found[1])
        return Instruction(mnemonic, operands=(_operand(found[2], name=name),), step=step)
    if _BARE.fullmatch(rest):
        return Instruction(rest.replace(" ", ""), step=step)
    if (found := _TIMER.fullmatch(rest)) and (digits or found[2] or not found[4]):
        return replace(_timer(*found.groups(), name=name), step=step)
    if digits and len(digits) >= 4 and (unit or digits[0] == "0"):
        return Instruction(
            "".join(filter(str.isprintable, rest[:60])), step=step
        )  # unknown, but not a header
    return None


def _timer(reference: str, base: str | None, preset: str | None, rest: str, *, name: str) -> Instruction:
    presets = (_operand(preset, "PV"),) if preset else _labelled_operands(rest, "", "")
    wrong_base = base and float(base.replace(",", ".")) != float(time_base(reference))
    return Instruction("TIMER", str(base) if wrong_base else "", (_operand(reference, name=name), *presets))


def _takes_operands(instruction: Instruction) -> bool:
    return len(instruction.operands) < 2 if instruction.mnemonic == "TIMER" else bool(instruction.function)


def _labelled_operands(text: str, function: str, name: str) -> tuple[Operand, ...]:
    bits = 32 if "D" in function else 16
    return tuple(_operand(value, label, name, bits) for label, value in _OPERAND.findall(text))


def _operand(written: str, label: str = "", name: str = "", bits: int = 16) -> Operand:
    if found := re.fullmatch(r"([0-9A-F]+)H|0X([0-9A-F]+)", written):
        value = str(int(found[1] or found[2], 16))
    elif found := re.fullmatch(r"K?([-+]?\d+)", written):
        value = str(int(found[1]) + (2**bits if int(found[1]) < 0 else 0))
    elif found := _REGISTER.fullmatch(written):
        area = found[1].removeprefix("D") or "D" if bits == 32 else found[1]  # DR4 is R4 with R5
        value = area + found[2] + found[3]
    else:
        value = written
    return Operand(value, written, label if label in ("SR", "WR", "PV", "CN") else label.capitalize(), name)
