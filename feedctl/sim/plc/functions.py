"""The FBs's numbered functions as Python statements."""

from collections.abc import Callable
from dataclasses import dataclass

from feedctl.sim.plc.memory import MAX_BLOCK, SYSTEM_REGISTERS
from feedctl.sim.plc.operands import constant, indexed, plain_words, read, read_signed, register, write


@dataclass(frozen=True)
class Call:
    line: int
    bits: int
    operands: dict[str, str]
    inputs: list[str]  # a variable or a literal each
    outputs_used: bool

    def number(self, label: str) -> str:
        """An operand, signed unless the second input (U/S) is on."""
        name = self.operands[label]
        return self.by_sign(read(name, self.bits), read_signed(name, self.bits))

    def by_sign(self, unsigned: str, signed: str) -> str:
        choice = self.inputs[1] if len(self.inputs) > 1 else "False"
        return {"False": signed, "True": unsigned}.get(choice, f"({unsigned} if {choice} else {signed})")

    def limits(self) -> tuple[str, str]:
        half = 1 << self.bits - 1
        return self.by_sign("0", str(-half)), self.by_sign(str(2 * half - 1), str(half - 1))

    def note(self, what: str) -> str:
        return f"note({self.line}, {what!r})"


@dataclass(frozen=True)
class Code:
    statements: list[str]
    outputs: tuple[str, ...] = ()  # FO0, FO1, ... as they stand after the statements


@dataclass(frozen=True)
class Function:
    labels: tuple[str, ...]
    inputs: tuple[int, ...]
    code: Callable[[Call], Code]
    always: bool = False  # runs whether its first input is on or off


def _move(call: Call) -> Code:
    source, target = call.operands["S"], call.operands["D"]
    general = [f"v = {read(source, call.bits)}", write(target, call.bits)]
    words, places = plain_words(source, call.bits), plain_words(target, call.bits)
    if words and places and not call.outputs_used:
        return Code([f"{', '.join(places)} = {', '.join(words)}"])
    return Code(general, ("v == 0",))


