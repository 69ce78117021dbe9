"""The `harmonic` law: the crank turns steadily."""

import math

import numpy as np

from feedctl.config.laws import HarmonicLaw
from feedctl.motion.curves import RPM_PER_RAD_S
from feedctl.motion.design import Design
from feedctl.motion.laws.law import Law, Slower, lower_feed, round_down
from feedctl.motion.limits import feed_limit
from feedctl.motion.shapes.inverse import steady
from feedctl.motion.tables.playback import Playback
from feedctl.recipe import MIN_CAM_SEGMENTS


class Harmonic(Law[HarmonicLaw]):
    def design(self, playback: Playback) -> Design:
        self.require_full_turn()
        mechanism, feed = self.model.mechanism, self.spec.feed_m_min
        if feed is None:
            return self.stated(steady(mechanism, (self.spec.crank_rpm or 0) / RPM_PER_RAD_S), playback)
        lever = np.abs(mechanism.travel(np.linspace(0, math.tau, 7201)).d1).max()
        return self.stated(
            steady(mechanism, feed / 60 / lever), playback, feed_limit("feed_m_min", "feed", feed)
        )

    def slower(self, factor: float, peak_feed_m_min: float) -> Slower:
        if self.spec.crank_rpm is None:
            return lower_feed(factor * (self.spec.feed_m_min or 0))
        rpm, feed = round_down(factor * self.spec.crank_rpm), round_down(factor * peak_feed_m_min)
        return Slower({"crank_rpm": rpm}, feed, f"at a crank_rpm of {rpm:g}, a peak feed of {feed:g} m/min")

    def cam_size(self, segments: int) -> int:
        """A steady crank needs no rounding if the segments divide the turn."""
        turn = self.model.machine.transmission.pulses_per_rev
        return next((n for n in range(segments, MIN_CAM_SEGMENTS - 1, -1) if turn % n == 0), segments)
