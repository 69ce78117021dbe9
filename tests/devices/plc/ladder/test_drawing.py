"""The ladder diagram must conduct as the simulated PLC computes, and show every operand."""

import random
import re
from collections import Counter
from html import unescape

import pytest

from feedctl.devices.plc import registers
from feedctl.devices.plc.ladder.comments import comment_file
from feedctl.devices.plc.ladder.drawing import draw_ladder
from feedctl.devices.plc.ladder.layout import BLOCK_COLUMNS, lay_out
from feedctl.devices.plc.ladder.mnemonics import read_instructions
from feedctl.devices.plc.ladder.networks import split_networks
from feedctl.devices.plc.listing import listing
from feedctl.sim.plc import SimulatedPlc
from feedctl.sim.settings import Settings
from tests.support import ROOT, run_cli

PROGRAMS = {"shipped": listing(), "released": (ROOT / "tests/released/plc-program-1.txt").read_text()}


def layouts(text, columns=11):
    return [lay_out(network.outputs, columns) for network in split_networks(read_instructions(text))]


def unit_steps(start, end):
    (x1, y1), (x2, y2) = start, end
    assert (x1 == x2 and y1 < y2) or (y1 == y2 and x1 < x2)
    return [((x, y1), (x + 1, y1)) for x in range(x1, x2)] + [((x1, y), (x1, y + 1)) for y in range(y1, y2)]


def live_points(layout, closed):
    """Where power reaches from the left rail: to the right, up and down."""
    steps = [step for wire in layout.wires for step in unit_steps(*wire)]
    steps += [(end, start) for start, end in steps if start[0] == end[0]]
    for contact, (x, y) in layout.contacts:
        if closed(contact):
            steps.append(((x, y), (x + (2 if contact.function else 1), y)))
    live = {(0, row) for row in range(layout.rows)}
    while more := {end for start, end in steps if start in live} - live:
        live |= more
    return live


def random_block(dice, first, depth):
    def contact(join):
        return f"{join} {dice.choice(['', 'NOT'])} M{dice.randrange(6)}"

    lines = [contact(first)]
    for _ in range(dice.randrange(4)):
        join = dice.choice(["AND", "OR"])
        nested = depth and dice.random() < 0.4
        lines += [*random_block(dice, "LD", depth - 1), f"{join}LD"] if nested else [contact(join)]
    return lines


@pytest.mark.parametrize("seed", range(40))
def test_the_drawn_circuit_conducts_as_the_plc_computes(seed):
    dice = random.Random(seed)
    lines = [*random_block(dice, "ORG", 2), "OUT TR 0", "OUT M10"]
    lines += [*random_block(dice, "LD", 1), "ANDLD", "OUT M11", "LD TR 0", "AND M5", "OUT M12"]
    text = "\n".join(lines)
    (layout,) = layouts(text)
    plc = SimulatedPlc(Settings(), 200_000)
    plc.load(text)
    plc.run()
    relays = plc.memory.areas["M"]
    for _ in range(12):
        relays[:6] = [dice.random() < 0.5 for _ in range(6)]
        plc.scan()
        live = live_points(layout, lambda c: relays[int(c.operands[0].value[1:])] != (c.mnemonic == "NOT"))
        assert [at in live for _, at in layout.coils] == [bool(on) for on in relays[10:13]]


WIRED_PINS = """ORG M1|OR M2|LD OPEN|LD M3|AND M4|FUN 140.HSPSO|Ps: 0|SR: R5000|WR: R0
FO 0|OUT M5|FO 2|AND M6|OUTS M7|FUN 15.(+1)|D: R9""".replace("|", "\n")


