"""Places a network's contacts, coils and wires on a grid of columns and rows."""

from dataclasses import dataclass, field
from itertools import groupby

from feedctl.devices.plc.ladder.mnemonics import Instruction
from feedctl.devices.plc.ladder.networks import OPEN, Contact, Node, Output, Parallel, Pin, Series

BLOCK_COLUMNS = 3
COMPARISON_COLUMNS = 2
_OPERANDS_IN_FIRST_ROW, _OPERANDS_IN_A_ROW = 2, 3
_ARITHMETIC_INPUTS = ("EN", "U/S")
_INPUTS = {
    **dict.fromkeys((11, 12, 13, 14), _ARITHMETIC_INPUTS),
    **dict.fromkeys((65, 69), ("",)),
    140: ("EN", "PAU", "ABT"),
}
_OUTPUTS = {140: ("ACT", "ERR", "DN")}

Point = tuple[int, int]  # column, row
_Branch = tuple[Series, int]  # what is still to draw before an output, and which output that is


@dataclass(frozen=True)
class Block:
    """A function or timer. Its pins are named by their row."""

    instruction: Instruction
    at: Point
    rows: int
    inputs: dict[int, str]
    outputs: dict[int, str]


@dataclass
class NetworkGrid:
    columns: int
    rows: int = 0
    wires: list[tuple[Point, Point]] = field(default_factory=list)
    contacts: list[tuple[Instruction, Point]] = field(default_factory=list)
    nodes: list[tuple[str, Point]] = field(default_factory=list)
    coils: list[tuple[Instruction, Point]] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)


def lay_out(outputs: tuple[Output, ...], least_columns: int) -> NetworkGrid:
    """Coils stand at the right rail. A network that needs more columns gets them."""
    columns = least_columns
    while not (placer := _Placer(outputs, columns)).fits:
        columns += 1
    return placer.layout


class _Placer:
    def __init__(self, outputs: tuple[Output, ...], columns: int) -> None:
        self.layout, self.fits = NetworkGrid(columns), True
        self._outputs = outputs
        self._lowest_contact_row = 0
        from_rail = [(each.inputs[0], at) for at, each in enumerate(outputs) if not _pin_of(each)]
        # Branches that meet only at the rail would be separate networks, so a wire leads to their junction.
        junction = int(len({series[:1] or at for series, at in from_rail}) > 1)
        self._wire((0, 0), (junction, 0))
        self.layout.rows = self._branches(from_rail, junction, 0)

    def _branches(self, branches: list[_Branch], column: int, row: int) -> int:
        """Draws contacts that outputs share only once. Returns the first free row."""
        next_row = last_top = row
        for _, same_start in groupby(branches, key=lambda branch: branch[0][:1] or branch[1]):
            group, last_top = list(same_start), next_row
            first = group[0][0][:1]
            if first:
                end, below = self._series(first, column, last_top)
                if isinstance(first[0], Parallel) and len(group) > 1:  # keeps the two junctions apart
                    self._wire((end, last_top), (end + 1, last_top))
                    end += 1
                rest = self._branches([(series[1:], at) for series, at in group], end, last_top)
                next_row = max(below, rest)
            else:
                next_row = self._output(group[0][1], column, last_top)
        self._wire((column, row), (column, last_top))
        return next_row

    def _series(self, series: Series, column: int, row: int) -> Point:
        """Returns the first free column and row."""
        below = row + 1
        for element in series:
            match element:
                case Contact(instruction):
                    self.layout.contacts.append((instruction, (column, row)))
                    column += COMPARISON_COLUMNS if instruction.function else 1
                case Node(kind):
                    self.layout.nodes.append((kind, (column, row)))
                    column += 1
                case Parallel(branches):
                    column, bottom = self._parallel(branches, column, row)
                    below = max(below, bottom)
        self._lowest_contact_row = max(self._lowest_contact_row, below - 1)
        return column, below

    def _parallel(self, branches: tuple[Series, ...], column: int, row: int) -> Point:
        ends, next_row = [], row
        for branch in branches:
            end, below = self._series(branch, column, next_row)
            ends.append((end, next_row))
            next_row = below
        right = max([column + 1, *(end for end, _ in ends)])
        for end, branch_row in ends:
            self._wire((end, branch_row), (right, branch_row))
            self._wire((column, row), (column, branch_row))
            self._wire((right, row), (right, branch_row))
        return right, next_row

    def _output(self, index: int, column: int, row: int) -> int:
        instruction = self._outputs[index].instruction
        if instruction.mnemonic.startswith("OUT"):
            self._lead((column, row), self.layout.columns - 1)
            self.layout.coils.append((instruction, (self.layout.columns - 1, row)))
            return row + 1
        return self._block(index, column, row)

    def _block(self, index: int, column: int, row: int) -> int:
        output = self._outputs[index]
        instruction = output.instruction
        number = int(instruction.function.rstrip("DP") or 0)
        followers = self._followers(index)
        further = [self._further_input(series) for series in output.inputs[1:]]
        # A block that feeds something stands directly after its contacts, to leave room for that.
        left = max([column, *(end[0] for end in further if end)]) + 1
        left = left if followers else max(left, self.layout.columns - 1 - BLOCK_COLUMNS)
        self.fits &= left + BLOCK_COLUMNS < self.layout.columns
        self._lead((column, row), left)

        names = _INPUTS.get(number, ("EN",))
        inputs, pin_row = {}, row - 1
        for place in range(max(len(names), len(output.inputs))):
            wired = further[place - 1] if 0 < place <= len(further) else None
            pin_row = wired[1] if wired else pin_row + 1
            inputs[pin_row] = names[place] if place < len(names) else f"IN{place}"
            if wired:
                self._lead(wired, left)

        outputs, below = {}, row
        for place in range(max(followers, default=-1) + 1):
            outputs[below] = _OUTPUTS[number][place] if number in _OUTPUTS else f"FO{place}"
            if place in followers:
                self._wire((left + BLOCK_COLUMNS, below), (left + BLOCK_COLUMNS + 1, below))
                below = self._branches(followers[place], left + BLOCK_COLUMNS + 1, below)
            else:
                below += 1
        text_rows = 1 + -(-(len(instruction.operands) - _OPERANDS_IN_FIRST_ROW) // _OPERANDS_IN_A_ROW)
        rows = max(text_rows, 1 + max([*inputs, *outputs]) - row)
        self.layout.blocks.append(Block(instruction, (left, row), rows, inputs, outputs))
        return max(row + rows, below)

    def _further_input(self, series: Series) -> Point | None:
        """Draws it from the left rail, below all other contacts. Returns its end."""
        self._lowest_contact_row = row = self._lowest_contact_row + 1
        return None if series == OPEN else (self._series(series, 0, row)[0], row)

    def _followers(self, index: int) -> dict[int, list[_Branch]]:
        followers: dict[int, list[_Branch]] = {}
        for at, output in enumerate(self._outputs):
            if (pin := _pin_of(output)) and pin.source == index:
                followers.setdefault(pin.number, []).append((output.inputs[0][1:], at))
        return followers

    def _lead(self, start: Point, column: int) -> None:
        self.fits &= start[0] <= column
        self._wire(start, (column, start[1]))

    def _wire(self, start: Point, end: Point) -> None:
        if start != end:
            self.layout.wires.append((start, end))


def _pin_of(output: Output) -> Pin | None:
    first = output.inputs[0][:1]
    return first[0] if first and isinstance(first[0], Pin) else None
