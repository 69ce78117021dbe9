"""`plc-program --compare`, on printouts in WinProladder's style."""

import random
import re

import pytest

from feedctl.devices.plc.ladder.mnemonics import read_instructions
from feedctl.devices.plc.ladder.networks import split_networks
from feedctl.devices.plc.ladder.printout import check_printout
from feedctl.devices.plc.listing import listing
from tests.support import ROOT, machine_text, run_cli

RELEASED = (ROOT / "tests/released/plc-program-1.txt").read_text()
HEADER = "Printed Item: Mnemonic - Select Ladder[Main_unit1]"


def networks_of(text):
    """Each network as a list of lines, respelled as WinProladder prints them, without step numbers."""
    lines = [
        step or operand for step, operand in re.findall(r"^(?:\d{4}  ([^;\n]*)| +(\w+:[^;\n]*))", text, re.M)
    ]
    text = "\n".join(line.strip() for line in lines)
    text = re.sub(r"^FUN +(\d\d?)(D?)\.", lambda m: f"FUN   {int(m[1]):02}{m[2] or ' '}_.", text, flags=re.M)
    text = re.sub(r"^(\w+F) +(\d+)\.", r"\1  \2_.", text, flags=re.M)
    text = re.sub(r"^(T\d\d?)\nPV: +", r"\1   .01  ", text, flags=re.M)
    text = re.sub(r"^(\w): ", r"\1 : ", text, flags=re.M)
    text = re.sub(r"(\(\+1\)\n)D :", r"\1  :", text)
    text = re.sub(r"^(OUT[SR] )", r"AND   SHORT\n\1", text, flags=re.M)
    return [
        network.strip().split("\n") for network in re.split(r"^(?=ORG|FUN +6[59] )", text, flags=re.M)[1:]
    ]


def printout(networks, header=HEADER):
    lines, step = [], 0
    for line in ["ORG   OPEN", *(line for network in networks for line in network)]:
        if len(lines) % 59 == 0:
            lines += [f"\f{header}", f"2026/01/31   Page: {len(lines) // 59 + 1}"]
        lines.append(" " * 14 + line if ":" in line else f"{step:05}M  {line}   ")
        step += ":" not in line
    return "\r\n".join(lines)


@pytest.fixture
def differences(tmp_path):
    def compare(networks):
        (tmp_path / "printout.txt").write_text(printout(networks))
        found = check_printout(RELEASED, tmp_path / "printout.txt").differences
        return [(each.kind, each.listed and each.listed.number) for each in found]

    return compare


def circuit(text):
    (network,) = split_networks(read_instructions(text.replace("|", "\n")))
    return network.circuit


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("utf-8-sig", "Стр."),
        ("utf-16", "列印"),
        ("utf-16-be", "Page"),
        ("cp1251", "Печать"),
        ("big5", "列印項目"),
    ],
)
def test_the_shipped_program_matches_its_printout(tmp_path, encoding, header):
    networks = networks_of(listing())
    (tmp_path / "p.txt").write_bytes(printout(networks, header).encode(encoding))
    result = run_cli("plc-program", "--compare", tmp_path / "p.txt")
    assert (result.code, result.out.splitlines()[0]) == (
        0,
        f"All {len(networks)} networks match the listing.",
    )
    assert re.search("Unconfirmed spellings.*32-bit functions.*ORF.*index registers", result.out)


@pytest.mark.parametrize("number", [0, 22, 70, 131, 140])
def test_one_mistake_is_one_difference(differences, number):
    networks = networks_of(RELEASED)
    assert len(networks) == 141
    before, this, after = networks[:number], networks[number], networks[number + 1 :]
    assert differences(before + after) == [("missing", number)]
    assert differences([*before, this, this, *after]) == [("extra", None)]
    assert differences([*before, [*this[:-1], this[-1] + "1"], *after]) == [("changed", number)]
    others = before + after
    assert differences([*others[:100], this, *others[100:]]) == [("out of order", number)]


def test_two_neighbours_that_changed_places(differences):
    networks = networks_of(RELEASED)
    networks[129], networks[130] = networks[130], networks[129]
    assert differences(networks) in ([("out of order", 129)], [("out of order", 130)])


def test_a_network_typed_as_a_copy_of_its_neighbour_is_one_change(differences):
    networks = networks_of(RELEASED)
    networks[129] = networks[130]
    assert differences(networks) == [("changed", 129)]


@pytest.mark.parametrize("seed", range(4))
def test_several_mistakes_are_each_named(differences, seed):
    dice, networks, expected = random.Random(seed), networks_of(RELEASED), []
    for number in sorted(dice.sample(range(0, 141, 3), 8), reverse=True):
        expected.insert(0, (dice.choice(["missing", "changed"]), number))
        spoilt = [networks[number][0], "AND   NOT  M999", *networks[number][1:]]
        if ":" in networks[number][1]:
            spoilt = [*networks[number], "OUT        M999"]
        networks[number : number + 1] = [spoilt] if expected[0][0] == "changed" else []
    assert differences(networks) == expected


