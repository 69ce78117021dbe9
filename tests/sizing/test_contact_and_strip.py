"""Random loads against balances integrated numerically, and against the closed forms."""

import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.integrate import cumulative_trapezoid

from feedctl.sizing.contact import Contact
from feedctl.sizing.pocket import press_walls, tip_shift_mm
from feedctl.sizing.strip import COUPLE, Load, Strip, flexible_bending, pressing, rigid_moment
from tests.sizing.examples import printed

edges, gammas = st.floats(5, 25), st.floats(0.3, 1.45)
Y = np.linspace(0, 14, 14001)
clamp_forces = st.lists(
    st.tuples(st.floats(100, 3000), st.floats(2, 12), st.sampled_from([0, 1, 4])), min_size=1, max_size=3
)
couples = st.tuples(st.floats(0.5, 13.5), st.floats(-500, 500))


def walls_for(edge, gamma, a, b, c):
    return press_walls(
        edge, gamma, a * edge * math.cos(gamma) / 2, b * edge * math.sin(gamma) / 2, c * edge**2 / 6
    )


def reactions(walls):
    return walls.left.at_start, walls.left.at_end, walls.right.at_end, walls.right.at_start


@given(edges, gammas, st.floats(-15, 15), st.floats(60, 100), st.floats(-25, 25))
def test_full_contact_equals_the_closed_form(edge, gamma, a, b, c):
    expected = (-a + b / 4 + c / 2, a / 2 + b / 4 - c / 2, -a / 2 + b / 4 + c / 2, a + b / 4 - c / 2)
    assume(min(expected) > 0)
    assert reactions(walls_for(edge, gamma, a, b, c)) == pytest.approx(expected, abs=1e-9)


@given(edges, gammas, st.floats(0.1, 0.6), st.floats(20, 100), st.floats(0.6, 0.99))
def test_one_open_wall_equals_the_closed_form(edge, gamma, a_share, b, t):
    a = a_share * b
    c = ((b - a) / 2 - (b - a) * t**3 + 1.5 * (a + b) * t**2) / (2 * t**2)  # the cubic in t, solved for C
    r5 = c - (a + b) / 2 + (b - a) * t / 2
    r3, r6 = (b - a) / (2 * t), (a + b) / 2 - r5
    assume(r6 > 0)
    walls = walls_for(edge, gamma, a, b, c)
    assert reactions(walls) == pytest.approx((r3, 0, r5, r6), abs=1e-9)
    assert walls.left.touching == pytest.approx(t * edge)


@given(edges, gammas, st.floats(10, 2000), st.floats(10, 2000), st.floats(0.03, 0.97))
def test_the_walls_balance_in_every_contact_state(edge, gamma, right_n, left_n, twist_share):
    cos, sin, stiffness = math.cos(gamma), math.sin(gamma), 2000
    across, along = cos * (right_n - left_n), sin * (right_n + left_n)
    twist = edge * (twist_share * (right_n + left_n) - left_n)
    walls = press_walls(edge, gamma, across, along, twist)
    du, dv = tip_shift_mm(walls, stiffness, gamma, 0)
    rotation = tip_shift_mm(walls, stiffness, gamma, 1)[0] - du
    xi = np.linspace(0, edge, 40001)
    right = stiffness * np.maximum(0, du * cos + dv * sin + rotation * xi)
    left = stiffness * np.maximum(0, -du * cos + dv * sin - rotation * xi)
    found = np.trapezoid([cos * (right - left), sin * (right + left), (right - left) * xi / edge], xi)
    assert found == pytest.approx([across, along, twist / edge], abs=1e-5 * (right_n + left_n))


@given(edges, gammas, st.floats(10, 2000), st.floats(10, 2000), st.floats(1, 3))
def test_a_twist_beyond_the_far_end_of_a_wall_has_no_solution(edge, gamma, right_n, left_n, excess):
    forces = math.cos(gamma) * (right_n - left_n), math.sin(gamma) * (right_n + left_n)
    assert press_walls(edge, gamma, *forces, excess * edge * right_n) is None
    assert press_walls(edge, gamma, *forces, -excess * edge * left_n) is None


