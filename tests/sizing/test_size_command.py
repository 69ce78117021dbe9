import json

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from feedctl.errors import InputError
from feedctl.sizing.insert import size_insert
from feedctl.sizing.insert_file import InsertFile
from feedctl.sizing.pin import size_pin
from feedctl.sizing.pin_file import PinFile
from tests.sizing.examples import SIZING, example_text
from tests.support import run_cli

STEMS = {"pin": "pallet-pin", "insert": "square-insert"}
CLAMP = {"name": "screw", "forces": [{"force_n": 1000}]}


@pytest.fixture
def size(tmp_path):
    def run(kind, *options, **changes):
        (tmp_path / "in.yaml").write_text(example_text(STEMS[kind], **changes))
        return run_cli("size", kind, tmp_path / "in.yaml", *options)

    return run


@pytest.mark.parametrize(
    ("kind", "stem", "figure"),
    [
        ("pin", "pallet-pin", "24.1309"),
        ("insert", "square-insert", "11.7904"),
        ("insert", "rhombic-insert", "14.0512"),
        ("insert", "hexagonal-insert", "8.88612"),
    ],
)
def test_the_examples_pass(kind, stem, figure):
    text = run_cli("size", kind, SIZING / f"{stem}.yaml")
    assert (text.code, text.out.startswith(stem), figure in text.out) == (0, True, True)
    assert run_cli("size", kind, SIZING / f"{stem}.yaml", "--json").json["passed"] is True


@pytest.mark.parametrize(
    ("kind", "changes", "words"),
    [
        ("pin", {"chamfers": {"angle_deg": 5}}, "self-locking"),
        ("pin", {"drive": {"force_n": 50}}, "stalls"),
        ("pin", {"pin": {"diameters_mm": [5]}}, "No listed diameter"),
        ("insert", {"cut": {"py_n": -900}}, "leaves its pocket"),
        ("insert", {"clamps": [CLAMP | {"couple_n_mm": -20000}]}, "tips over"),
    ],
)
def test_a_failed_check_exits_3_and_still_reports(size, tmp_path, kind, changes, words):
    result = size(kind, "--report", tmp_path / "page.html", **changes)
    assert (result.code, words in result.out) == (3, True)
    assert words in (tmp_path / "page.html").read_text()
    result = size(kind, "--json", **changes)
    assert (result.code, result.json["passed"]) == (3, False)


@pytest.mark.parametrize(
    ("kind", "changes", "words"),
    [
        ("pin", {"pallet": {"friction_min": 0.5}}, "friction_min 0.5 is above"),
        ("pin", {"conveyor": {"speed_min_m_s": 1}}, "speed_min_m_s 1 is above"),
        ("pin", {"conveyor": {"type": "flag", "flag_clearance_mm": None}}, "needs flag_clearance_mm"),
        ("pin", {"chamfers": {"shift_mm": 5}}, "more than the 4 mm"),
        ("pin", {"chamfers": {"angle_deg": 90}}, "must be below 90"),
        ("pin", {"pin": {"clearance_mm": 0}}, "must be above 0"),
        ("pin", {"material": {"modulus_mpa": 210}}, "must be at least 2000"),
        ("insert", {"insert": {"shape": "round"}}, "'square', 'rhombus' or 'hexagon'"),
        ("insert", {"insert": {"shape": "Rhombic"}}, "rhombus needs tip_angle_deg"),
        ("insert", {"insert": {"tip_angle_deg": 80}}, "is 90, not 80"),
        ("insert", {"insert": {"shape": "hexagon", "tip_angle_deg": 60}}, "above 60"),
        ("insert", {"pocket": {"seat_stiffness_n_mm2": 1.4e10}}, "too stiff"),
        ("insert", {"clamps": [CLAMP, CLAMP]}, "two clamps are named"),
        ("insert", {"clamps": [CLAMP | {"couple_from_tip_mm": 20}]}, "off the insert"),
        ("insert", {"clamps": [CLAMP | {"forces": [{"force_n": 1, "spread_mm": 21}]}]}, "off the insert"),
    ],
)
def test_bad_input_names_its_line(size, kind, changes, words):
    result = size(kind, **changes)
    assert (result.code, result.out) == (2, "")
    assert words in result.err
    assert result.err.partition("in.yaml:")[2][0].isdigit()


def test_a_name_stays_text_on_the_terminal(size):
    assert "[red]x[/]" in size("insert", clamps=[CLAMP | {"name": "[red]x[/]"}]).out


def test_the_report_never_replaces_its_input(size, tmp_path):
    assert size("pin", "--report", tmp_path / "in.yaml").code == 2
    assert (tmp_path / "in.yaml").read_text() == example_text("pallet-pin")


@pytest.mark.parametrize(
    ("stem", "model", "calculate"),
    [("pallet-pin", PinFile, size_pin), ("square-insert", InsertFile, size_insert)],
)
@settings(max_examples=60)
@given(data=st.data())
def test_extreme_values_give_finite_figures_or_a_message(stem, model, calculate, data):
    file = yaml.safe_load(example_text(stem, **({"clamps": [CLAMP]} if model is InsertFile else {})))
    blocks = [block for block in file.values() if isinstance(block, dict)]
    blocks += [force for clamp in file.get("clamps", []) for force in clamp["forces"]]
    places = [(block, key) for block in blocks for key, value in block.items() if not isinstance(value, str)]
    for index in data.draw(st.lists(st.integers(0, len(places) - 1), min_size=1, max_size=3)):
        block, key = places[index]
        block[key] = data.draw(st.sampled_from([0, 1e-12, 1e-3, 1, 1e12]))
    try:
        result = calculate(model.parse(yaml.safe_dump(file))).to_json()
    except InputError as error:
        assert str(error).startswith("<text>:")
    else:
        assert json.loads(json.dumps(result, allow_nan=False)) == result
