"""The `trapezoid` law: a level feed, with a ramp at each end of the stroke."""

import math

import numpy as np
from scipy.interpolate import PPoly

from feedctl.config.laws import TrapezoidLaw
from feedctl.errors import InputError
from feedctl.motion.laws.feed_curve import FeedCurve, moving_at_reversal
from feedctl.motion.laws.law import Slower, lower_feed
from feedctl.motion.limits import Limit, feed_limit

_SHORTEST_RAMP = 1e-6  # of the stroke


class Trapezoid(FeedCurve[TrapezoidLaw]):
    def squared_feed(self, length_m: float) -> PPoly:
        """With s the way into a ramp of length d: v² = V² s/d, or for a sine V² (1 − (1 − s/d)²)."""
        law, place = self.spec, self.profile.source.where("law", "ramp_mm")
        ramp = law.ramp_mm / 1000
        if 2 * ramp > length_m * (1 + 1e-9):
            longest_mm = math.floor(5e5 * length_m + 1e-6) / 1000
            raise InputError(
                f"{place}: two ramps of {law.ramp_mm:g} mm are longer than the stroke of "
                f"{1000 * length_m:.6g} mm. Make ramp_mm at most {longest_mm:g}."
            )
        if ramp < _SHORTEST_RAMP * length_m:
            raise moving_at_reversal(place, law.feed_m_min, f"Lengthen ramp_mm from {law.ramp_mm:g}.")
        if law.ramp_shape == "sine":
            rise, fall = [-1 / ramp**2, 2 / ramp, 0], [-1 / ramp**2, 0, 1]
        else:
            rise, fall = [0, 1 / ramp, 0], [0, -1 / ramp, 1]
        if length_m - 2 * ramp > 1e-9 * length_m:
            pieces, knots = [rise, [0, 0, 1], fall], [0, ramp, length_m - ramp, length_m]
        else:
            pieces, knots = [rise, fall], [0, length_m - ramp, length_m]
        return PPoly((law.feed_m_min / 60) ** 2 * np.array(pieces).T, np.array(knots))

    def feed_limits(self) -> list[Limit]:
        return [feed_limit("feed_m_min", "feed", self.spec.feed_m_min)]

    def slower(self, factor: float, peak_feed_m_min: float) -> Slower:
        return lower_feed(factor * self.spec.feed_m_min)