def test_one_wall_alone_can_carry_the_insert():
    walls = press_walls(14, math.pi / 4, 100, 100, 100 * math.sqrt(2) * 7)
    assert (walls.left.state, walls.right.state) == ("open", "full")
    assert walls.right.at_start == pytest.approx(100 * math.sqrt(2) / 14)


def loaded(pz, forces, couple):
    """The loads, their total, and their moment about the tip."""
    loads = [
        *pressing(pz, 0),
        Load(COUPLE, *couple),
        *(load for force in forces for load in pressing(*force)),
    ]
    return loads, pz + sum(force[0] for force in forces), couple[1] + sum(q * at for q, at, _ in forces)


@given(st.floats(0, 2000), clamp_forces, couples)
def test_the_rigid_strip_balances(pz, forces, couple):
    loads, normal, moment = loaded(pz, forces, couple)
    assume(0.2 < moment / normal < 13.8)
    seat = Contact.at_centre(14, normal, moment / normal)
    reaction = np.maximum(0, seat.intercept + seat.slope * Y)
    assert np.trapezoid([reaction, reaction * Y], Y) == pytest.approx([normal, moment], rel=1e-4)

    expected = cumulative_trapezoid(cumulative_trapezoid(reaction, Y, initial=0), Y, initial=0)
    expected += couple[1] * (couple[0] <= Y) - pz * Y
    for force, at, spread in forces:
        points = at + spread * (np.arange(50) - 24.5) / 50
        expected -= force * np.maximum(0, Y[:, None] - points).mean(axis=1)
    found = rigid_moment(loads, seat, Y)
    assert abs(found - expected).max() < 1e-3 * normal
    assert found[-1] == pytest.approx(0, abs=1e-9 * normal)


@given(st.floats(0, 2000), clamp_forces, couples, st.floats(1e3, 1e6), st.floats(1, 6))
def test_the_flexible_strip_balances_and_bends_with_its_moment(pz, forces, couple, stiffness, thickness):
    loads, normal, moment = loaded(pz, forces, couple)
    strip = Strip(14, 14, thickness, 600_000, stiffness)
    bending, z = flexible_bending(strip, loads, Y)
    assert -stiffness * np.trapezoid([z, z * Y], Y) == pytest.approx([normal, moment], abs=1e-5 * normal)
    curvature = np.diff(z[::10], 2) / 0.01**2
    error = abs(600_000 * 14 * thickness**3 / 12 * curvature - bending[10:-10:10])
    assert error[abs(Y[10:-10:10] - couple[0]) > 0.02].max() < 0.01 * normal


def test_a_very_stiff_strip_is_the_rigid_one():
    loads, normal, moment = loaded(500, [(1000, 7, 4)], (3, 400))
    flexible, _ = flexible_bending(Strip(14, 14, 2, 6e11, 14000), loads, Y)
    assert abs(flexible - rigid_moment(loads, Contact.at_centre(14, normal, moment / normal), Y)).max() < 1e-3


def test_the_slope_at_the_tip_of_the_worked_strip():
    loads, _, _ = loaded(500, [(1000, 7, 0)], (0, 400))
    _, z = flexible_bending(Strip(14, 14, 2, 600_000, 14000), loads, np.array([0, 1e-5]))
    assert (z[1] - z[0]) / 1e-5 == printed("8.3219e-4")


def test_the_longest_accepted_strip_is_a_semi_infinite_beam():
    beta = 25 / 14
    stiffness = 4 * beta**4 * 600_000 * 14 * 8 / 12
    moment, _ = flexible_bending(Strip(14, 14, 2, 600_000, stiffness), pressing(500, 0), Y)
    assert abs(moment + 500 / beta * np.exp(-beta * Y) * np.sin(beta * Y)).max() < 1e-4 * 500 / beta
