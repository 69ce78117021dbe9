"""Operands of a listing as Python expressions. A bad operand raises ValueError.

Scans take most of a simulation's time, so the expressions look values up rather than compute them.
"""

import re
from functools import cache

from feedctl.sim.plc.memory import BIT_AREAS, WORD_AREAS, signed

_INDEX_REGISTERS = {"V": "R4164", "Z": "R4165"}
_WORD_AREAS = {"R": "R", "D": "D", "T": "TV", "C": "CV"}


class _RelayWords(dict[tuple[int, ...], int]):
    def __missing__(self, relays: tuple[int, ...]) -> int:
        self[relays] = word = sum(relay << place for place, relay in enumerate(relays))
        return word


@cache
def lookup_tables() -> dict[str, object]:
    """What the expressions need beside the memory: by word, its value as a number or as a high word."""
    numbers = [*range(1 << 15), *range(-1 << 15, 0)]
    return {"SIGNED": numbers, "HIGH": [number << 16 for number in numbers], "WORD_OF": _RelayWords()}


def bit(name: str) -> str:
    found = re.fullmatch(r"([XYMSTC])(\d+)", name)
    if not found or int(found[2]) >= BIT_AREAS[found[1]]:
        raise ValueError(f"{name} is not a relay")
    return f"{found[1]}[{int(found[2])}]"


def constant(name: str, bits: int) -> int | None:
    """The bit pattern of a constant; None for any other operand."""
    if re.fullmatch(r"[0-9A-F]+H", name):
        value, low, end = int(name[:-1], 16), 0, 1 << bits
    elif re.fullmatch(r"-?\d+", name):
        value, low, end = int(name), -(1 << bits - 1), 1 << bits - 1
    else:
        return None
    if not low <= value < end:
        raise ValueError(f"{name} does not fit {bits} bits (a decimal constant is signed)")
    return value % (1 << bits)


def register(name: str, words: int) -> tuple[str, int]:
    """Area and number of a run of registers that is not indexed."""
    found = re.fullmatch(r"([RDTC])(\d+)", _INDEX_REGISTERS.get(name, name))
    if not found:
        raise ValueError(f"{name} is not a register")
    area, number = _WORD_AREAS[found[1]], int(found[2])
    if number + words > WORD_AREAS[area] or (area == "R" and number < 5000 and number + words > 4168):
        raise ValueError(f"{name} is outside the PLC's memory")
    return area, number


def indexed(name: str) -> str | None:
    """The register number that R100V or R100Z stands for; None for any other operand."""
    found = re.fullmatch(r"(R\d+)([VZ])", name)
    return f"{register(found[1], 1)[1]} + {read_signed(found[2], 16)}" if found else None


def read(name: str, bits: int) -> str:
    """The operand as an unsigned number."""
    if (value := constant(name, bits)) is not None:
        return str(value)
    if place := indexed(name):
        return f"load({place}, {bits // 16})"
    if relays := _relay_word(name, bits):
        area, first = relays
        return f"WORD_OF[*{area}[{first}:{first + bits}]]"
    area, number = register(name, bits // 16)
    return f"{area}[{number}]" if bits == 16 else f"({area}[{number}] + {area}[{number + 1}] * 65536)"


def read_signed(name: str, bits: int) -> str:
    if (value := constant(name, bits)) is not None:
        return f"({signed(value, bits)})"
    if words := plain_words(name, bits):
        return f"SIGNED[{words[0]}]" if bits == 16 else f"({words[0]} + HIGH[{words[1]}])"
    return f"(s if (s := {read(name, bits)}) < {1 << bits - 1} else s - {1 << bits})"


def plain_words(name: str, bits: int) -> list[str]:
    """Each word of a constant or of registers that are not indexed. Empty for any other operand."""
    if (value := constant(name, bits)) is not None:
        return [str(value >> shift & 0xFFFF) for shift in range(0, bits, 16)]
    if indexed(name) or _relay_word(name, bits):
        return []
    area, number = register(name, bits // 16)
    return [f"{area}[{number + offset}]" for offset in range(bits // 16)]


def write(name: str, bits: int, value: str = "v") -> str:
    """A statement that stores the low `bits` of a variable."""
    if place := indexed(name):
        return f"store({place}, {bits // 16}, {value})"
    if relays := _relay_word(name, bits):
        area, first = relays
        return f"{area}[{first}:{first + bits}] = [{value} >> place & 1 for place in range({bits})]"
    area, number = register(name, bits // 16)
    words = [value, *(f"{value} >> {shift}" for shift in range(16, bits, 16))]
    return "; ".join(f"{area}[{number + offset}] = {word} & 65535" for offset, word in enumerate(words))


def _relay_word(name: str, bits: int) -> tuple[str, int] | None:
    """WM8 is the word made of M8 to M23."""
    found = re.fullmatch(r"W([XYMS])(\d+)", name)
    if found and (int(found[2]) % 8 or int(found[2]) + bits > BIT_AREAS[found[1]]):
        raise ValueError(f"{name} must start at a multiple of 8, inside the PLC's memory")
    return (found[1], int(found[2])) if found else None
