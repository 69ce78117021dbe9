"""A machine that differs from its file, and a crank that reverses, against closed forms."""

import math
from dataclasses import replace

import numpy as np
import pytest

from feedctl.sim.physics.as_built import AsBuilt
from feedctl.sim.physics.follower import IdealFollower, Tuning
from feedctl.sim.physics.servo import Servo
from feedctl.sim.physics.two_mass import Losses
from tests.support import machine_with

GEAR = 5
TUNING = Tuning(250, 1000, 200, 0.5, 0.002, 0.8, 0, 0, 0, 300)
LOAD = {"cutting_force_n": 50, "friction_n": 20}


def servo(crank_deg, built, **changes):
    machine = machine_with(**{"load": LOAD, "transmission": {"backlash_deg": 0}} | changes)
    motor = Servo(machine, math.radians(crank_deg), 1, Losses(bearing_drag=0), built)
    motor.tune(TUNING)
    return motor


def work_j(motor, crank_deg, seconds=1.0):
    """Moves the crank by `crank_deg`, from rest to rest. Returns the motor's work."""
    start, work = motor.motor_rad, 0.0
    for share in (1 - np.cos(np.linspace(0, math.pi, round(1000 * seconds)))) / 2:
        before = motor.motor_rad
        motor.follow(0.001, start + GEAR * math.radians(crank_deg) * share)
        work += motor.torque_nm * (motor.motor_rad - before)
    return work


@pytest.mark.parametrize(
    ("built", "force_n"),
    [(AsBuilt(), 70), (AsBuilt(process_force_scale=0), 20), (AsBuilt(friction_scale=2), 90)],
)
def test_a_stroke_costs_force_times_length_whichever_way_the_crank_turns(built, force_n):
    motor = servo(0, built)
    for crank_deg in (180, -180, -180):
        assert work_j(motor, crank_deg) == pytest.approx(force_n * 0.06, rel=0.02)


@pytest.mark.parametrize(
    ("acts_on", "works_j"), [("forward", (6, 0, 6)), ("return", (0, 6, 0)), ("both", (6, 6, 6))]
)
def test_a_force_curve_costs_its_area_on_its_own_stroke(acts_on, works_j):
    curve = [{"mm": 20, "force_n": 0}, {"mm": 50, "force_n": 400}]
    motor = servo(
        0, AsBuilt(), load={"cutting_force_n": 0, "friction_n": 0, "force_curve": curve, "acts_on": acts_on}
    )
    # Out, back the way it came, and out again with the crank running backwards.
    assert [work_j(motor, crank_deg) for crank_deg in (180, -180, -180)] == pytest.approx(works_j, abs=0.15)


def test_lifting_an_unbalanced_weight_costs_its_potential_energy():
    built = AsBuilt(friction_scale=0, process_force_scale=0, unbalance_nm=3, unbalance_deg=120)
    assert work_j(servo(30, built), 180) == pytest.approx(2 * 3, rel=0.02)


def test_each_scale_changes_its_own_mass():
    machine = machine_with(mechanism={"rod_kg": 0})
    mechanism = AsBuilt(slider_mass_scale=1.5, crank_inertia_scale=3).mechanism(machine)
    assert mechanism.inertia(np.radians([0, 90])).j == pytest.approx([0.006, 0.006 + 2 * 21 * 0.03**2])


@pytest.mark.parametrize("physics", [False, True])
def test_a_slipped_coupling_leaves_the_crank_behind_and_the_motor_where_it_was(physics):
    motor = servo(10, AsBuilt()) if physics else IdealFollower(GEAR, math.radians(10))
    motor.slip(math.radians(7))
    assert math.degrees(motor.crank_rad) == pytest.approx(3)
    work_j(motor, 90, seconds=0.3)
    assert np.degrees([motor.motor_rad / GEAR, motor.crank_rad]) == pytest.approx([100, 93], abs=0.05)


@pytest.mark.parametrize("physics", [False, True])
def test_a_jammed_crank_stands_and_follows_again_once_free(physics):
    motor = servo(10, AsBuilt()) if physics else IdealFollower(GEAR, math.radians(10))
    motor.jammed = True
    work_j(motor, 1, seconds=0.05)
    assert math.degrees(motor.crank_rad) == pytest.approx(10)
    motor.jammed = False
    motor.follow(0.3, GEAR * math.radians(11))
    assert math.degrees(motor.crank_rad) == pytest.approx(11, abs=0.02)


def test_the_torque_rises_to_its_limit_with_its_lag():
    motor = servo(10, AsBuilt())
    motor.tune(replace(TUNING, torque_limit_nm=2, torque_lag_s=0.005))
    motor.jammed = True
    for _ in range(5):
        motor.follow(0.001, 10)
    assert motor.torque_nm == pytest.approx(2 * (1 - 1 / math.e), rel=0.02)


def test_impossible_values_are_refused():
    with pytest.raises(ValueError, match=r"friction_scale is -1; it must be from 0 to 100"):
        AsBuilt(friction_scale=-1)
