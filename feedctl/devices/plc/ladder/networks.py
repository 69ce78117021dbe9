"""The circuit that a network's mnemonics describe.

WinProladder has several ways to print one drawing. `ORG a, OR b` and `ORG SHORT, LD a, OR b, ANDLD`
are the same two contacts in parallel, and `AND SHORT` is only wire. All give the same circuit here.
"""

from dataclasses import dataclass, replace
from itertools import count

from feedctl.devices.plc.ladder.mnemonics import Instruction

_JOINS = ("ORG", "LD", "AND", "OR")
_OUTPUTS = ("OUT", "OUT NOT", "OUT L", "OUTS", "OUTR", "FUN", "TIMER")


@dataclass(frozen=True)
class Contact:
    """A contact or a comparison. Its mnemonic is only its kind: "", "NOT", "TU", "TD" or "F"."""

    instruction: Instruction
    place: int  # in its network. A second, equal contact is read again, perhaps after an output changed it


@dataclass(frozen=True)
class Node:
    """NOT, TU or TD, which act on all that comes before them."""

    kind: str


@dataclass(frozen=True)
class Parallel:
    branches: tuple["Series", ...]


@dataclass(frozen=True)
class Pin:
    """Output `number` of the function that is the network's output `source`."""

    source: int
    number: int


Element = Contact | Node | Parallel | Pin
Series = tuple[Element, ...]  # empty for a plain wire
OPEN: Series = (Parallel(()),)  # no way through


@dataclass(frozen=True)
class Output:
    """A coil, timer or function, with the whole way from the left rail to each of its inputs."""

    instruction: Instruction
    inputs: tuple[Series, ...]


@dataclass(frozen=True)
class Network:
    number: int
    instructions: tuple[Instruction, ...]
    outputs: tuple[Output, ...] | None  # None if the mnemonics make no circuit

    @property
    def label(self) -> str:
        return f"N{self.number:03}"

    @property
    def circuit(self) -> object:
        """Equal for networks that are drawn the same."""
        return self.instructions if self.outputs is None else self.outputs

    def __str__(self) -> str:
        return " | ".join(map(str, self.instructions))


def split_networks(instructions: list[Instruction]) -> list[Network]:
    """Numbered from 0, as WinProladder does. An empty network has a number, but is left out."""
    groups: list[list[Instruction]] = []
    for instruction in instructions:
        if instruction.mnemonic.startswith("ORG") or instruction.stands_alone or not groups:
            groups.append([])
        groups[-1].append(instruction)
    networks = [Network(number, tuple(group), _outputs(group)) for number, group in enumerate(groups)]
    return [network for network in networks if network.outputs != ()]


def _outputs(instructions: list[Instruction]) -> tuple[Output, ...] | None:
    if len(instructions) == 1 and instructions[0].stands_alone:
        return (Output(instructions[0], ((),)),)
    wiring = _Wiring()
    try:
        for instruction in instructions:
            wiring.add(instruction)
    except (LookupError, ValueError):
        return None
    return None if wiring.loose_contacts else tuple(wiring.outputs)


class _Wiring:
    def __init__(self) -> None:
        self.outputs: list[Output] = []
        self.loose_contacts = False  # contacts that lead to no output yet
        self._blocks: list[Series] = []
        self._branches: dict[str, Series] = {}
        self._after_output = False
        self._places = count()

    def add(self, instruction: Instruction) -> None:
        mnemonic, blocks = instruction.mnemonic, self._blocks
        join = next((join for join in _JOINS if mnemonic.startswith(join)), "")
        kind = mnemonic.removeprefix(join).strip()
        if mnemonic in _OUTPUTS:
            self._add_output(instruction)
        elif mnemonic == "OUT TR":
            self._branches[instruction.operands[0].value] = blocks[-1]
        elif mnemonic == "LD TR":
            blocks[:] = [
                *([] if self._after_output else blocks),
                self._branches[instruction.operands[0].value],
            ]
        elif mnemonic == "FO":
            source = max(at for at, each in enumerate(self.outputs) if "OUT" not in each.instruction.mnemonic)
            blocks[:] = [(Pin(source, int(instruction.operands[0].value)),)]
        elif mnemonic in ("NOT", "TU", "TD"):
            blocks[-1] += (Node(mnemonic),)
        elif mnemonic in ("ANDLD", "ORLD"):
            self._join(join, blocks.pop())
        elif join and kind in ("", "NOT", "TU", "TD", "F"):
            self._join(join, self._contact(replace(instruction, mnemonic=kind)))
        else:
            raise ValueError(mnemonic)
        self._after_output = mnemonic in _OUTPUTS

    def _add_output(self, instruction: Instruction) -> None:
        first, *others = self._blocks
        while others and others[-1] == OPEN:
            others.pop()
        self.outputs.append(Output(instruction, (first, *others)))
        self._blocks[:] = [first]
        self.loose_contacts = False

    def _contact(self, instruction: Instruction) -> Series:
        wire = {"SHORT": (), "OPEN": OPEN}.get(instruction.operands[0].value)
        if wire is not None and not instruction.mnemonic:
            return wire
        self.loose_contacts = True
        return (Contact(instruction, next(self._places)),)

    def _join(self, join: str, added: Series) -> None:
        if join in ("ORG", "LD"):
            self._blocks.append(added)
        elif join == "AND":
            # A node acts on its own block only, so that block must stay apart.
            has_node = self._blocks[-1] and any(isinstance(element, Node) for element in added)
            self._blocks[-1] += (Parallel((added,)),) if has_node else added
        else:
            branches = _branches(self._blocks[-1]) + _branches(added)
            self._blocks[-1] = branches[0] if len(branches) == 1 else (Parallel(branches),)


def _branches(series: Series) -> tuple[Series, ...]:
    return series[0].branches if len(series) == 1 and isinstance(series[0], Parallel) else (series,)
