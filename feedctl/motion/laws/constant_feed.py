"""The `constant-feed` law: a level feed, wherever the crank can give it below its top speed."""

from feedctl.config.laws import ConstantFeedLaw
from feedctl.motion.curves import RPM_PER_RAD_S
from feedctl.motion.design import Design
from feedctl.motion.laws.feed_curve import moving_at_reversal
from feedctl.motion.laws.law import Law, Slower, round_down
from feedctl.motion.limits import feed_limit
from feedctl.motion.shapes.inverse import cap_feed
from feedctl.motion.tables.playback import Playback


class ConstantFeed(Law[ConstantFeedLaw]):
    def design(self, playback: Playback) -> Design:
        self.require_full_turn()
        feed, top_rpm = self.spec.feed_m_min, self.spec.max_crank_rpm
        if top_rpm is None:
            raise moving_at_reversal(self.place, feed, "Add max_crank_rpm.")
        motion = cap_feed(self.model.mechanism, feed / 60, top_rpm / RPM_PER_RAD_S)
        return self.stated(motion, playback, feed_limit("feed_m_min", "feed", feed))

    def slower(self, factor: float, peak_feed_m_min: float) -> Slower:
        feed = round_down(factor * self.spec.feed_m_min)
        rpm = round_down((self.spec.max_crank_rpm or 0) * feed / self.spec.feed_m_min)
        words = f"at a feed of {feed:g} m/min with max_crank_rpm lowered to {rpm:g}"
        return Slower({"feed_m_min": feed, "max_crank_rpm": rpm}, feed, words)
