"""The laws that a profile states outright, as crank motions."""

import math

import numpy as np
from scipy.interpolate import PPoly

from feedctl.config.laws import ConstantFeedLaw, HarmonicLaw, TableLaw, TrapezoidLaw
from feedctl.config.profile import Profile
from feedctl.errors import InputError
from feedctl.mechanics.mechanism import Mechanism
from feedctl.motion.curves import RPM_PER_RAD_S, MachineModel, Motion
from feedctl.motion.laws.angle_law import AngleLaw
from feedctl.motion.laws.inverse import cap_feed, follow_feed, moving_at_reversal, steady
from feedctl.motion.laws.points import squared_feed
from feedctl.motion.tables.cam import Cam

# As shares of the stroke.
_SHORTEST_PIECE = 1e-6


def stated_motion(profile: Profile, model: MachineModel) -> Motion:
    """For every law but `optimal`."""
    law, mechanism = profile.law, model.mechanism
    match law:
        case TrapezoidLaw():
            return follow_feed(mechanism, _trapezoid(profile, law, mechanism.stroke_m))
        case HarmonicLaw():
            return _harmonic(law, mechanism)
        case ConstantFeedLaw():
            if law.max_crank_rpm is None:
                raise moving_at_reversal(profile.source.where("law"), law.feed_m_min, "Add max_crank_rpm.")
            return cap_feed(mechanism, law.feed_m_min / 60, law.max_crank_rpm / RPM_PER_RAD_S)
        case TableLaw():
            return _table(profile, law, model.machine.transmission.pulses_per_rev)
        case _:
            return follow_feed(mechanism, squared_feed(profile, mechanism.stroke_m))


def _trapezoid(profile: Profile, law: TrapezoidLaw, stroke: float) -> PPoly:
    """With s the way into a ramp of length d: v² = V² s/d, or for a sine V² (1 − (1 − s/d)²)."""
    place, ramp = profile.source.where("law", "ramp_mm"), law.ramp_mm / 1000
    if 2 * ramp > stroke * (1 + 1e-9):
        raise InputError(
            f"{place}: two ramps of {law.ramp_mm:g} mm are longer than the stroke of {1000 * stroke:.6g} mm. "
            f"Make ramp_mm at most {math.floor(5e5 * stroke + 1e-6) / 1000:g}."
        )
    if ramp < _SHORTEST_PIECE * stroke:
        raise moving_at_reversal(place, law.feed_m_min, f"Lengthen ramp_mm from {law.ramp_mm:g}.")
    if law.ramp_shape == "sine":
        rise, fall = [-1 / ramp**2, 2 / ramp, 0], [-1 / ramp**2, 0, 1]
    else:
        rise, fall = [0, 1 / ramp, 0], [0, -1 / ramp, 1]
    if stroke - 2 * ramp > 1e-9 * stroke:
        pieces, knots = [rise, [0, 0, 1], fall], [0, ramp, stroke - ramp, stroke]
    else:
        pieces, knots = [rise, fall], [0, stroke - ramp, stroke]
    return PPoly((law.feed_m_min / 60) ** 2 * np.array(pieces).T, np.array(knots))


def _harmonic(law: HarmonicLaw, mechanism: Mechanism) -> AngleLaw:
    if law.feed_m_min is None:
        return steady(mechanism, (law.crank_rpm or 0) / RPM_PER_RAD_S)
    lever = np.abs(mechanism.travel(np.linspace(0, math.tau, 7201)).d1).max()
    return steady(mechanism, law.feed_m_min / 60 / lever)


def _table(profile: Profile, law: TableLaw, pulses_per_rev: int) -> Cam:
    place = profile.source.where("law", "positions")
    if law.positions[-1] != pulses_per_rev:
        raise InputError(
            f"{place}: the positions end at {law.positions[-1]}, but a turn of this machine is "
            f"{pulses_per_rev} pulses. Was the table made for another machine?"
        )
    cam = Cam(np.array(law.positions, dtype=float), law.cycle_hz)
    cam.require_forward(place, "Even out the steps between the positions there.")
    return cam
