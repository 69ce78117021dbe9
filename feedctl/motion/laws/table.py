"""The `table` law: a cam that the profile gives point by point."""

from dataclasses import replace

import numpy as np

from feedctl.config.laws import TableLaw
from feedctl.errors import InputError
from feedctl.mechanics.mechanism import Array
from feedctl.motion.compensation.playback import motion_of_tuned
from feedctl.motion.design import Design
from feedctl.motion.laws.law import Law, Slower, round_down
from feedctl.motion.tables.cam import Cam
from feedctl.motion.tables.playback import Playback

_SAME_PLACE = 0.1  # of the tool's travel; a tuned table leads the motion by less


class Table(Law[TableLaw]):
    def design(self, playback: Playback) -> Design:
        positions, turn = np.array(self.spec.positions, dtype=float), self.model.cycle_pulses(1)
        place, advance = self.profile.source.where("law", "positions"), positions[-1] - positions[0]
        if advance not in (0, turn):
            raise InputError(
                f"{place}: the positions end at {positions[-1]:.0f}, but a turn of this machine is {turn} "
                "pulses. The last position must be one turn after the first, or equal to it for a swing. "
                "Was the table made for another machine?"
            )
        if np.ptp(positions) > 2 * turn or abs(positions[0]) > turn:
            raise InputError(
                f"{place}: the positions run from {positions.min():.0f} to {positions.max():.0f}, but a turn "
                f"of this machine is {turn} pulses. A table must start within one turn of 0, and span "
                "at most two turns."
            )
        self._require_reach(positions, place)
        cam = Cam(positions, self.spec.cycle_hz, self._cycles(positions, place), turn)
        if np.all(np.diff(positions) > 0) and not self.spec.aim:
            cam.require_forward(place, "Even out the steps between the positions there.")
        design = self.stated(cam, playback)
        if self.spec.loops:
            return replace(design, law=motion_of_tuned(self.profile, self.model, cam))
        return design

    def slower(self, factor: float, peak_feed_m_min: float) -> Slower:
        rate, feed = round_down(factor * self.spec.cycle_hz), round_down(factor * peak_feed_m_min)
        return Slower({"cycle_hz": rate}, feed, f"at a cycle_hz of {rate:g}, a peak feed of {feed:g} m/min")

    @property
    def allows_for_the_drive(self) -> bool:
        return bool(self.spec.aim or self.spec.loops) or super().allows_for_the_drive

    def _cycles(self, positions: Array, place: str) -> int:
        """2 for a swing in which the tool is back at its start halfway, with a whole stroke in each half."""
        x = self.model.mechanism.travel(positions / self.model.pulses_per_rad).x
        middle, near = len(x) // 2, _SAME_PLACE * np.ptp(x)
        halves = (np.ptp(half) > np.ptp(x) - near for half in (x[: middle + 1], x[middle:]))
        twice = positions[-1] == positions[0] and len(x) % 2 and abs(x[middle] - x[0]) < near and all(halves)
        if self.spec.cycles_per_table == 2 and not twice:
            raise InputError(
                f"{place}: cycles_per_table is 2, but these positions are not two cycles of the tool. That "
                "needs a swing with an odd number of positions, whose middle one begins the second cycle."
            )
        return self.spec.cycles_per_table or (2 if twice else 1)

    def _require_reach(self, positions: Array, place: str) -> None:
        if not (reach := self.model.mechanism.angle_range_rad):
            return
        lowest, highest = np.array(reach) * self.model.pulses_per_rad
        if positions.min() < lowest or positions.max() > highest:
            raise InputError(
                f"{place}: the positions run from {positions.min():.0f} to {positions.max():.0f}, but this "
                f"linkage moves only from {lowest:.0f} to {highest:.0f}. Keep them within that."
            )