@pytest.mark.parametrize("text", [*PROGRAMS.values(), WIRED_PINS], ids=[*PROGRAMS, "wired pins"])
def test_nothing_overlaps_and_every_network_fits_winproladder(text):
    for layout in layouts(text):
        cells = [at for _, at in layout.coils]
        cells += [(x + n, y) for each, (x, y) in layout.contacts for n in range(2 if each.function else 1)]
        cells += [start for wire in layout.wires for start, end in unit_steps(*wire) if start[1] == end[1]]
        for block in layout.blocks:
            x, y = block.at
            cells += [(x + n, y + m) for n in range(BLOCK_COLUMNS) for m in range(block.rows)]
        assert max(Counter(cells).values()) == 1
        assert layout.columns <= 22 and layout.rows <= 16


def test_outputs_with_no_condition_hang_on_one_wire_and_so_stay_one_network():
    (layout,) = layouts("ORG SHORT\nOUT M1\nOUT M2")
    assert [start for start, _ in layout.wires if start[0] == 0] == [(0, 0)]


def test_each_wired_pin_gets_its_own_contacts():
    (layout,) = layouts(WIRED_PINS)
    (block,) = (each for each in layout.blocks if each.instruction.function == "140")

    def live_pins(*closed):
        live = live_points(layout, lambda contact: contact.operands[0].value in closed)
        return [name for row, name in block.inputs.items() if (block.at[0], row) in live]

    assert (live_pins("M2"), live_pins("M3"), live_pins("M3", "M4")) == (["EN"], [], ["ABT"])
    assert list(block.outputs.values()) == ["ACT", "ERR", "DN"]


@pytest.mark.parametrize("text", PROGRAMS.values(), ids=PROGRAMS)
def test_each_picture_shows_the_operands_of_its_network(text):
    page = draw_ladder(text)
    code = text.partition("\nTABLE")[0]
    networks = re.split(r"^\d{4} +(?=ORG|FUN +6[59]\.)", re.sub(" *;.*", "", code), flags=re.M)[1:]
    pictures = re.findall(r'id="N(\d+)".*?<svg[^>]*>(.*?)</svg>', page, re.S)
    assert [int(number) for number, _ in pictures] == list(range(len(networks)))
    for network, (_, picture) in zip(networks, pictures, strict=True):
        last_words = {line.split()[-1] for line in network.splitlines() if re.search("[0-9]$", line)}
        last_words -= set(re.findall(r"(?:FO|TR) +(\d)", network))
        assert last_words <= set(unescape(re.sub("<[^>]*>", " ", picture)).split())
    assert page.count("<pre>TABLE") + page.count("\nTABLE") == text.count("\nTABLE")


def test_comments_stay_text():
    page = draw_ladder("; <b>Title\n\n; ---- <i> ----\n; <script>\n0000  ORG M1 ; <u>\n0001  OUT M2\n")
    assert not re.search("<b>Title|<i>|<script>|<u>", page)
    assert "&lt;script&gt;" in page


def test_the_command_writes_the_drawing_and_the_comment_file(tmp_path):
    assert run_cli("plc-program", "--drawing", tmp_path / "ladder.html").code == 0
    assert (tmp_path / "ladder.html").read_text().count("<svg") == len(
        re.findall(r"\d  (?:ORG|FUN +6[59]\.)", listing())
    )
    heading, *rows, end = (tmp_path / "ladder-comments.txt").read_bytes().decode("ascii").split("\r\n")
    assert (heading, end) == ("REF\tCOMMENT\tDESCRIPTION", "")
    names = {reference: name for reference, name, _ in (row.split("\t") for row in rows)}
    assert names.keys() >= {symbol.reference for symbol in registers.SYMBOLS.values()}
    assert len(set(names.values())) == len(rows) and max(map(len, names.values())) == 16
    assert run_cli("plc-program", "--drawing", tmp_path / "ladder.pdw").code == 2


def test_names_that_begin_alike_stay_apart():
    text = ";   R1  x2  pulses_until_the_flag  a\n;   R3      pulses_until_the_end  b\n"
    assert re.findall(rb"\t(p\S+)\t", comment_file(text)) == [b"pulses_until_the", b"pulses_until_t~1"]
