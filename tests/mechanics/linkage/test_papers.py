"""The two shipped linkages against their papers' own methods, and against figures worked out with them."""

import math

import numpy as np
import pytest
from numpy import cos, sin
from scipy.optimize import brentq, least_squares

from feedctl.errors import InputError
from feedctl.mechanics.linkage.analysis import analyse
from feedctl.mechanics.linkage.transmission import find_legs, transmission_angle
from tests.mechanics.linkage.examples import PRESS, SHEARS, TURN, intersect, shipped, solve, xy


@pytest.fixture(scope="module")
def press():
    return analyse(solve(shipped(PRESS)), 8)


def test_both_slides_of_the_press(press):
    outer, inner = press.outputs["outer slide"], press.outputs["inner slide"]
    depths = [721.4521, 789.4945, 790.6499, 786.0808, 674.9328, 437.1060, 401.2675, 528.0664]
    assert outer.values == pytest.approx(depths, abs=1e-4)
    depths = [957.587, 1279.496, 1491.728, 1403.468, 1096.506, 820.635, 703.882, 748.147]
    assert inner.values == pytest.approx(depths, abs=1e-3)
    assert (outer.stroke, inner.stroke) == pytest.approx((413.2675, 800), abs=1e-4)
    assert [extremum.kind for extremum in outer.extrema] == ["max", "min", "max", "min"]
    depths = [790.821942, 790.604826, 790.821942, 377.554450]
    assert [extremum.value for extremum in outer.extrema] == pytest.approx(depths, abs=1e-6)


def test_the_dwell_of_the_press(press):
    dwell = press.outputs["outer slide"].dwells[0]
    assert dwell.wobble == pytest.approx(0.217116, abs=1e-6)
    assert dwell.wobble_percent_of_sheet == pytest.approx(27.14, abs=0.01)
    assert (dwell.from_deg, dwell.to_deg) == pytest.approx((50.3736, 117.8127), abs=1e-4)


def test_a_tolerance_below_the_wobble_splits_the_dwell():
    outer = analyse(solve(shipped(PRESS)), 3600, tolerance=0.1).outputs["outer slide"]
    assert len(outer.dwells) == 4
    for dwell in outer.dwells:
        inside = outer.values[math.ceil(10 * dwell.from_deg) : math.ceil(10 * dwell.to_deg)]
        assert 0.09 < np.ptp(inside) <= 0.1


def test_the_transmission_angles_of_the_press(press):
    spans = {joint: (each.min_deg, each.max_deg) for joint, each in press.transmission_angles.items()}
    assert spans["C"] == pytest.approx((41, 119), abs=0.5)
    assert spans["E"] == pytest.approx((54, 147), abs=0.5)
    assert spans["O3"][0] == pytest.approx(math.degrees(math.acos(400 / 1100)))


def lagrange_system(unknowns):
    """Pochekuev and Puteev's five loop equations and six conditions, in metres. Also the depth H."""
    p1, p2, p3, p4, p5, p6, l1, l2, l3, l4, l5 = unknowns
    a1, b1, c1, c2, b2, a2, r, a, e = 0.4161, 0.8779, 0.7613, 0.6367, 0.2318, 0.4457, 0.3, 0.577579, 0.274
    u, v, psi = p1 - math.radians(36.17), math.radians(53.809) - p2, p4 + math.radians(-23.73 + 10)
    residuals = [
        r * cos(psi) + a * sin(p6) - e,
        -a1 * cos(u) + b1 * cos(p3) + c1 * cos(v) - 1,
        a2 * cos(p4) + b2 * cos(p5) + c2 * cos(p2) - 1,
        a1 * sin(u) + c1 * sin(v) - b1 * sin(p3),
        a2 * sin(p4) - b2 * sin(p5) - c2 * sin(p2),
        l2 * sin(u) + l4 * cos(u),
        c1 * (l2 * sin(v) - l4 * cos(v)) - c2 * (l3 * sin(p2) + l5 * cos(p2)),
        l2 * sin(p3) + l4 * cos(p3),
        r * cos(psi) - l1 * r * sin(psi) - l3 * a2 * sin(p4) + l5 * a2 * cos(p4),
        l3 * sin(p5) + l5 * cos(p5),
        l1 * cos(p6) - sin(p6),
    ]
    return residuals, r * sin(psi) + a * cos(p6)