def _write_pair(call: Call, low: str, high: str) -> list[str]:
    """A product, or a quotient and its remainder: twice as wide as the operands."""
    target, bits = call.operands["D"], call.bits
    if not plain_words(target, 2 * bits):
        return [f"w = {low} & {(1 << bits) - 1} | {high} << {bits}", write(target, 2 * bits, "w")]
    area, number = register(target, bits // 8)
    upper = f"{target[0]}{number + bits // 16}" if target[1:] else f"{area}{number + bits // 16}"
    return [write(target, bits, low), write(upper, bits, high)]


def _checked(call: Call, value: str) -> list[str]:
    low, high = call.limits()
    return [
        f"v = {value}",
        f"if not {low} <= v <= {high}: {call.note('overflow')}",
        write(call.operands["D"], call.bits),
    ]


def _sum(sign: str) -> Callable[[Call], Code]:
    def code(call: Call) -> Code:
        low, high = call.limits()
        statements = _checked(call, f"{call.number('SA')} {sign} {call.number('SB')}")
        return Code(statements, ("v == 0", f"v > {high}", f"v < {low}"))

    return code


def _step(sign: str) -> Callable[[Call], Code]:
    def code(call: Call) -> Code:
        low, high = call.limits()
        return Code(_checked(call, f"{call.number('D')} {sign} 1"), (f"not {low} <= v <= {high}",))

    return code


def _multiply(call: Call) -> Code:
    product = f"v = {call.number('SA')} * {call.number('SB')}"
    return Code([product, write(call.operands["D"], 2 * call.bits)], ("v == 0", "v < 0"))


def _divide(call: Call) -> Code:
    return Code(
        [
            f"a = {call.number('SA')}; b = {call.number('SB')}",
            f"if not b: {call.note('division by zero')}",
            "else:",
            "    if a >= 0 < b: q = a // b; r = a % b",
            "    else:",
            "        q = a // b if (a < 0) == (b < 0) else -(-a // b); r = a - q * b",  # towards zero
            f"        if q > {call.limits()[1]}: {call.note('overflow')}",
            *(f"    {line}" for line in _write_pair(call, "q", "r")),
        ],
        ("b != 0 and q == 0", "b == 0"),
    )


def _compare(call: Call) -> Code:
    return Code([f"v = {call.number('SA')} - {call.number('SB')}"], ("v == 0", "v > 0", "v < 0"))


def _bitwise(sign: str) -> Callable[[Call], Code]:
    def code(call: Call) -> Code:
        first, second = (read(call.operands[label], call.bits) for label in ("SA", "SB"))
        return Code([f"v = {first} {sign} {second}", write(call.operands["D"], call.bits)], ("v == 0",))

    return code


def _place(name: str) -> str:
    """The area and the number of a block's first register."""
    return f"R, {number}" if (number := indexed(name)) else "{}, {}".format(*register(name, 1))


def _move_block(call: Call) -> Code:
    source, target, length = _place(call.operands["TS"]), _place(call.operands["TD"]), call.operands["L"]
    if not indexed(call.operands["TS"]) and not indexed(call.operands["TD"]):
        words = (constant(length, 16) or 0) * call.bits // 16
        if 0 < words <= MAX_BLOCK:
            (area, first), (to_area, to) = (register(call.operands[label], words) for label in ("TS", "TD"))
            if to_area != "R" or to + words <= SYSTEM_REGISTERS.start:
                return Code([f"{to_area}[{to}:{to + words}] = {area}[{first}:{first + words}]"])
    return Code([f"copy({source}, {target}, {read(length, 16)}, {call.bits // 16})"])


def _add_up(call: Call) -> Code:
    """The sum wraps."""
    first, count = _place(call.operands["S"]), read(call.operands["N"], 16)
    return Code([f"v = add_up({first}, {count}, {call.bits // 16})", write(call.operands["D"], call.bits)])


def _read_timer(call: Call) -> Code:
    if call.operands["CN"] != "HSTA":
        raise ValueError("only HSTA is simulated")
    return Code(["v = hsta.ticks()", write("R4152", 32)])


def _set_timer(call: Call) -> Code:
    if call.operands != {"S": "0", "CN": "HSTA", "D": "PV"}:
        raise ValueError("only HSTA is simulated, as a cyclic timer (PV = 0)")
    return Code(["hsta.cyclic = True"])


def _axis_operand(call: Call, label: str, words: int) -> int:
    if call.operands["PS"] != "0":
        raise ValueError("only Ps 0 is wired")
    area, number = register(call.operands[label], words)
    if area != "R":
        raise ValueError(f"{label} must be an R register here")
    return number


def _position(call: Call) -> Code:
    table, work = _axis_operand(call, "SR", 11), _axis_operand(call, "WR", 7)
    statement = f"v = fun140({table}, {work}, {', '.join(call.inputs)})"
    return Code([statement], ("v >> 12 & 1", "v >> 13 & 1", "v >> 14 & 1"))


def _parameters(call: Call) -> Code:
    return Code([f"v = fun141({_axis_operand(call, 'SR', 24)})"], ("v",))


_PAIR = ("SA", "SB", "D")
FUNCTIONS = {
    8: Function(("S", "D"), (1,), _move),
    11: Function(_PAIR, (2,), _sum("+")),
    12: Function(_PAIR, (2,), _sum("-")),
    13: Function(_PAIR, (2,), _multiply),
    14: Function(_PAIR, (2,), _divide),
    15: Function(("D",), (1,), _step("+")),
    16: Function(("D",), (1,), _step("-")),
    17: Function(("SA", "SB"), (1, 2), _compare),
    18: Function(_PAIR, (1,), _bitwise("&")),
    19: Function(_PAIR, (1,), _bitwise("|")),
    24: Function(("S", "N", "D"), (1,), _add_up),
    35: Function(_PAIR, (1,), _bitwise("^")),
    92: Function(("CN",), (1,), _read_timer),
    93: Function(("S", "CN", "D"), (1,), _set_timer),
    103: Function(("TS", "TD", "L"), (1,), _move_block),
    140: Function(("PS", "SR", "WR"), (3,), _position, always=True),
    141: Function(("PS", "SR"), (1,), _parameters, always=True),
}
COMPARISONS = {170: "==", 171: ">", 172: "<", 173: "!=", 174: ">=", 175: "<="}
