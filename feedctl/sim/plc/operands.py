"""Operands of a listing as Python expressions. A bad operand raises ValueError."""

import re

from feedctl.sim.plc.memory import BIT_AREAS, WORD_AREAS, signed

_INDEX_REGISTERS = {"V": "R4164", "Z": "R4165"}
_WORD_AREAS = {"R": "R", "D": "D", "T": "TV", "C": "CV"}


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
        return f"({' + '.join(f'{relay} * {1 << place}' for place, relay in enumerate(relays))})"
    area, number = register(name, bits // 16)
    return f"{area}[{number}]" if bits == 16 else f"({area}[{number}] + {area}[{number + 1}] * 65536)"


def read_signed(name: str, bits: int) -> str:
    if (value := constant(name, bits)) is not None:
        return f"({signed(value, bits)})"
    return f"(s if (s := {read(name, bits)}) < {1 << bits - 1} else s - {1 << bits})"


def write(name: str, bits: int) -> str:
    """A statement that stores the low `bits` of the variable v."""
    if place := indexed(name):
        return f"store({place}, {bits // 16}, v)"
    if relays := _relay_word(name, bits):
        return "; ".join(f"{relay} = v >> {place} & 1" for place, relay in enumerate(relays))
    area, number = register(name, bits // 16)
    words = ["v", *(f"v >> {shift}" for shift in range(16, bits, 16))]
    return "; ".join(f"{area}[{number + offset}] = {word} & 65535" for offset, word in enumerate(words))


def _relay_word(name: str, bits: int) -> list[str]:
    """WM8 is the word made of M8 to M23."""
    found = re.fullmatch(r"W([XYMS])(\d+)", name)
    if found and (int(found[2]) % 8 or int(found[2]) + bits > BIT_AREAS[found[1]]):
        raise ValueError(f"{name} must start at a multiple of 8, inside the PLC's memory")
    return [f"{found[1]}[{int(found[2]) + place}]" for place in range(bits)] if found else []
