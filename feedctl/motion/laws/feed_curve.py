"""What the laws share that give the feed along the stroke, the same in both directions."""

import math
from abc import abstractmethod

import numpy as np
from scipy.interpolate import PPoly

from feedctl.errors import RefusedError
from feedctl.motion.check import highest_speed
from feedctl.motion.design import Design
from feedctl.motion.laws.law import Law, Spec
from feedctl.motion.limits import Limit
from feedctl.motion.shapes.inverse import follow_feed
from feedctl.motion.tables.playback import Playback
from feedctl.motion.travel import CrankPath, paths_for

_MOST_HEADROOM = 1000.0


class FeedCurve(Law[Spec]):
    @abstractmethod
    def squared_feed(self, length_m: float) -> PPoly:
        """v² from 0 to the stroke's length. It leaves zero at both ends with a slope."""

    @abstractmethod
    def feed_limits(self) -> list[Limit]: ...

    def design(self, playback: Playback) -> Design:
        paths = [path for path in paths_for(self.profile, self.model) if self._can_follow(path)]
        if not paths and (wobbles := self.model.mechanism.wobble_rad):
            angles = " and ".join(f"{math.degrees(angle):.1f}°" for angle in wobbles)
            raise RefusedError(
                f"{self.place}: the tool also reverses at crank angles {angles}, so a feed cannot be given "
                "by position. Use optimal, harmonic or curve, or add a 'stroke:' that stays clear of them."
            )
        if not paths:
            raise RefusedError(
                f"{self.place}: the stroke ends at a dead centre that this linkage cannot swing through, so "
                "the crank would have to reverse there at full speed. Keep 'stroke:' clear of that end."
            )
        if not paths[0].turns:
            playback.require_stops("a part stroke", self.profile.source.where("stroke"))
        designs = [self._along(path, playback) for path in paths]
        return designs[0] if len(designs) == 1 else max(designs, key=_headroom)

    def _along(self, path: CrankPath, playback: Playback) -> Design:
        mechanism = self.model.mechanism
        start, end = (0, mechanism.stroke_m) if path.turns else mechanism.travel(np.array(path.angles[:2])).x
        # An end may have been moved onto a dead centre, by a few micrometres.
        length_m = end - start if path.turns else path.to_m - path.from_m
        given, stretch = self.squared_feed(length_m), (end - start) / length_m
        powers = np.arange(len(given.c))[::-1, None]
        squared_feed = PPoly(given.c / stretch**powers, start + stretch * given.x)
        motion = follow_feed(mechanism, squared_feed, path)
        return self.stated(motion, playback, *self.feed_limits(), *path.limits())

    def _can_follow(self, path: CrankPath) -> bool:
        """At a dead centre the law gives the crank a speed, so it cannot reverse there."""
        mechanism = self.model.mechanism
        levers = np.abs(mechanism.travel(np.array(path.angles)).d1)
        stops_smoothly = np.all(levers[path.reverses] > 1e-6 * mechanism.stroke_m)
        return bool(stops_smoothly) and not path.passes(mechanism.wobble_rad)


def moving_at_reversal(place: str, feed_m_min: float, remedy: str) -> RefusedError:
    return RefusedError(
        f"{place}: a feed of {feed_m_min:g} m/min right at a dead centre, or at the end of a part stroke, "
        f"needs an unbounded crank speed or acceleration. The feed there can only be 0. {remedy}"
    )


def _headroom(design: Design) -> tuple[float, float]:
    """The law has the same rate in every place, so the best place is where it could run fastest.

    The hard limits decide, unless they all hold: then the shock limits count too.
    """
    hard = highest_speed(
        [limit for limit in design.limits if limit.kind == "hard"], design.law, _MOST_HEADROOM
    )
    shock = highest_speed([limit for limit in design.limits if limit.kind == "shock"], design.law, hard or 1)
    return min(hard, 1), shock or 1e-6 * hard
