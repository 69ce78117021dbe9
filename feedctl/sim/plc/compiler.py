"""Turns a listing's instructions into one Python function, so that a scan takes microseconds.

Conditions are gathered as expressions on a stack, one entry for each open block. Before anything is
written they are settled into variables, because a coil must not change a contact that was read before it.
Only numbers and fixed names reach the generated source, never the listing's own text.
"""

import re
from functools import lru_cache
from types import CodeType

from feedctl.sim.plc.functions import COMPARISONS, FUNCTIONS, Call, Code
from feedctl.sim.plc.operands import bit, plain_words, read, read_signed
from feedctl.sim.plc.source import Instruction, ListingError, parse, split_routines

_CONTACTS = ("ORG", "LD", "AND", "OR")
_ORIGINS = ("ORG", "ORGF")
_LITERALS = {"OPEN": "False", "SHORT": "True"}


@lru_cache(maxsize=16)
def compile_listing(listing: str, idle_outputs_hold: bool, interruptible: bool) -> tuple[CodeType, int, int]:
    """Code that defines scan(), the cells of memory that it needs in its list E, and its networks.

    If it is `interruptible`, it calls between_networks() before each network. For an interrupt routine
    with the label X3-I, the code also defines a function that it stores as on_falling_edge[3].
    """
    main, routines = split_routines(parse(listing)[0])
    compiler = _Compiler(idle_outputs_hold)
    source = [_function("scan", main, compiler, interruptible)]
    for number, routine in routines.items():
        source += [_function("routine", routine, compiler, False), f"on_falling_edge[{number}] = routine"]
    networks = sum(instruction.words[0] in _ORIGINS for instruction in main)
    return compile("\n".join(source), "<ladder>", "exec"), compiler.cells, networks


def _function(name: str, instructions: list[Instruction], compiler: "_Compiler", interruptible: bool) -> str:
    compiler.begin()
    for index, instruction in enumerate(instructions):
        if instruction.words[0] in _ORIGINS:
            compiler.lines += ["between_networks()"] * interruptible
        try:
            compiler.add(instruction, _outputs_used(instructions[index + 1 :]))
        except ValueError as error:
            raise ListingError(instruction.line, f"{' '.join(instruction.words)}: {error}") from None
    if not compiler.finished:
        raise ListingError(instructions[-1].line, "the last network has no output")
    body = "\n    ".join(compiler.lines or ["pass"])
    return f"def {name}(R=R, D=D, M=M, X=X, E=E, SIGNED=SIGNED, HIGH=HIGH):\n    {body}"


def _outputs_used(following: list[Instruction]) -> bool:
    for instruction in following:
        if instruction.words[0] in ("FO", "FUN", *_ORIGINS):
            return instruction.words[0] == "FO"
    return False


