"""The listing as a ladder diagram: one HTML page, with an SVG picture for each network."""

import textwrap
from collections.abc import Iterator
from importlib.resources import files

from jinja2 import Environment, StrictUndefined
from markupsafe import Markup

from feedctl.devices.plc.ladder import comments
from feedctl.devices.plc.ladder.layout import BLOCK_COLUMNS, COMPARISON_COLUMNS, Block, Point, lay_out
from feedctl.devices.plc.ladder.mnemonics import Instruction, Operand, read_instructions, time_base
from feedctl.devices.plc.ladder.networks import Network, split_networks

# Sizes in the picture's own units. 14 columns fill a landscape page with letters of about 8 points.
_COLUMNS = 14
_CELL, _ROW, _TOP, _MARGIN = 88, 58, 28, 2
_TEXT_LINE, _BELOW_WIRE = 15, 36
_NAME_LETTERS = 13
_CONTACT_MARKS = {"": "", "NOT": "/", "TU": "↑", "TD": "↓"}
_COIL_MARKS = {"OUT": "", "OUT NOT": "/", "OUT L": "L", "OUTS": "S", "OUTR": "R"}


def draw_ladder(listing: str) -> str:
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    template = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    title, *steps = comments.introduction(listing) or ["PLC program"]
    networks = split_networks(read_instructions(listing))
    return environment.from_string(template).render(
        title=title.rstrip("."),
        introduction="\n".join(steps),
        networks=[
            (network, comments.notes_before(network, listing), _picture(network)) for network in networks
        ],
        tables=comments.tables(listing),
        symbols=comments.symbols(listing),
    )


def _picture(network: Network) -> Markup:
    if network.outputs is None:
        raise ValueError(f"{network.label} is not a circuit: {network}")
    layout = lay_out(network.outputs, _COLUMNS)
    width = layout.columns * _CELL
    labels_end = [_xy(at)[1] + _BELOW_WIRE for _, at in layout.contacts + layout.coils]
    height = max([*labels_end, *map(_bottom, layout.blocks)]) + 6
    parts = [Markup('<path class="rail" d="M0 0V{0}M{1} 0V{0}"/>').format(height, width)]
    parts += [_line(*_xy(start), *_xy(end)) for start, end in layout.wires]
    for instruction, at in layout.contacts:
        parts += (_comparison if instruction.function else _contact)(instruction, *_xy(at))
    for kind, at in layout.nodes:
        x, y = _xy(at)
        parts += [_line(x, y, x + _CELL, y), _text(x + _CELL // 2, y + 7, _CONTACT_MARKS[kind], "mid node")]
    for instruction, at in layout.coils:
        parts += _coil(instruction, *_xy(at))
    for block in layout.blocks:
        parts += _block(block)
    return Markup('<svg viewBox="{} 0 {} {}" role="img" aria-label="{}">{}</svg>').format(
        -_MARGIN, width + 2 * _MARGIN, height, str(network), Markup().join(parts)
    )


def _contact(instruction: Instruction, x: int, y: int) -> Iterator[Markup]:
    middle = x + _CELL // 2
    yield Markup('<path d="M{} {}H{}m0 -9v18m18 0v-18m0 9H{}"/>').format(x, y, middle - 9, x + _CELL)
    yield from _labels(instruction.operands[0], _CONTACT_MARKS[instruction.mnemonic], middle, y)


def _coil(instruction: Instruction, x: int, y: int) -> Iterator[Markup]:
    middle = x + _CELL // 2
    yield Markup('<path d="M{} {}H{}m6 -9q-12 9 0 18m14 0q12 -9 0 -18m6 9H{}"/>').format(
        x, y, middle - 13, x + _CELL
    )
    yield from _labels(instruction.operands[0], _COIL_MARKS[instruction.mnemonic], middle, y)


def _labels(operand: Operand, mark: str, middle: int, y: int) -> Iterator[Markup]:
    yield _text(middle, y - 13, operand.written, "mid address")
    if mark == "/":
        yield _line(middle - 6, y + 8, middle + 6, y - 8)
    elif mark:
        yield _text(middle, y + 5, mark, "mid address")
    name = textwrap.wrap(operand.name.replace("_", " "), _NAME_LETTERS)
    for number, line in enumerate(name[:2]):
        yield _text(middle, y + 21 + 11 * number, line, "mid name")


def _comparison(instruction: Instruction, x: int, y: int) -> Iterator[Markup]:
    width = COMPARISON_COLUMNS * _CELL
    yield _line(x, y, x + width, y)
    yield _box(x + 6, y - 18, width - 12, 52)
    yield _text(x + width // 2, y - 4, f"{instruction.function}. {instruction.title}", "mid address")
    for number, operand in enumerate(instruction.operands):
        yield _operand(x + 10, y + 12 + number * _TEXT_LINE, operand, width - 20)


def _block(block: Block) -> Iterator[Markup]:
    instruction, (x, y), width = block.instruction, _xy(block.at), BLOCK_COLUMNS * _CELL
    title = f"{instruction.function}.{instruction.title}"
    if instruction.mnemonic == "TIMER":
        reference = instruction.operands[0].value
        title = f"Timer, {time_base(reference)} s" if reference.startswith("T") else "Counter"
    yield _box(x, y - 18, width, _bottom(block) - y + 18)
    yield _text(x + width // 2, y - 3, title, "mid address")
    for number, operand in enumerate(instruction.operands):
        top = y + 14 + number * _TEXT_LINE
        yield _text(x + 30, top, f"{operand.label}:" if operand.label else "", "end")
        yield _operand(x + 36, top, operand, width - 40)
    for row, name in block.inputs.items():
        pin_y = _xy((0, row))[1]
        yield _line(x - 14, pin_y, x, pin_y) + _text(x - 4, pin_y - 4, name, "end name")
    for row, name in block.outputs.items():
        pin_y = _xy((0, row))[1]
        yield _line(x + width, pin_y, x + width + 14, pin_y) + _text(x + width + 4, pin_y - 4, name, "name")


def _bottom(block: Block) -> int:
    last_pin = _xy((0, max([*block.inputs, *block.outputs])))[1]
    return max(last_pin + 8, _xy(block.at)[1] + 6 + len(block.instruction.operands) * _TEXT_LINE)


def _operand(x: int, y: int, operand: Operand, room: int) -> Markup:
    """The text is squeezed if it might not fit."""
    name = operand.name.replace("_", " ")
    squeeze = Markup(' textLength="{}" lengthAdjust="spacingAndGlyphs"').format(room)
    fits = 8.5 * len(operand.written) + 5.6 * (1 + len(name)) <= room
    return Markup(
        '<text x="{}" y="{}"{}><tspan class="address">{}</tspan> <tspan class="name">{}</tspan></text>'
    ).format(x, y, "" if fits else squeeze, operand.written, name)


def _xy(at: Point) -> tuple[int, int]:
    return at[0] * _CELL, _TOP + at[1] * _ROW


def _line(x1: int, y1: int, x2: int, y2: int) -> Markup:
    return Markup('<path d="M{} {}L{} {}"/>').format(x1, y1, x2, y2)


def _box(x: int, y: int, width: int, height: int) -> Markup:
    return Markup('<rect x="{}" y="{}" width="{}" height="{}"/>').format(x, y, width, height)


def _text(x: int, y: int, text: str, style: str) -> Markup:
    return Markup('<text x="{}" y="{}" class="{}">{}</text>').format(x, y, style, text)