@pytest.mark.parametrize(
    ("index", "start"),
    [
        (0, [1.08, 0.46, 0.65, 1.05, 0.46, 0.12, 0.12, 0, 0.37, 0, -0.18]),
        (1, [1.45, 0.48, 0.81, 1.05, 0.40, 0.12, 0.12, 0.02, 0.38, -0.02, -0.16]),
        (2, [1.83, 0.46, 1.00, 1.05, 0.46, 0.12, 0.12, 0, 0.37, 0, -0.18]),
    ],
)
def test_the_dwell_extrema_solve_the_papers_lagrange_system(press, index, start):
    root = least_squares(lambda x: lagrange_system(x)[0], start, method="lm", xtol=1e-15, ftol=1e-15).x
    extremum = press.outputs["outer slide"].extrema[index]
    assert extremum.crank_deg == pytest.approx(math.degrees(root[0]), abs=1e-6)
    assert extremum.value == pytest.approx(1000 * lagrange_system(root)[1], abs=1e-6)


def fictitious_mechanism(phi, rod_deg, hand=1):
    """Open joint D and turn rod AC until it closes again. Returns the rod's angle and C, D, K in mm."""
    a, b = 140 * np.exp(1j * phi), 2400 + 77.5 * np.exp(1j * (phi - math.radians(40)))

    def joints(angle_deg):
        c = a + 900 * np.exp(1j * math.radians(angle_deg))
        k = intersect(c, 500, 2700 - 1300j, 3000, -1 if hand == 1 else 1)
        return c, intersect(c, 2400, k, 2730, hand), k

    rod_deg = brentq(lambda angle: abs(joints(angle)[1] - b) - 900, rod_deg - 2, rod_deg + 2, xtol=1e-13)
    return rod_deg, joints(rod_deg)


def test_the_shears_agree_with_the_fictitious_mechanism():
    linkage = solve(shipped(SHEARS))
    knife = analyse(linkage, 48).outputs["knife"]
    phi = np.radians(7.5 * np.arange(48))
    found = 1000 * np.array([linkage.at(phi).joint(joint)[0] for joint in "CDK"]).T
    rod_deg = -98
    for angle, joints, knife_deg in zip(phi, found, knife.values, strict=True):
        rod_deg, (c, d, k) = fictitious_mechanism(angle, rod_deg)
        assert np.abs(joints - [c, d, k]).max() < 1e-6
        assert knife_deg == pytest.approx(np.angle(d - c, deg=True), abs=1e-9)


def test_the_knifes_true_extremes_lie_between_the_48_positions():
    knife = analyse(solve(shipped(SHEARS)), 48).outputs["knife"]
    assert (min(knife.values), max(knife.values)) == pytest.approx((-2.264520, 2.263735), abs=1e-6)
    assert [extremum.value for extremum in knife.extrema] == pytest.approx([-2.26537, 2.26485], abs=1e-5)
    assert [extremum.crank_deg for extremum in knife.extrema] == pytest.approx([54.2, 241.7], abs=0.05)


def test_the_mirrored_root_of_the_shears_is_refused():
    rod_deg, (c, d, k) = fictitious_mechanism(0, -92, hand=-1)
    assert (rod_deg, np.angle(d - c, deg=True)) == pytest.approx((-92.3745, -1.1835), abs=1e-4)
    with pytest.raises(InputError, match=r"link 'beam' mirrored at crank angle 0°.*joint 'K' to the right"):
        solve(shipped(SHEARS) | {"pose_mm": {"C": xy(c), "D": xy(d), "K": xy(k)}})


def test_rough_poses_of_the_shears_all_find_the_working_assembly():
    random, data = np.random.default_rng(2), shipped(SHEARS)
    for _ in range(25):
        pose = {joint: (at + random.uniform(-150, 150, 2)).tolist() for joint, at in data["pose_mm"].items()}
        angle = solve(data | {"pose_mm": pose}).at(np.zeros(1)).angle("beam")[0, 0]
        assert math.degrees(angle) == pytest.approx(-1.381037, abs=1e-6), pose


def test_a_triads_transmission_angle_looks_to_where_the_other_two_legs_meet():
    linkage = solve(shipped(SHEARS))
    poses = linkage.at(TURN)
    a, b, c, d, h, k = (poses.joint(joint)[0] for joint in "ABCDHK")
    centre = b + (d - b) * ((h - b) / (k - h)).imag / ((d - b) / (k - h)).imag
    (leg,) = (leg for leg in find_legs(linkage) if leg.joint == "C")
    assert sin(transmission_angle(poses, leg)) == pytest.approx(np.abs(sin(np.angle((centre - c) / (a - c)))))
