import json

import pytest
import yaml

from feedctl.config.machine import Machine
from feedctl.tuning.identify.machine_file import identified_text
from tests.support import MACHINE, machine_text

CHANGES = {("mechanism", "slider_kg"): 17.25, ("load", "friction_n"): 31, ("homing", "offset_deg"): -1.5}
SMALL = """\
format: 1
name: Пресс  # имя
mechanism: {type: slider-crank, crank_mm: 30, rod_mm: 300, slider_kg: 14, rod_kg: 1,
  crank_inertia_kg_m2: 0.002}
transmission: {gear_ratio: 5}
motor:
  max_rpm: 3000
  rated_torque_nm: 4.77
  peak_torque_nm: 14.3
  rotor_inertia_kg_m2: 0.000841"""
FORMS = {
    "no load, no homing, no last newline": SMALL,
    "blocks without the keys": SMALL
    + "\nload:\n    cutting_force_n: 5  # N\n# the flag\nhoming:\n  flag_deg: 10\n",
    "flow blocks without the keys": SMALL + "\nload: {cutting_force_n: 5}\nhoming: {}\n",
    "capitals and quotes": SMALL.replace("slider_kg: 14", "'Slider_KG': \"14,0\"")
    + "\nLOAD:\n  Friction_N: 20\n",
    "an anchor": SMALL.replace("slider_kg: 14, rod_kg: 1", "slider_kg: &m 14, rod_kg: *m"),
    "an alias": SMALL.replace("crank_mm: 30", "crank_mm: &n 30").replace("slider_kg: 14", "slider_kg: *n"),
    "document marks": f"---\n{SMALL}\n...\n",
    "a block of text last": SMALL.replace("name: Пресс  # имя\n", "") + "\nname: >-\n  Пресс\n\n",
    "no-break spaces and tabs": SMALL.replace("\n  ", "\t\n\u00a0\u00a0"),
    "indented": "  " + SMALL.replace("\n", "\n  "),
    "JSON": json.dumps(yaml.safe_load(machine_text()), indent=2),
    "the example": MACHINE.read_text(),
}


def comments(text):
    return [line.partition("#")[2] for line in text.splitlines() if "#" in line]


@pytest.mark.parametrize("form", FORMS)
def test_only_the_values_change_and_every_comment_stays(form):
    old = Machine.parse(FORMS[form])
    text = identified_text(old, CHANGES)
    expected = old.model_dump()
    for (block, key), value in CHANGES.items():
        expected[block][key] = value
    assert Machine.parse(text).model_dump() == expected
    assert comments(text)[:-1] == comments(FORMS[form])
    assert comments(text)[-1] == " Set by `feedctl identify`: slider_kg, friction_n, offset_deg"


def test_a_changed_line_keeps_its_comment_in_place_and_no_other_line_moves():
    old = MACHINE.read_text().splitlines()
    new = identified_text(Machine.read(MACHINE), {("mechanism", "slider_kg"): 9.125}).splitlines()[:-2]
    ((before, after),) = [pair for pair in zip(old, new, strict=True) if pair[0] != pair[1]]
    assert (after.split()[:2], after.index("#")) == (["slider_kg:", "9.125"], before.index("#"))


@pytest.mark.parametrize("encoding", ["cp1251", "utf-16", "utf-8-sig"])
def test_a_windows_file_gives_the_same_text(tmp_path, encoding):
    (tmp_path / "m.yaml").write_bytes(SMALL.replace("\n", "\r\n").encode(encoding))
    assert identified_text(Machine.read(tmp_path / "m.yaml"), CHANGES) == identified_text(
        Machine.parse(SMALL), CHANGES
    )


def test_a_second_identification_leaves_one_mark():
    once = identified_text(Machine.parse(SMALL), CHANGES)
    assert identified_text(Machine.parse(once), CHANGES) == once
