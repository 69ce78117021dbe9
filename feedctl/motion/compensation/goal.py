"""What a compensated cam aims at, and how far it is from that."""

import math
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from feedctl.mechanics.mechanism import Array
from feedctl.motion.compensation.after_loops import Series, spline_terms
from feedctl.motion.compensation.linear_model import LinearModel, Rows
from feedctl.motion.curves import Curves
from feedctl.motion.optimiser.fit import pins_of
from feedctl.motion.shapes.time_spline import ripple_of
from feedctl.motion.tables.cam import Cam

# Weights, against a feed error as a share of the peak feed.
_SPEED = 0.3  # of the crank, as a share of its mean
_ANGLE = 0.5  # per radian
_RATE = 3.0  # per share of the law's rate that is lost
_PIN = 30.0  # per radian: at the cam's start, and where a swing reverses
# Of the cam's jerk beyond the law's, as a share of that. The loops damp fine detail so much that undoing
# it would take a violent cam, and that is where their model is least sure.
_CAUTION = 3e-4


@dataclass(frozen=True)
class Goal:
    law: Curves  # at full speed
    frees_rate: bool = False  # the cam may be slower than the law, to keep the limits
    speed: float = 1  # at which the motion is to be the law, as a share of full speed
    weights: Array | None = None  # of the feed error, at equal times over the law; 1 if None
    unexplained: Series | None = None  # what the machine adds to the modelled motion, in the law's time


class Tracking:
    """The rows of the least-squares problem. The unknowns are as in `LinearModel`."""

    def __init__(self, goal: Goal, aim: Series, moves: Array) -> None:
        self._goal, self._aim, self._moves = goal, aim, moves
        law, segments = goal.law, moves.shape[1]
        self._pins = [pin for pin in pins_of(law, segments) if pin.order] if law.crank.swings else []
        self._order = np.arange(segments // 2 + 1)
        self._move_terms = spline_terms(moves, len(self._order))
        self._law_jerk = max(float(np.linalg.norm(aim.terms[self._order] * self._order**3)), 1)

    def misses(self, model: LinearModel, command: Series, cam: Cam) -> Rows:
        rows = [*self._on_motion(model), *self._on_cam(command, cam)]
        return Rows(np.concatenate([row.values for row in rows]), np.vstack([row.slopes for row in rows]))

    def _on_motion(self, model: LinearModel) -> list[Rows]:
        """Speeds are taken per table, so that they hold at any rate."""
        goal, law, now = self._goal, self._goal.law, model.curves
        intervals, every_other = len(now.phase) - 1, slice(0, -1, 2)
        phase = now.phase[every_other]
        extra = np.zeros((2, intervals))
        if goal.unexplained:
            extra = goal.unexplained.rates(goal.unexplained.terms, intervals)[:2]
        extra_rad, extra_rad_s = np.pad(extra, ((0, 0), (0, 1)), mode="wrap")
        travel = now.geometry.travel
        extra_feed = travel.d1 * extra_rad_s + travel.d2 * now.crank.omega * extra_rad
        weights = 1 if goal.weights is None else goal.weights[(phase * len(goal.weights)).astype(int)]
        rows = []
        for name, added, weight, per_table in (
            ("feed", extra_feed, weights * law.table_hz / np.abs(law.feed).max(), True),
            (
                "crank.omega",
                extra_rad_s,
                _SPEED * np.min(weights) * law.table_hz / law.mean(np.abs(law.crank.omega)),
                True,
            ),
            ("crank.phi", extra_rad, _ANGLE * np.min(weights), False),
        ):
            values, slopes = model.rows(attrgetter(name), every_other)
            values, wanted = values + added[every_other], np.interp(phase, law.phase, attrgetter(name)(law))
            if per_table:
                values, slopes, wanted = values / now.table_hz, slopes / now.table_hz, wanted / law.table_hz
                slopes[:, -1] -= goal.frees_rate * values
            scale = np.full(len(phase), 1 / math.sqrt(len(phase))) * weight
            rows.append(Rows(scale * (values - wanted), scale[:, None] * slopes))

        # The samples are so close that the nearest one stands for the end of a swing.
        at = np.array([round(pin.s / math.tau * intervals) for pin in self._pins], dtype=int)
        values, slopes = model.rows(attrgetter("crank.phi"), at)
        wanted = law.crank.angle_at(now.phase[at] / law.table_hz)
        weight = _PIN / math.sqrt(max(len(at), 2) / 2)
        return [*rows, Rows(weight * (values + extra_rad[at] - wanted), weight * slopes)]

    def _on_cam(self, command: Series, cam: Cam) -> list[Rows]:
        order, segments = self._order, cam.segments
        beyond = command.terms[order] - self._aim.sooner(self._aim.lag_behind(command)).terms[order]
        scale = _CAUTION * order**3 / self._law_jerk
        misses, slopes = scale * beyond, (scale * self._move_terms).T
        rows = [Rows(misses.real, slopes.real), Rows(misses.imag, slopes.imag)]

        # Each cycle begins at a point of the cam: a turn at the dead centre, a swing where it reverses.
        points, _ = ripple_of(cam.positions * math.tau / cam.pulses_per_rev)
        if command.turns:
            rows.append(Rows(_PIN * points[:1], _PIN * self._moves.T[:1]))
        else:
            across = np.eye(segments)[1] - np.eye(segments)[-1]
            rows.append(Rows(np.array([across @ points]), (self._moves @ across)[None]))
        if not self._goal.frees_rate:
            return rows
        rate = Rows(
            np.array([_RATE * math.log(cam.cycle_hz / self._goal.law.cycle_hz)]),
            _RATE * np.eye(len(self._moves) + 1)[-1:],
        )
        return [*(Rows(row.values, np.pad(row.slopes, ((0, 0), (0, 1)))) for row in rows), rate]