@pytest.mark.parametrize(
    ("listed", "printed"),
    [
        ("ORG M1|OR NOT M2|OUT M3", "ORG   SHORT|LD   M1|OR  NOT  M2|ANDLD|AND SHORT|OUT M3"),
        ("ORG M1|AND M2|OR M3|OUT M4", "ORG M1|AND M2|LD M3|ORLD|OUT M4"),
        ("ORG M1|OUT M2|OUT M3", "ORG M1|OUT TR 0|OUT M2|LD TR 0|OUT M3"),
        ("ORG M1|FUN 8.MOV|S: 5AH|D: R58V", "org m1|FUN   08 _.MOV|S :  90|D :  R00058V"),
        ("ORG M1|FUN 8D.MOV|S: -1|D: D4", "ORG M1|FUN 08D_.MOV  S : FFFFFFFFH  D : DD4"),
        ("ORG M1|0001  T10|PV: 8000", "ORG M1|00001M  T10   .01  8000"),
        ("FUN 65.LBL|S: X3-I", "00000S  FUN   65 _.LBL   X3-I"),
        ("ORG M1|FUN 92.HSCTR|CN: HSTA", "ORG M1|FUN   92 _.HSCTR  HSTA"),
        ("ORG M1|FUN 15.(+1)|D: D2", "ORG M1|LD OPEN|FUN   15 _.(+1)|  :  D2"),
    ],
)
def test_two_spellings_of_one_drawing(listed, printed):
    assert circuit(listed) == circuit(printed)


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("AND M2", "AND NOT M2"),
        ("AND M2", "OR M2"),
        ("OR TD X1", "OR TU X1"),
        ("OR M2|AND M3", "LD M2|AND M3|ORLD"),
        ("OUTS M2", "OUTR M2"),
        ("OUT TR 0|AND M2|OUTR M2|LD TR 0|AND M2", "AND M2|OUTR M2"),
        ("OUT M2", "OUT M2|00002M  RST(  )  T1"),
        ("OUT M2", "OUT M2|00002M  END"),
        ("FUN 8D.MOV|S: 1|D: R1", "FUN 08 _.MOV|S : 1|D : R1"),
        ("FUN 8.MOV|S: 1|D: R1", "FUN 08 P.MOV|S : 1|D : R1"),
        ("FUN 8.MOV|S: 10H|D: R1", "FUN 08 _.MOV|S : 10|D : R1"),
        ("FUN 8.MOV|S: R0V|D: R1", "FUN 08 _.MOV|S : R0|D : R1"),
        ("FUN 8D.MOV|S: D4|D: R1", "FUN 08D_.MOV|S : R4|D : R1"),
        ("ANDF 174.>=|Sa: R1|Sb: 2", "ANDF 174_.>=|Sa: 2|Sb: R1"),
        ("ANDF 174.>=|Sa: R1|Sb: 2", "ANDF 174_.>|Sa: R1|Sb: 2"),
        ("LD OPEN|FUN 11.(+)|Sa: 1|Sb: 2|D: R1", "LD SHORT|FUN 11 _.(+)|Sa: 1|Sb: 2|D : R1"),
        ("FUN 140.HSPSO|Ps: 0|FO 2", "FUN 140.HSPSO|Ps: 0|FO 1"),
        ("T0 .01 100", "T0 .1 100"),
        ("T0 .01 100", "T0 .01 1000"),
    ],
)
def test_a_slip_of_the_hand_is_a_difference(right, wrong):
    assert circuit(f"ORG M1|{right}|OUT M9") != circuit(f"ORG M1|{wrong}|OUT M9")


def test_a_changed_network_points_to_its_first_wrong_step(tmp_path):
    (tmp_path / "p.txt").write_text("ORG SHORT\nLD M1\nOR M2\nANDLD\nAND NOT M3\nOUT M4")
    verdict = check_printout("0000  ORG M1\n0001  OR M2\n0002  AND M3\n0003  OUT M4", tmp_path / "p.txt")
    assert "look at:   AND M3  (step 0002)" in verdict.to_text()


def test_the_command_names_the_network_and_shows_both_forms(tmp_path):
    networks = networks_of(listing())
    networks[5].append("OUT        M999")
    del networks[1]
    (tmp_path / "p.txt").write_text(printout(networks))
    result = run_cli("plc-program", "--compare", tmp_path / "p.txt")
    assert result.code == 3
    assert re.findall(r"^(N\d+) .* is (\w+)", result.out, re.M) == [("N001", "missing"), ("N005", "changed")]
    assert re.search(r"printout: .* OUT M999  \(line \d+\)", result.out)
    found = run_cli("plc-program", "--compare", tmp_path / "p.txt", "--json").json
    assert (found["same"], [each["listing"]["network"] for each in found["differences"]]) == (False, [1, 5])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "no line has ORG"),
        (b"%PDF-1.7\n", "pdftotext"),
        (b"Fatek\0\0\0\1", "not a text file"),
        (b"ORG M1\n" * 2001, "2001 networks"),
        (b"ORG M1\n" + b"AND M2\n" * 400, "401 steps"),
        (b" " * (2**20 + 1), "larger than the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_no_printout(tmp_path, content, words):
    (tmp_path / "p.txt").write_bytes(content)
    result = run_cli("plc-program", "--compare", tmp_path / "p.txt")
    assert (result.code, words in result.err) == (2, True)


def test_the_model_decides_which_outputs_are_right(tmp_path):
    (tmp_path / "p.txt").write_text(printout(networks_of(listing("44MN"))))
    (tmp_path / "machine.yaml").write_text(machine_text(plc={"model": "44MN"}))
    choices = [], ["--model", "FBs-44MNT2"], ["--machine", tmp_path / "machine.yaml"], ["--model", "MA"]
    assert [run_cli("plc-program", "--compare", tmp_path / "p.txt", *c).code for c in choices] == [3, 0, 0, 2]
