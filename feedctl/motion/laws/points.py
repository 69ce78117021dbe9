"""The `points` law: the feed along the stroke, as a list or a file gives it."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.interpolate import PPoly

from feedctl.config.laws import PointsLaw
from feedctl.motion.laws.feed_curve import FeedCurve
from feedctl.motion.laws.law import Slower, round_down
from feedctl.motion.laws.points_fit import FeedFit, fit_feed
from feedctl.motion.limits import Limit, feed_limit

if TYPE_CHECKING:
    from feedctl.motion.result import Plan


class Points(FeedCurve[PointsLaw]):
    def squared_feed(self, length_m: float) -> PPoly:
        curve, powers = self._fit.squared_feed, length_m ** np.arange(3, -1, -1)[:, None]
        return PPoly((self.spec.feed_scale / 60) ** 2 * curve.c / powers, length_m * curve.x)

    def feed_limits(self) -> list[Limit]:
        highest = self.spec.feed_scale * self._fit.peak_m_min
        return [replace(feed_limit("feed_m_min", "feed", highest), set_by="law.points")]

    def slower(self, factor: float, peak_feed_m_min: float) -> Slower:
        scale, feed = round_down(factor * self.spec.feed_scale), round_down(factor * peak_feed_m_min)
        return Slower(
            {"feed_scale": scale}, feed, f"with feed_scale: {scale:g}, a peak feed of {feed:g} m/min"
        )

    def notes(self, plan: "Plan") -> Iterable[str]:
        return self._fit.notes

    @cached_property
    def _fit(self) -> FeedFit:
        reading, stroke = self.profile.reading, self.profile.stroke
        assert reading
        if stroke:
            return fit_feed(reading, stroke.span_mm, stroke.from_mm or 0, self.place)
        return fit_feed(reading, 1000 * self.model.mechanism.stroke_m, 0, self.place)
