"""The true motion, which no register of the drive can tell."""

from array import array

import numpy as np

from feedctl.config.machine import Machine
from feedctl.mechanics.build import build_mechanism
from feedctl.mechanics.mechanism import Array
from feedctl.sim.physics.follower import Follower


class Recording:
    def __init__(self, machine: Machine) -> None:
        self._mechanism = build_mechanism(machine)
        self._rows = array("d")

    def add(self, time_s: float, follower: Follower) -> None:
        self._rows.extend(
            (time_s, follower.crank_rad, follower.crank_rad_s, follower.torque_nm, follower.impact_rad_s)
        )

    def _column(self, index: int) -> Array:
        return np.array(self._rows[index::5])

    @property
    def time_s(self) -> Array:
        return self._column(0)

    @property
    def crank_deg(self) -> Array:
        """Counts on past 360."""
        return np.degrees(self._column(1))

    @property
    def slider_mm(self) -> Array:
        """The tool's travel from the outer dead centre."""
        return 1000 * self._mechanism.travel(self._column(1)).x

    @property
    def feed_m_min(self) -> Array:
        """Negative on the return stroke."""
        return 60 * self._mechanism.travel(self._column(1)).d1 * self._column(2)

    @property
    def torque_nm(self) -> Array:
        return self._column(3)

    @property
    def impact_rad_s(self) -> Array:
        """The speed at which the gear's teeth met in each step, or 0; positive on the driving flank."""
        return self._column(4)

    @property
    def peak_feed_m_min(self) -> float:
        return float(np.abs(self.feed_m_min).max(initial=0))

    @property
    def cycle_hz(self) -> float:
        """The tool's median rate, so that the ramps do not count; 0 without a whole cycle."""
        if not self._rows:
            return 0.0
        # Cycles are timed at mid-stroke, because the tool rests where it parks.
        slider_mm, time_s = self.slider_mm, self.time_s
        past = slider_mm - (slider_mm.min() + slider_mm.max()) / 2
        at = np.flatnonzero(np.diff(past < 0))
        passed_s = time_s[at] + np.diff(time_s)[at] * past[at] / (past[at] - past[at + 1])
        cycles_s = passed_s[2:] - passed_s[:-2]
        return float(1 / np.median(cycles_s)) if len(cycles_s) else 0.0
