"""The laws that a profile states outright, as crank motions."""

import math
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicHermiteSpline, PchipInterpolator, PPoly

from feedctl.config.laws import ConstantFeedLaw, HarmonicLaw, TableLaw, TrapezoidLaw
from feedctl.config.points import FeedPoint
from feedctl.config.profile import Profile
from feedctl.errors import InputError, RefusedError
from feedctl.mechanics.mechanism import Mechanism
from feedctl.motion.curves import RPM_PER_RAD_S, MachineModel, Motion
from feedctl.motion.laws.angle_law import AngleLaw
from feedctl.motion.laws.inverse import cap_feed, follow_feed, steady
from feedctl.motion.tables.cam import Cam

# As shares of the stroke.
_SHORTEST_PIECE = 1e-6
_END_TOLERANCE = 1e-3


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
                raise _moving_at_reversal(profile.source.where("law"), law.feed_m_min, "Add max_crank_rpm.")
            return cap_feed(mechanism, law.feed_m_min / 60, law.max_crank_rpm / RPM_PER_RAD_S)
        case TableLaw():
            return _table(profile, law, model.machine.transmission.pulses_per_rev)
        case _:
            return follow_feed(mechanism, _through(profile, mechanism.stroke_m))


def _trapezoid(profile: Profile, law: TrapezoidLaw, stroke: float) -> PPoly:
    """With s the way into a ramp of length d: v² = V² s/d, or for a sine V² (1 − (1 − s/d)²)."""
    place, ramp = profile.source.where("law", "ramp_mm"), law.ramp_mm / 1000
    if 2 * ramp > stroke * (1 + 1e-9):
        raise InputError(
            f"{place}: two ramps of {law.ramp_mm:g} mm are longer than the stroke of {1000 * stroke:.6g} mm. "
            f"Make ramp_mm at most {math.floor(5e5 * stroke + 1e-6) / 1000:g}."
        )
    if ramp < _SHORTEST_PIECE * stroke:
        raise _moving_at_reversal(place, law.feed_m_min, f"Lengthen ramp_mm from {law.ramp_mm:g}.")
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


def _through(profile: Profile, stroke: float) -> PPoly:
    """v² through the points: with continuous acceleration, and never above or below its neighbours."""
    points = profile.feed_points
    _check_points(points, profile.source.where("law"), 1000 * stroke)
    x = np.array([point.slider_mm for point in points])
    x = (x - x[0]) / (x[-1] - x[0]) * stroke
    squared = (np.array([point.feed_m_min for point in points]) / 60) ** 2
    slopes = PchipInterpolator(x, squared)(x, 1)
    # Coarse points can leave the end slope at zero, which would stop the crank.
    chords = np.diff(squared) / np.diff(x)
    slopes[0], slopes[-1] = max(slopes[0], chords[0] / 2), min(slopes[-1], chords[-1] / 2)
    return CubicHermiteSpline(x, squared, slopes)


def _check_points(points: tuple[FeedPoint, ...], place: str, stroke_mm: float) -> None:
    if len(points) < 3:
        raise InputError(f"{place}: needs at least 3 points: both ends of the stroke and one between them.")
    for earlier, later in pairwise(points):
        if later.slider_mm - earlier.slider_mm < 1e-9 * stroke_mm:
            raise InputError(
                f"{later.place}: {later.slider_mm:g} mm follows {earlier.slider_mm:g} mm. List the forward "
                "stroke only, by rising position; the return mirrors it."
            )
    for point, end_mm in ((points[0], 0), (points[-1], stroke_mm)):
        if abs(point.slider_mm - end_mm) > _END_TOLERANCE * stroke_mm:
            raise InputError(
                f"{point.place}: the points end at {point.slider_mm:g} mm here, but the stroke at "
                f"{end_mm:.6g} mm. Cover the whole stroke, from 0 to {stroke_mm:.6g} mm."
            )
        if abs(point.feed_m_min) > 1e-9:
            raise _moving_at_reversal(point.place, point.feed_m_min, "Make the feed 0 at both ends.")
    for point in points[1:-1]:
        if point.feed_m_min <= 1e-9:
            raise InputError(
                f"{point.place}: a feed of {point.feed_m_min:g} m/min at {point.slider_mm:g} mm would stop "
                "the crank. Between the ends of the stroke it must be above 0."
            )
    _check_reversal(points, stroke_mm)
    _check_reversal(points[::-1], stroke_mm)


def _check_reversal(points: tuple[FeedPoint, ...], stroke_mm: float) -> None:
    """v² grows as s from a reversal with some acceleration, and as s^(4/3) or faster from one with none."""
    end, near, far = points[:3]
    near_mm, far_mm = abs(near.slider_mm - end.slider_mm), abs(far.slider_mm - end.slider_mm)
    if far_mm > stroke_mm / 8:
        return  # too coarse to say
    power = math.log(far.feed_m_min / near.feed_m_min) / math.log(far_mm / near_mm)
    if power > 0.575:
        raise RefusedError(
            f"{near.place}: the slider reverses at {end.slider_mm:g} mm with no acceleration, so the crank "
            "would have to stop there, with unbounded acceleration. The feed grows as the distance to the "
            f"power {power:.2f}, and the limit is 0.5. Raise the feeds next to that end."
        )


def _moving_at_reversal(place: str, feed_m_min: float, remedy: str) -> RefusedError:
    return RefusedError(
        f"{place}: a feed of {feed_m_min:g} m/min right at a dead centre needs an unbounded crank speed; "
        f"there it can only be 0. {remedy}"
    )
