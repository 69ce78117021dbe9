"""The `points` law behind the methods of a law."""

from dataclasses import replace

from scipy.interpolate import PPoly

from feedctl.config.laws import PointsLaw
from feedctl.motion.laws.feed_curve import FeedCurve
from feedctl.motion.laws.law import Slower, round_down
from feedctl.motion.laws.points import squared_feed
from feedctl.motion.limits import Limit, feed_limit


class Points(FeedCurve[PointsLaw]):
    def squared_feed(self, length_m: float) -> PPoly:
        return squared_feed(self.profile, length_m)

    def feed_limits(self) -> list[Limit]:
        highest = max(point.feed_m_min for point in self.profile.feed_points)
        return [replace(feed_limit("feed_m_min", "feed", highest), set_by="law.points")]

    def slower(self, factor: float, peak_feed_m_min: float) -> Slower:
        given, feed = self.profile.feed_points, round_down(factor * peak_feed_m_min)
        scale = feed / max(point.feed_m_min for point in given)
        points = tuple((point.slider_mm, scale * point.feed_m_min) for point in given)
        words = f"with every point scaled to a peak feed of {feed:g} m/min"
        return Slower({"file": None, "csv": None, "points": points}, feed, words)
