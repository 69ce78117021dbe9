"""The `points` law: the feed along the stroke, as a list or a file gives it."""

import math
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicHermiteSpline, PchipInterpolator, PPoly

from feedctl.config.profile import FeedPoint, Profile
from feedctl.errors import InputError, RefusedError
from feedctl.motion.laws.inverse import moving_at_reversal

_END_TOLERANCE = 1e-3  # as a share of the stroke


def squared_feed(profile: Profile, stroke: float) -> PPoly:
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
            raise moving_at_reversal(point.place, point.feed_m_min, "Make the feed 0 at both ends.")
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
