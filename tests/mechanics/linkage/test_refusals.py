"""Linkages that cannot work are refused with the joint and the crank angle."""

import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from feedctl.errors import InputError
from tests.mechanics.linkage.examples import (
    PRESS,
    SHEARS,
    TURN,
    four_bar,
    intersect,
    shipped,
    slider_crank,
    solve,
)


def refusal(data):
    with pytest.raises(InputError) as caught:
        solve(data)
    return str(caught.value)


def lock_up_deg(data, joint):
    message = refusal(data)
    assert f"'{joint}'" in message
    return float(re.search(r"locks up at crank angle ([\d.]+)°", message)[1])


def rocks_until_deg(data, joint):
    lock_up = solve(data).track.lock_ups[1]
    assert joint in lock_up.group.inner_joints
    return math.degrees(lock_up.phi)


def changed(data, path, value):
    """`data` with one entry set, or for None removed."""
    *parents, key = path.split("/")
    block = data
    for parent in parents:
        block = block[parent]
    block[key] = value
    if value is None:
        del block[key]
    return data


@settings(max_examples=15)
@given(st.floats(-9, 1), st.integers(0, 100))
def test_a_lock_up_is_found_however_narrow(power, phase_deg):
    coupler = 70 - 10**power  # too short by as little as a picometre, which jams for 0.001°
    stretched = math.degrees(math.acos((40**2 + 100**2 - (coupler + 70) ** 2) / (2 * 40 * 100)))
    data = four_bar(40, coupler, 70, 100, phase_deg=phase_deg)
    try:
        found = rocks_until_deg(data, "B")
    except InputError:  # so narrow that it cannot be told from two assemblies that cross
        assert power < -4
        found = lock_up_deg(data, "B")
    assert found == pytest.approx(stretched - phase_deg, abs=2e-3)


@pytest.mark.parametrize("spare", [1e-2, 1e-5, 1e-8])
def test_a_near_miss_is_followed_on_its_own_branch(spare):
    phi = np.r_[TURN, math.pi + np.linspace(-1e-3, 1e-3, 201)]
    found = 1000 * solve(four_bar(40, 70 + spare, 70, 100)).at(phi).joint("B")[0]
    assert np.abs(found - intersect(40 * np.exp(1j * phi), 70 + spare, 100, 70, 1)).max() < 1e-7


def test_a_parallelogram_could_go_either_way():
    assert lock_up_deg(four_bar(40, 100, 40, 100, phase_deg=50), "B") == pytest.approx(130, abs=2e-3)


def test_a_pose_that_stands_in_a_lock_up():
    assert lock_up_deg(four_bar(40, 100, 40, 100), "B") == 0


def test_a_rod_that_cannot_reach_its_guide():
    found = rocks_until_deg(slider_crank(30, 50, offset=35), "S")
    assert found == pytest.approx(210, abs=1e-3)


def test_a_lock_up_names_the_group_that_has_it():
    data = changed(shipped(PRESS), "links/second coupler/length_mm", 200)
    assert 180 < rocks_until_deg(data, "E") < 252
    assert solve(data).track.lock_ups[1].group.inner_joints == ["E"]


def test_a_triad_locks_up():
    data = changed(shipped(SHEARS), "cranks/left crank/length_mm", 800)
    data["pose_crank_deg"], data["pose_mm"] = 90, {"C": [60, -100], "D": [2330, -830], "K": [-350, -390]}
    assert 90 < rocks_until_deg(data, "K") < 450


def test_a_triad_that_ends_the_turn_in_another_assembly():
    data = {
        "pivots_mm": {"O": [0, 0], "F": [-36, -33], "H": [-25, 17]},
        "cranks": {"crank": {"joints": ["O", "A"], "length_mm": 21}},
        "links": {
            "first": {"joints": ["A", "C"], "length_mm": 31.3},
            "second": {"joints": ["F", "D"], "length_mm": 25.5},
            "third": {"joints": ["H", "K"], "length_mm": 95.1},
            "beam": {"joints": ["C", "D"], "length_mm": 75, "points": {"K": {"at_mm": [30, 57.7]}}},
        },
        "pose_mm": {"C": [25, -31], "D": [-47, -10], "K": [-20, -78]},
        "outputs": {"beam": {"link": "beam"}},
    }
    assert re.search("does not repeat.*crank angle 0°.*joints 'C', 'D', 'K'", refusal(data))


