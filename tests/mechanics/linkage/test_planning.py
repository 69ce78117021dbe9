"""Plans for a knuckle press, a coupler point and a rocking crank."""

import math

import numpy as np
import pytest

from feedctl.config.machine import Machine
from feedctl.config.profile import Profile
from feedctl.errors import RefusedError
from feedctl.motion.planner import plan
from tests.mechanics.linkage.examples import as_mechanism, file_text, hoecken, intersect, knuckle, rocking
from tests.motion.planning import NO_SHOCK_LIMITS, reference_machine

CURVE = {
    "type": "curve",
    "cycle_hz": 0.5,
    "segments": [
        {"to_mm": 38.11, "master_deg": 120, "shape": "poly5"},
        {"dwell_deg": 90},
        {"to_mm": 0, "master_deg": 150, "shape": "cycloid"},
    ],
}
TRAPEZOID = {"type": "trapezoid", "feed_m_min": 5, "ramp_mm": 5, "ramp_shape": "sine"}
OPTIMAL = {"type": "optimal", "feed_m_min": 10}


def planned(data, law, load=None, **keys):
    mill = reference_machine(shock=NO_SHOCK_LIMITS, load=load or {}).source.data
    machine = Machine.parse(file_text(mill | {"mechanism": as_mechanism(data)}))
    return plan(Profile.parse(file_text({"law": law} | keys)), machine)


def test_a_knuckle_press_with_a_steady_crank():
    phi = np.linspace(0, math.tau, 100_001)
    depth = 170 - 2 * intersect(40 * np.exp(1j * phi), 189, 150 + 170j, 170, -1).imag
    result = planned(knuckle(), {"type": "harmonic", "crank_rpm": 30})
    assert (result.verdict, result.cycle_hz) == ("pass", pytest.approx(0.5))
    assert result.figures.stroke_mm == pytest.approx(np.ptp(depth), abs=1e-4)
    feed = 0.06 * math.pi * np.abs(np.gradient(depth, phi)).max()
    assert result.figures.peak_feed_m_min == pytest.approx(feed, rel=1e-4)


@pytest.mark.parametrize(
    ("data", "law", "keys"),
    [
        (knuckle(), OPTIMAL, {}),
        (knuckle(), CURVE, {}),
        (knuckle(), TRAPEZOID, {"stroke": {"from_mm": 5, "to_mm": 35}}),
        (hoecken("x"), TRAPEZOID, {}),
    ],
)
def test_other_laws_plan_too(data, law, keys):
    assert planned(data, law, **keys).verdict == "pass"


def test_a_feed_by_position_cannot_cross_an_extra_reversal():
    with pytest.raises(RefusedError, match="also reverses"):
        planned(knuckle(), TRAPEZOID)


@pytest.mark.parametrize(
    ("side", "law", "keys"),
    [(1, OPTIMAL, {}), (-1, TRAPEZOID, {"stroke": {"length_mm": 40}}), (1, CURVE, {})],
)
def test_a_rocking_crank_is_planned_inside_its_range_and_never_pushed(side, law, keys):
    result = planned(rocking(side), law, **keys)
    first, last = result.mechanism.angle_range_rad
    assert result.verdict == "pass"
    assert first - 1e-3 < result.played.crank.phi.min() < result.played.crank.phi.max() < last + 1e-3
    with pytest.raises(RefusedError, match="analysis and export only"):
        result.recipe.require_runnable(accept_shock=True)


def test_a_rocking_crank_cannot_turn_steadily():
    with pytest.raises(RefusedError, match="cannot make a full turn"):
        planned(rocking(), {"type": "harmonic", "crank_rpm": 30})


def test_a_force_near_the_bottom_loads_the_joints_only_there():
    curve = [{"mm": 30, "force_n": 500}, {"mm": 37, "force_n": 500}]
    law, load = {"type": "harmonic", "crank_rpm": 1}, {"cutting_force_n": 0, "friction_n": 0}
    result = planned(knuckle(), law, load | {"force_curve": curve, "acts_on": "forward"})
    x, upwards = 1000 * result.law.position, result.reactions.joints["S"][:, 1]
    pressing, clear = (x > 30) & (x < 37) & (result.law.feed > 0), np.abs(np.abs(x - 33.5) - 3.5) > 0.01
    assert pressing.any()
    assert upwards[clear] == pytest.approx(20 * 9.80665 - 500 * pressing[clear], abs=0.1)