class _Compiler:
    def __init__(self, idle_outputs_hold: bool) -> None:
        self.cells = 0
        self._hold = idle_outputs_hold
        self.begin()

    def begin(self) -> None:
        """The main program, or a routine."""
        self.lines: list[str] = []
        self.finished = True  # the last instruction was a coil or a function
        self._stack: list[str] = []
        self._outputs: list[str] = []
        self._branches: dict[str, str] = {}
        self._guarded = "", 0  # the condition of the last `if`, and the line at which it ends

    def add(self, instruction: Instruction, outputs_used: bool) -> None:
        labels: tuple[str, ...] = ()
        finished = False
        match instruction.words:
            case ["OUT", "TR", number]:
                self._branches[number] = self._settle()[-1]
            case ["LD", "TR", number]:
                if number not in self._branches:
                    raise ValueError("this network has no such branch")
                self._stack = [*([] if self.finished else self._stack), self._branches[number]]
            case [join, *contact] if join in _CONTACTS:
                self._join(join, self._contact(contact))
            case [join, name] if join[-1] == "F" and join[:-1] in _CONTACTS:
                labels = ("SA", "SB")
                self._join(join[:-1], _comparison(name, _operands(instruction, labels)))
            case ["ANDLD" | "ORLD" as join]:
                self._join(join[:-2], self._pop())
            case ["NOT"]:
                self._stack.append(f"(not {self._pop()})")
            case ["TU" | "TD" as edge]:
                self._stack.append(self._edge(edge, self._pop()))
            case ["FO", number]:
                if not number.isdecimal() or int(number) >= len(self._outputs):
                    raise ValueError("the function before it has no such output")
                self._stack = [self._outputs[int(number)]]
            case ["OUT" | "OUTS" | "OUTR", *_]:
                finished = True
                self._coil(instruction.words)
            case ["FUN", name]:
                finished, labels = True, self._function(name, instruction, outputs_used)
            case [name] if re.fullmatch(r"T\d+", name):
                finished, labels = True, ("PV",)
                self._timer(name, _operands(instruction, labels)["PV"])
            case _:
                raise ValueError("unknown instruction")
        _operands(instruction, labels)
        self.finished = finished

    def _join(self, join: str, condition: str) -> None:
        if join == "ORG":
            if not self.finished:
                raise ValueError("the network before it has no output")
            self._stack, self._outputs, self._branches = [condition], [], {}
        elif join == "LD":
            self._stack += [self._pop(), condition]
        else:
            self._stack.append(f"({self._pop()} {join.lower()} {condition})")

    def _contact(self, words: list[str]) -> str:
        match words:
            case [name]:
                return _LITERALS.get(name) or bit(name)
            case ["NOT", name]:
                return f"(not {bit(name)})"
            case ["TU" | "TD" as edge, name]:
                return self._edge(edge, bit(name))
        raise ValueError("unknown contact")

    def _edge(self, edge: str, condition: str) -> str:
        before, result = self._cell(), self._variable()
        test = f"v and not {before}" if edge == "TU" else f"{before} and not v"
        self.lines.append(f"v = {condition}; {result} = {test}; {before} = v")
        return result

    def _coil(self, words: list[str]) -> None:
        (condition,) = self._inputs((1,))
        if words[-1][0] not in "YMS":
            raise ValueError("a coil is a Y, M or S relay")
        match words:
            case ["OUT", name]:
                self.lines.append(f"{bit(name)} = {condition}")
            case ["OUT", "NOT", name]:
                self.lines.append(f"{bit(name)} = not {condition}")
            case ["OUTS" | "OUTR" as kind, name]:
                self._guard(condition, [f"{bit(name)} = {kind == 'OUTS'}"])
            case _:
                raise ValueError("unknown coil")

    def _timer(self, name: str, preset: str) -> None:
        (condition,) = self._inputs((1,))
        contact, number, elapsed = bit(name), int(name[1:]), self._cell()
        self.lines += [
            f"if {condition}: {elapsed} = run_timer({number}, {read(preset, 16)}, {elapsed})",
            f"else: {elapsed} = {contact} = TV[{number}] = 0",
        ]
        self._outputs = [contact, f"(not {contact})"]

    def _function(self, name: str, instruction: Instruction, outputs_used: bool) -> tuple[str, ...]:
        number, bits, on_edge = _function_name(name)
        if number not in FUNCTIONS:
            raise ValueError("unknown function")
        function = FUNCTIONS[number]
        inputs = self._inputs(function.inputs)
        operands = _operands(instruction, function.labels)
        code = function.code(Call(instruction.line, bits, operands, inputs, outputs_used))
        enable = "True" if function.always else self._edge("TU", inputs[0]) if on_edge else inputs[0]
        self._run_if(enable, code if outputs_used else Code(code.statements))
        return function.labels

    def _run_if(self, enable: str, code: Code) -> None:
        self._outputs = [
            self._cell() if self._hold else self._variable() + "_" + str(index)
            for index, _ in enumerate(code.outputs)
        ]
        results = [f"{name} = {value}" for name, value in zip(self._outputs, code.outputs, strict=True)]
        self._guard(enable, code.statements + results)
        if self._outputs and not self._hold:
            self.lines.append(f"else: {' = '.join(self._outputs)} = False")

    def _guard(self, condition: str, statements: list[str]) -> None:
        """Branches in a row that have the same condition share one `if`."""
        if self._guarded != (condition, len(self.lines)) or self._outputs:
            self.lines.append(f"if {condition}:")
        self.lines += [f"    {line}" for line in statements]
        self._guarded = condition, len(self.lines)

    def _inputs(self, allowed: tuple[int, ...]) -> list[str]:
        """Take the open blocks. The first stays, for whatever is wired in parallel."""
        inputs = self._settle()
        if len(inputs) not in allowed:
            raise ValueError(f"it takes {allowed[-1]} input(s), and {len(inputs)} lead to it")
        self._stack = inputs[:1]
        return inputs

    def _settle(self) -> list[str]:
        self._stack.append(self._pop())
        for index, condition in enumerate(self._stack):
            if not condition.isidentifier():
                self._stack[index] = self._variable()
                self.lines.append(f"{self._stack[index]} = {condition}")
        return self._stack

    def _pop(self) -> str:
        if not self._stack:
            raise ValueError("no condition leads to it; a network starts with ORG")
        return self._stack.pop()

    def _variable(self) -> str:
        return f"c{len(self.lines)}"

    def _cell(self) -> str:
        self.cells += 1
        return f"E[{self.cells - 1}]"


def _operands(instruction: Instruction, labels: tuple[str, ...]) -> dict[str, str]:
    if tuple(instruction.operands) != labels:
        raise ValueError(f"its operands must be: {', '.join(labels) or 'none'}")
    return instruction.operands


def _function_name(name: str) -> tuple[int, int, bool]:
    """8DP.MOV is function 8, on 32 bits, once for each rising edge."""
    found = re.fullmatch(r"(\d+)(D?)(P?)(\..+)?", name)
    if not found:
        raise ValueError("unknown function")
    return int(found[1]), 32 if found[2] else 16, bool(found[3])


def _comparison(name: str, operands: dict[str, str]) -> str:
    number, bits, on_edge = _function_name(name)
    if number not in COMPARISONS or on_edge:
        raise ValueError("unknown comparison")
    sign, first, second = COMPARISONS[number], operands["SA"], operands["SB"]
    if sign not in ("==", "!="):
        return f"({read_signed(first, bits)} {sign} {read_signed(second, bits)})"
    words = list(zip(plain_words(first, bits), plain_words(second, bits), strict=False))
    pairs = words or [(read(first, bits), read(second, bits))]
    return f"({(' and ' if sign == '==' else ' or ').join(f'{a} {sign} {b}' for a, b in pairs)})"