@pytest.mark.parametrize(
    ("path", "value", "expected"),
    [
        ("sliders/O2", None, "no slider 'O2'"),
        ("links/second coupler", None, r"wrong mobility \(2, needs 1\).*joints 'E', 'F', 'O2' of"),
        ("links/second coupler/joints", ["D", "Е"], r"wrong mobility \(3, needs 1\).*'Е'.*misspelt"),
        ("links/stay", {"joints": ["O1", "E"], "length_mm": 730}, r"wrong mobility \(0, needs 1\).*'stay'"),
        ("links/twin", {"joints": ["B", "C"], "length_mm": 877.9}, "share joints 'B', 'C'"),
        ("links/crank", {"joints": ["B", "X"], "length_mm": 1}, "both a crank and a link"),
        ("sliders/A", {"through_mm": [0, 0], "direction_deg": 0}, "joint 'A' cannot slide"),
        ("sliders/Q", {"through_mm": [0, 0], "direction_deg": 0}, "no joint 'Q'. Choose from 'O', 'O1'"),
        ("sliders/O3/link", "inner rod", "joint 'O3' cannot slide"),
        ("cranks/crank/joints", ["A", "O"], "no pivot 'A'"),
        ("cranks/crank/joints", ["O", "O1"], "cannot turn, because its joint 'O1'"),
        ("cranks/crank/ratio", 1.5, "must be a whole number other than 0"),
        ("links/first coupler/length_mm", 87.79, "does not assemble at crank angle 0°.*at joint 'C'"),
        ("pose_mm/O3", [0, -250], r"joint 'O3' is 707.6 mm from \[0.0, -957.6\]"),
        ("pose_mm/E", None, "no place for joint 'E'"),
        ("pose_mm/A", [0, 0], "joint 'A' is placed by"),
        ("pose_mm/C", [570, 5, 470], "must be two entries"),
        ("links/first rocker/points/C/angle_deg", 53.809, "link 'first rocker' mirrored"),
        ("links/first rocker/points/C/angle_deg", None, "needs either at_mm"),
        ("links/first rocker/points/C", {"distances_mm": [10, 20], "side": "left"}, "no triangle"),
        ("links/first rocker/joints", ["O1", "C", "D"], "others go under 'points'"),
        ("links/first rocker/joints", ["O1", "c"], "names a joint twice"),
        ("outputs/x", {"link": "beam"}, "no link 'beam'"),
        ("outputs/x", {"link": "crank", "sheet_mm": 1}, "sheet_mm does not apply to a link"),
        ("outputs/x", {"slider": "E"}, "that joint has no guide.*joint: E, axis: x"),
        ("outputs/x", {"joint": "E"}, "needs 'axis:'"),
        ("outputs/x", {"joint": "Q", "axis": "x"}, "no joint 'Q'"),
        ("outputs/x", {"sheet_mm": 1}, "needs either 'slider"),
        ("outputs/=1+1", {"slider": "O2"}, "cannot use '=1\\+1' as a name"),
        ("positions", 10**9, "at most 36000"),
    ],
)
def test_mistakes_in_the_press(path, value, expected):
    assert re.search(expected, refusal(changed(shipped(PRESS), path, value)))


def test_a_count_of_one_does_not_hide_a_loose_link_beside_a_stuck_one():
    data = four_bar()
    data["links"]["stay"] = {"joints": ["O", "B"], "length_mm": 150}
    data["links"]["flap"] = {"joints": ["B", "X"], "length_mm": 10}
    assert re.search("wrong mobility: .*'stay'", refusal(data))


def test_a_pose_between_two_assemblies():
    message = refusal(four_bar(40, 70.5, 70, 100, phase_deg=180) | {"pose_mm": {"B": [30, 0.5]}})
    assert re.search(r"fits two assemblies at crank angle 0°: joint 'B' .*5\.9\] or at .*-5\.9\]", message)
