"""How the limits and the tool's motion change with small moves of a cam, after the drive's loops."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from feedctl.mechanics.mechanism import Array
from feedctl.motion.check import usage
from feedctl.motion.compensation.after_loops import Response
from feedctl.motion.curves import Curves
from feedctl.motion.limits import Limit

_NUDGE = 1e-6  # of the size of the crank's angle, speed, acceleration and jerk
_WORTH_A_ROW = 0.6  # share of a limit, at one sample
_WORTH_THE_TIME = 0.9  # share of a limit that only a whole motion can be judged by


class Rows(NamedTuple):
    values: Array
    slopes: Array  # (values, unknowns)


class LinearModel:
    """The unknowns are the rows of `moves`, and then the logarithm of the rate if `faster` is given."""

    def __init__(self, response: Response, moves: Array, faster: Response | None) -> None:
        series, model = response.aligned, response.model
        intervals = len(series.terms)
        crank = series.even(intervals)
        self.curves = model.curves(crank)
        self._state = np.array([crank.phi, crank.omega, crank.alpha, crank.zeta])
        self._slopes = np.pad(
            series.rates(response.changes(moves), intervals), ((0, 0), (0, 0), (0, 1)), mode="wrap"
        )
        self._frees_rate = faster is not None
        if faster:
            other = faster.aligned.even(intervals)
            by_rate = np.array([other.phi, other.omega, other.alpha, other.zeta]) - self._state
            by_rate /= np.log(faster.aligned.table_hz / series.table_hz)
            self._slopes = np.concatenate((self._slopes, by_rate[:, None]), axis=1)
        self._nudges = _NUDGE * (1 + np.abs(self._state).max(axis=1))
        self._nudged = [self._moved(nudge[:, None]) for nudge in np.diag(self._nudges)]

    def rows(self, measure: Callable[[Curves], Array], at: NDArray[np.intp] | slice) -> Rows:
        """For a quantity that depends on the crank's state at each instant alone."""
        values = measure(self.curves)[at]
        by_state = (np.array([measure(curves)[at] for curves in self._nudged]) - values) / self._nudges[
            :, None
        ]
        return Rows(values, np.einsum("st,sut->tu", by_state, self._slopes[:, :, at]))

    def shares(self, limits: Sequence[Limit]) -> Iterator[tuple[Limit, Rows]]:
        """All that must stay below 1, and is near it."""
        for limit in limits:
            if limit.held and limit.rule != "mean":
                yield limit, self._sampled(limit)
            elif (share := usage(limit, self.curves)[0]) > _WORTH_THE_TIME:
                yield limit, Rows(np.array([share]), np.array([self._whole(limit, share)]))

    def _sampled(self, limit: Limit) -> Rows:
        def shares(curves: Curves) -> Array:
            found = limit.shares(limit.cases(curves)[0])
            return 2 - found if limit.rule == "floor" else found

        if limit.rule == "rms":
            values, slopes = self.rows(shares, slice(-1))
            share = np.sqrt(np.mean(values**2)) + 1e-12
            return Rows(np.array([share]), (values @ slopes)[None] / len(values) / share)
        # A zone's edge lies between two samples, so the one just outside counts too.
        inside = limit.outside_m(self.curves) <= np.abs(self.curves.feed) * self.curves.crank.time_s[1]
        now = shares(self.curves)
        values, slopes = self.rows(
            shares, np.flatnonzero(inside & ((np.abs(now) if limit.signed else now) > _WORTH_A_ROW))
        )
        return Rows(np.abs(values), np.sign(values)[:, None] * slopes)

    def _whole(self, limit: Limit, share: float) -> list[float]:
        last = self._slopes.shape[1] - 1
        nudged = (
            self._moved(_NUDGE * self._slopes[:, unknown], _NUDGE * (self._frees_rate and unknown == last))
            for unknown in range(last + 1)
        )
        return [(usage(limit, curves)[0] - share) / _NUDGE for curves in nudged]

    def _moved(self, change: Array, faster: float = 0) -> Curves:
        """Each sample stays on its stroke, and keeps its process force."""
        curves, (phi, omega, alpha, zeta) = self.curves, self._state + change
        time_s, geometry = curves.crank.time_s / (1 + faster), curves.geometry
        if change[0].any():
            geometry = curves.model.geometry(phi)._replace(direction=geometry.direction, force=geometry.force)
        crank = replace(curves.crank, time_s=time_s, phi=phi, omega=omega, alpha=alpha, zeta=zeta)
        return Curves(curves.model, crank, geometry)
