import pytest

from feedctl.config.profile import Profile, load_profile, machine_for
from feedctl.errors import InputError
from tests.support import MACHINE, PROFILES

HEAD = "format: 1\nname: test\n"
POINTS = [(0, 0), (2.5, 20.25), (30, 40), (60, 0)]


def with_csv(folder, content):
    (folder / "data").mkdir()
    (folder / "data" / "law.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    (folder / "law.yaml").write_text(HEAD + "law:\n  type: points\n  file: data\\law.csv\n")
    return load_profile(folder / "law.yaml")


def pairs(profile):
    return [point[:2] for point in profile.feed_points]


@pytest.mark.parametrize(
    "content",
    [
        "slider_mm,feed_m_min\n0,0\n2.5,20.25\n30,40\n60,0\n",
        "0,0\n2.5,20.25\n30,40\n60,0",
        "Закон подачи, вариант 2\r\n\r\nПоложение, мм;Подача, м/мин;\r\n"
        "0;0;\r\n2,5;20,25;\r\n30;40;\r\n60;0;\r\n;;\r\n".encode("cp1251"),
        "x\tv\n0\t0\n2,5\t20,25\n30\t40\n60\t0\n".encode("utf-16"),
        '\ufeff"mm","m/min"\n"0","0"\n"2,5","20,25"\n"30","40"\n"60","0"\n',
        "sep=;\n# measured\nN;Feed (m/min);Position (mm);note\n1;0;0\n2;20.25;2.5;ramp\n3;40;30\n4;0;60\n",
        "0  0\n2,5 20,25\n30 40\n60 0\n",
        "0,0 0,0\n2,5 20,25\n30,0 40,0\n60,0 0,0\n",
    ],
)  # fmt: skip
def test_a_csv_reads_the_same_however_it_was_saved(tmp_path, content):
    assert pairs(with_csv(tmp_path, content)) == POINTS


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("x,v\n0,0\n2,5,20,25\n30,40\n", r"law.csv:3: .*separate the columns with semicolons"),
        ("0;0\n30;fast\n40;3\n60;0\n", r"law.csv:2: 'fast' is not a number"),
        ("0;0\n30;\n40;3\n60;0\n", r"law.csv:2: column 2 is empty"),
        ("x;v\n0;zero\n30;40\n50;4\n60;0\n", r"law.csv:2: 'zero' is not a number"),
        ("0;0\n1,250;40\n60;0\n", r"law.csv:2: '1,250' could mean 1.25 or 1250"),
        ("x, mm;feed, mm/s\n0;0\n30;400\n60;0\n", r"law.csv:1: .*another unit"),
        ("1;0;0\n2;30;40\n3;60;0\n", r"law.csv:1: has 3 columns"),
        ("", "holds no row of two numbers"),
        ("1;1\n" * 6000, "the limit is 5000"),
        ("x" * 2**20 + "x", "larger than the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_a_doubtful_csv_is_refused_with_its_line(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        with_csv(tmp_path, content)


def test_standalone_text_needs_no_other_file(tmp_path):
    profile = with_csv(tmp_path, "0,0\n2.5,20.25\n30,40\n60,0\n")
    assert pairs(Profile.parse(profile.standalone_text)) == POINTS
    with pytest.raises(InputError, match="cannot name another file"):
        pairs(Profile.parse(profile.source.text))


def test_standalone_text_is_the_users_own_unless_the_profile_was_changed():
    profile = load_profile(PROFILES / "trapezoid.yaml")
    assert profile.standalone_text == (PROFILES / "trapezoid.yaml").read_text()
    changed = profile.model_copy(update={"law": profile.law.model_copy(update={"feed_m_min": 12.0})})
    assert Profile.parse(changed.standalone_text).law.feed_m_min == 12


def test_the_machine_is_found_beside_the_profile_unless_one_is_named(tmp_path):
    (tmp_path / "m").mkdir()
    (tmp_path / "m" / "a.yaml").write_text(MACHINE.read_text().replace("name: waffle-mill", "name: other"))
    path, law = tmp_path / "p.yaml", "law: {type: harmonic, crank_rpm: 1e2}\n"
    path.write_text(HEAD + "machine: m\\a.yaml\n" + law)
    assert machine_for(load_profile(path)).name == "other"
    assert machine_for(load_profile(path), MACHINE).name == "waffle-mill"
    for line, words in (
        ("machine: gone.yaml\n", r"p.yaml:3: .*gone.yaml: cannot read"),
        ("", "names no machine"),
    ):
        path.write_text(HEAD + line + law)
        with pytest.raises(InputError, match=words):
            machine_for(load_profile(path))


@pytest.mark.parametrize(
    ("law", "words"),
    [
        (
            "{type: trapezoid, feed_m_min: 40, ramp: 5}",
            r":3: unknown key 'ramp'.*nearest valid key is 'ramp_mm'",
        ),
        ("{type: trapesoid}", "must be one of"),
        ("{type: harmonic}", "either crank_rpm or feed_m_min"),
        ("{type: harmonic, crank_rpm: yes}", "'yes' is not a number"),
        ("{type: points}", "either file or points"),
        ("{type: points, points: [[0, 0], [2,5, 20]]}", "must be pairs"),
        ("{type: optimal, window: {from_mm: 5, to_mm: 9, tolerance_percent: 2}}", "needs feed_m_min"),
        (
            "{type: optimal, feed_m_min: 4, window: {from_mm: 9, to_mm: 5, tolerance_percent: 2}}",
            "above from_mm",
        ),
        ("{type: optimal, cycle_hz: 2, dwell_s: {start: 0.3, end: 0.2}}", "the dwells take 0.5 s"),
        ("{type: optimal}\nstroke: {length_mm: 20, to_mm: 30}", ":4: stroke: needs either length_mm"),
        ("{type: optimal}\nstroke: {from_mm: 30, to_mm: 30}", "above from_mm"),
        ("{type: harmonic, crank_rpm: 9}\nstroke: {length_mm: 20}", ":4: .*this law is harmonic"),
        ("{type: table, cycle_hz: 1, positions: [5, 5, 5, 5, 5, 5]}", "would not move"),
        ("{type: table, cycle_hz: 1, positions: [5, 4, 3, 2, 1, 0]}", "below their start"),
        ("{type: curve, cycle_hz: 1}", "exactly one of segments, file and points"),
        ("{type: curve, points: [[0, 0], [180, 9], [360, 0]]}", "needs cycle_hz"),
        ("{type: curve, cycle_hz: 1, segments: [{to_mm: 5, dwell_deg: 360}]}", "or only dwell_deg"),
        ("{type: curve, cycle_hz: 1, segments: [{dwell_deg: 300}]}", "add up to 300°"),
        ("{type: curve, cycle_hz: 1, segments: [{to_mm: 5, master_deg: 360, shape: poly5}]}", "the return"),
    ],
)
def test_a_wrong_law_is_explained(law, words):
    with pytest.raises(InputError, match=words):
        Profile.parse(f"{HEAD}law: {law}\n")


def test_a_table_may_hold_a_swing():
    law = "{type: table, cycle_hz: 8, positions: [-90, -50, 50, 90, 50, -50, -90], aim: {type: optimal}}"
    profile = Profile.parse(f"{HEAD}law: {law}\nstroke: {{from_mm: 10, to_mm: 30}}\n")
    assert (profile.law.positions[0], profile.stroke.span_mm) == (-90, 20)


def pocket(**changes):
    values = {"size_mm": 70, "depth_mm": 12, "layer_mm": 1, "cutter_mm": 10, "step_over_mm": 5} | changes
    return Profile.parse(f"{HEAD}law: {{type: harmonic, crank_rpm: 360}}\npocket: {values}\n").pocket


@pytest.mark.parametrize(
    ("changes", "cycles"),
    [
        ({}, 72),
        ({"both_ways": False}, 144),
        ({"depth_mm": 12.1}, 78),
        ({"depth_mm": 2.1, "layer_mm": 0.3}, 42),  # the quotient is a hair above 7
        ({"size_mm": 71}, 84),
        ({"size_mm": 10}, 12),
    ],
)
def test_pocket_cycles(changes, cycles):
    assert pocket(**changes).cycles == cycles


@pytest.mark.parametrize("changes", [{"step_over_mm": 11}, {"cutter_mm": 71}, {"layer_mm": 1e-9}])
def test_a_pocket_that_cannot_be_cut_is_refused(changes):
    with pytest.raises(InputError, match=r":4: pocket: .*(at most|the limit is)"):
        pocket(**changes)


def titled(folder, titles):
    return with_csv(folder, f"{titles}\n0;0\n2,5;20,25\n30;40\n60;0\n")


@pytest.mark.parametrize(
    "titles",
    [
        "Положение, мм;Подача, мм/об",
        "x;Подача на зуб",
        "x;feed mm/rev",
        "x;feed_mm_rev",
        "x;Feed (furlongs)",
        "x;Feed km/h",
        "x;Feed %",
        "x;Feed, 0.1 m/min",
        "x;Feed, mm",
        "Position µm;v",
        "Position (in);v",
        "Ход, град;v",
    ],
)
def test_a_title_with_an_unknown_unit_is_refused(tmp_path, titles):
    with pytest.raises(InputError, match=r"law.csv:1: .*another unit"):
        titled(tmp_path, titles)


@pytest.mark.parametrize(
    "titles",
    [
        "Position in mm;Feed rate in m/min",
        "x/mm;v [m·min⁻¹]",
        "Ход ползуна (мм);Скорость подачи, м/мин.",
        "Slider position;Feed (target), m / min",
        "Column 1;Column 2",
    ],
)
def test_the_right_units_may_be_written_in_many_ways(tmp_path, titles):
    assert pairs(titled(tmp_path, titles)) == POINTS


def test_a_machine_file_is_named_as_one():
    with pytest.raises(InputError, match="this is a machine file, not a profile"):
        load_profile(MACHINE)
