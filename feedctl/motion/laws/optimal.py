"""The `optimal` law: the planner shapes the motion, for the least time or the least RMS torque."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from feedctl.config.laws import OptimalLaw, Window
from feedctl.errors import InputError
from feedctl.mechanics.mechanism import Array
from feedctl.motion.curves import Curves
from feedctl.motion.design import Design
from feedctl.motion.laws.law import Law
from feedctl.motion.limits import Limit, Zone, feed_limit
from feedctl.motion.optimiser.fit import rests_of
from feedctl.motion.optimiser.optimum import Optimum, Search, as_it_is, at_rate, fastest, least_rms_torque
from feedctl.motion.optimiser.path import fastest_path
from feedctl.motion.optimiser.turn import TurnSearch
from feedctl.motion.shapes.time_spline import TimeSpline
from feedctl.motion.tables.playback import Playback
from feedctl.motion.travel import END_TOLERANCE_MM, CrankPath, paths_for

if TYPE_CHECKING:
    from feedctl.motion.result import Plan

_DIRECTIONS = {"forward": 1, "return": -1}
_CAM_TRIES = 3
_FEW_SEGMENTS = 12
_WASTED = 0.001  # of the cycle, in dwells that are longer than was asked


class Optimal(Law[OptimalLaw]):
    def design(self, playback: Playback) -> Design:
        limits = [*self._feed_limits(), *playback.limits()]
        search, ends = self._search(playback, limits)
        found = fastest(search, limits, self.place)
        if rate := self.spec.cycle_hz:
            found = least_rms_torque(
                search, limits, rate, found, self.profile.source.where("law", "cycle_hz")
            )
        elif designs := list(self._with_cams(playback, search, limits + ends, found)):
            return max(designs, key=lambda design: design.law.cycle_hz)
        limits += [*ends, *_dwell_limits(found.curves)]
        return Design(found.law, found.curves, limits, found.binding, optimised=True)

    def slower(self, factor: float, peak_feed_m_min: float) -> None:
        """It keeps every limit already."""

    def describe(self, plan: "Plan") -> Iterator[str]:
        if window := self.spec.window:
            strokes = [
                plan.orientation.stroke_words(direction) for direction in self._window_directions(window)
            ]
            span = f"from {window.from_mm:g} to {window.to_mm:g} mm"
            yield f"The window {span} is on {' and on '.join(strokes)}."
        if any(self._rests_s):
            dwells = self._dwells_s(plan)
            rests = [
                f"{seconds:.4g} s at the {end} of its stroke" for end, seconds in dwells.items() if seconds
            ]
            yield f"The tool rests for {' and '.join(rests)}."

    def notes(self, plan: "Plan") -> Iterator[str]:
        segments = (
            (len(plan.cam_table) - 1) / plan.cycles_per_table * (1 - sum(self._rests_s) * plan.cycle_hz)
        )
        if any(self._rests_s) and segments < _FEW_SEGMENTS:
            yield (
                f"A cam's points are equal in time, so the dwells leave only {segments:.0f} of its "
                "segments for both strokes. For a long rest, run single cycles and wait between them."
            )

    def facts(self, plan: "Plan") -> dict[str, dict[str, float]]:
        return {"dwell_s": self._dwells_s(plan)} if any(self._rests_s) else {}

    @property
    def _rests_s(self) -> tuple[float, float]:
        dwells = self.spec.dwell_s
        return (dwells.start, dwells.end) if dwells else (0, 0)

    def _dwells_s(self, plan: "Plan") -> dict[str, float]:
        """As planned: a law that is slowed for its table rests a little longer too."""
        resting_s = sum(end - start for start, end in rests_of(plan.law)) / plan.cycle_hz
        start, end = (resting_s * asked / sum(self._rests_s) for asked in self._rests_s)
        return {"start": start, "end": end}

    def _search(self, playback: Playback, limits: list[Limit]) -> tuple[Search, list[Limit]]:
        """With the limits on the ends of its stroke."""
        window, source, rests_s = self.spec.window, self.profile.source, self._rests_s
        window_m = (window.from_mm / 1000, window.to_mm / 1000) if window else None
        paths = paths_for(self.profile, self.model, (rests_s[0] > 0, rests_s[1] > 0), window_m)
        if window:
            paths = self._around(window, paths)
        if not paths[0].turns:
            playback.require_stops("a part stroke", source.where("stroke"))
        elif any(rests_s):
            playback.require_stops("a dwell", source.where("law", "dwell_s"))
        else:
            return TurnSearch(self.model), []
        search = fastest_path(self.model, paths, rests_s, limits, self.place)
        return search, search.path.limits()

    def _with_cams(
        self, playback: Playback, search: Search, limits: list[Limit], quickest: Optimum
    ) -> Iterator[Design]:
        """A cam sets the rate, and the law is then one that keeps every limit in full at that rate.

        Slowing a table lengthens its dwells too. So it is tried again with only the strokes slowed.
        """
        found = quickest
        for _ in range(_CAM_TRIES):
            held = [*limits, *_dwell_limits(found.curves)]
            cam = playback.fastest_cam(held, found.curves, quickest.stand_ins)
            if not cam or not (slowed := at_rate(search, held, cam.cycle_hz, found)):
                return
            best_hz = quickest.curves.cycle_hz
            yield Design(slowed.law, slowed.curves, held, quickest.binding, cam, best_hz, optimised=True)
            wasted = sum(self._rests_s) * (found.curves.cycle_hz - cam.cycle_hz)
            if wasted < _WASTED or not isinstance(slowed.law, TimeSpline):
                return
            law = replace(slowed.law, rests_s=self._rests_s)
            if not (shorter := as_it_is(self.model, law, limits, quickest.binding)):
                return
            found = shorter

    def _around(self, window: Window, paths: list[CrankPath]) -> list[CrankPath]:
        """The paths on which the window can be kept."""
        start, end = window.from_mm / 1000, window.to_mm / 1000
        place, slack = self.profile.source.where("law", "window"), self.model.mechanism.stroke_m / 1000
        span = f"the window from {window.from_mm:g} to {window.to_mm:g} mm"
        stroke = f"the stroke from {1000 * paths[0].from_m:.6g} to {1000 * paths[0].to_m:.6g} mm"
        paths = [
            path for path in paths if path.from_m - 1e-9 <= start < path.to_m and end <= path.to_m + slack
        ]
        if not paths:
            raise InputError(f"{place}: {span} goes beyond the end of {stroke}. Shorten it, or move it.")
        an_end = "a dead centre" if paths[0].turns else "an end"
        if window.tolerance_percent:
            paths = [path for path in paths if path.from_m + 1e-9 < start and end < path.to_m - 1e-9]
        if not paths:
            raise InputError(
                f"{place}: {span} reaches {an_end} of {stroke}, where the feed is always 0. With "
                "tolerance_percent, keep it clear of both ends."
            )
        return paths

    def _window_directions(self, window: Window) -> list[int]:
        if window.stroke:
            return [_DIRECTIONS[window.stroke]]
        return [1] if window.outside_feed_m_min or self.spec.return_feed_m_min else [1, -1]

    def _feed_limits(self) -> list[Limit]:
        law, window = self.spec, self.spec.window
        capped = [Zone(1)] if law.return_feed_m_min else []
        limits = []
        if window and law.feed_m_min:
            start, end = window.from_mm / 1000, window.to_mm / 1000
            inside = [Zone(direction, start, end) for direction in self._window_directions(window)]
            capped += inside if capped else []
            if window.outside_feed_m_min:
                capped, on = inside, inside[0].direction
                around = [Zone(on, to_m=start)] * (start > 0) + [Zone(on, from_m=end), Zone(-on)]
                outside = [zone for zone in around if zone.direction > 0 or not law.return_feed_m_min]
                cap = feed_limit(
                    "outside_feed_m_min", "feed outside the window", window.outside_feed_m_min, *outside
                )
                limits.append(replace(cap, set_by="law.window.outside_feed_m_min"))
            if window.tolerance_percent:
                lowest = law.feed_m_min * (1 - window.tolerance_percent / 100)
                floor = feed_limit("window_feed_m_min", "lowest feed in the window", lowest, *inside)
                limits.append(replace(floor, set_by="law.window.tolerance_percent", rule="floor"))
        if law.feed_m_min:
            limits.insert(0, feed_limit("feed_m_min", "feed", law.feed_m_min, *capped))
        if law.return_feed_m_min:
            limits.append(feed_limit("return_feed_m_min", "return feed", law.return_feed_m_min, Zone(-1)))
        return limits


def _dwell_limits(law: Curves) -> list[Limit]:
    """A cam's points do not fall on the ends of a rest, so the tool must be seen to stay where it is."""
    rests = [
        (start, end, np.interp((start + end) / 2, law.phase, law.position)) for start, end in rests_of(law)
    ]

    def drift_mm(curves: Curves) -> Array:
        drift = np.zeros_like(curves.position)
        for start, end, position in rests:
            drift += (curves.position - position) * ((start <= curves.phase) & (curves.phase <= end))
        return 1000 * drift

    limit = Limit(
        "dwell_drift_mm", "drift in a dwell", "mm", "law.dwell_s", END_TOLERANCE_MM, drift_mm, "position"
    )
    return [replace(limit, signed=True)] if rests else []
