import pytest

from feedctl.config.profile import Profile, load_profile, machine_for
from feedctl.errors import InputError
from tests.support import MACHINE, PROFILES

HEAD = "format: 1\nname: test\n"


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


def test_a_machine_file_is_named_as_one():
    with pytest.raises(InputError, match="this is a machine file, not a profile"):
        load_profile(MACHINE)
