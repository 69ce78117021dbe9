import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from feedctl.errors import InputError
from feedctl.mechanics.build import build_mechanism
from feedctl.mechanics.mechanism import GRAVITY_M_S2
from feedctl.mechanics.slider_crank import SliderCrank
from tests.support import machine_with

PHI = np.linspace(0.05, 6.2, 41)
H = 1e-5


@st.composite
def slider_cranks(draw):
    crank = draw(st.floats(0.005, 0.5))
    rod = crank * draw(st.floats(1.5, 15))
    return SliderCrank(
        *(crank, rod, draw(st.floats(-0.8, 0.8)) * (rod - crank), draw(st.booleans()), draw(st.booleans())),
        *(draw(st.floats(0.1, 100)), draw(st.floats(0.1, 20)), draw(st.floats(0, 1))),
    )


def slope(function, phi=PHI):
    return (np.array(function(phi + H)) - np.array(function(phi - H))) / (2 * H)


def assert_near(actual, expected, scale):
    np.testing.assert_allclose(actual, expected, atol=1e-6 * scale, rtol=1e-6)


def bodies(mechanism, phi):
    """(mass, centre as x + iy) of every slider and rod, and the rods' angles: from the drawing alone."""
    joints = {name: xy @ [1, 1j] for name, xy in mechanism.sketch(phi).joints.items()}
    masses, angles = [], []
    for side in ("", "twin ")[: 1 + mechanism.twin]:
        pin, wrist = joints[f"{side}crank pin"], joints[f"{side}wrist pin"]
        masses += [(mechanism.slider_kg, wrist), (mechanism.rod_kg, (pin + wrist) / 2)]
        angles.append((wrist - pin) / mechanism.rod_m)
    return masses, angles


def test_example_matches_the_reference_model(machine):
    mechanism = build_mechanism(machine)
    travel_mm = 1000 * mechanism.travel(np.radians([30, 90, 150])).x
    assert travel_mm == pytest.approx([4.39447, 31.50377, 56.35600], abs=1e-5)
    rotor = 0.000841 * 5**2
    assert mechanism.inertia(np.radians([0, 90])).j + rotor == pytest.approx([0.023805, 0.050565], abs=1e-6)


@given(slider_cranks())
def test_dead_centres_are_the_ends_of_the_stroke(mechanism):
    ends = mechanism.travel(np.array([0, mechanism.inner_dead_centre_rad]))
    assert_near(ends.x, [0, mechanism.stroke_m], 1e-6)
    assert_near(ends.d1, 0, 1e-6)
    everywhere = mechanism.travel(np.linspace(0, math.tau, 500)).x
    assert -1e-12 < everywhere.min() < everywhere.max() < mechanism.stroke_m + 1e-12


@given(slider_cranks())
def test_every_derivative_is_the_slope_of_the_one_before(mechanism):
    for function in mechanism.travel, mechanism.inertia, mechanism.gravity:
        values = np.array(function(PHI))
        assert_near(slope(function)[:-1], values[1:], np.abs(values).max())


@given(slider_cranks())
def test_inertia_and_gravity_are_the_energies_of_the_drawn_bodies(mechanism):
    (after, turned_after), (before, turned_before) = bodies(mechanism, PHI + H), bodies(mechanism, PHI - H)
    inertia, weight = mechanism.crank_inertia_kg_m2, 0
    for (mass, later), (_, earlier) in zip(after, before, strict=True):
        velocity = (later - earlier) / (2 * H)
        inertia, weight = inertia + mass * abs(velocity) ** 2, weight + mass * GRAVITY_M_S2 * velocity.imag
    for later, earlier in zip(turned_after, turned_before, strict=True):
        assert abs(later) == pytest.approx(1)
        inertia += mechanism.rod_kg * mechanism.rod_m**2 / 12 * (np.angle(later / earlier) / (2 * H)) ** 2
    assert_near(mechanism.inertia(PHI).j, inertia, inertia.max())
    assert_near(mechanism.gravity(PHI).torque, weight, 100)


@settings(max_examples=40)
@given(slider_cranks(), st.floats(0, 40), st.floats(-500, 500), st.floats(0, 500))
def test_joint_forces_balance_the_crank_and_the_frame(mechanism, omega, alpha, resistance):
    reactions = mechanism.reactions(PHI, np.full_like(PHI, omega), np.full_like(PHI, alpha), resistance)
    forces = {name: force @ [1, 1j] for name, force in reactions.joints.items()}
    joints = {name: xy @ [1, 1j] for name, xy in mechanism.sketch(PHI).joints.items()}
    scale = 100 * max(np.abs(force).max() for force in forces.values())

    # The pins' moment about the axis is the torque that the energy equation asks for.
    moment = sum((joints[name].conj() * forces[name]).imag for name in forces if "crank pin" in name)
    inertia, lever = mechanism.inertia(PHI), mechanism.travel(PHI).d1
    torque = (inertia.j - mechanism.crank_inertia_kg_m2) * alpha + inertia.d1 * omega**2 / 2
    assert_near(moment, torque + mechanism.gravity(PHI).torque + resistance * abs(lever), scale)

    # The frame, the weights and the cut together accelerate the centre of mass.
    def first_moment(phi):
        return sum(mass * centre for mass, centre in bodies(mechanism, phi)[0])

    bend = (first_moment(PHI + 1e-3) - 2 * first_moment(PHI) + first_moment(PHI - 1e-3)) / 1e-6
    mass_times_accel = bend * omega**2 + slope(first_moment) * alpha
    weight = -1j * GRAVITY_M_S2 * (mechanism.slider_kg + mechanism.rod_kg) * (1 + mechanism.twin)
    cut = resistance * np.sign(lever) * (-1j if mechanism.vertical else 1)
    frame = sum(force for name, force in forces.items() if name == "main bearing" or "guide" in name)
    assert_near(frame + weight + cut, mass_times_accel, scale)
    assert_near(reactions.shaking @ [1, 1j], -mass_times_accel, scale)


@pytest.mark.parametrize("change", [{"rod_mm": 30}, {"offset_mm": -270}])
def test_a_crank_that_cannot_turn_is_refused(change):
    with pytest.raises(InputError, match=r"cannot turn.*must be above"):
        build_mechanism(machine_with(mechanism=change))
