"""The cam, in whole pulses, whose motion after the drive's loops is closest to a law within the limits.

Inverting the loops gives the start. That is not yet the answer: the loops round off every corner of the
law, a cam has few points, and the motion changes with the load. So the points are improved by least
squares, with the limits taken as linear about each answer in turn, and then rounded together. Where the
rounded cam exceeds a limit, that limit gets a wider margin and the search goes on.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from feedctl.mechanics.mechanism import Array
from feedctl.motion.check import Check
from feedctl.motion.compensation.after_loops import Case, Response, Series, respond, spline_terms
from feedctl.motion.compensation.goal import Goal, Tracking
from feedctl.motion.compensation.judging import WORKING, cases_of, judge, limits_in
from feedctl.motion.compensation.linear_model import LinearModel, Rows
from feedctl.motion.compensation.rounding import quiet_roundings
from feedctl.motion.following import ClosedLoop
from feedctl.motion.limits import TABLE_TOLERANCE, Limit
from feedctl.motion.loops import Loops
from feedctl.motion.solver.least_squares import least_squares_within
from feedctl.motion.tables.cam import Cam

_TOLERANCE_USED = 0.9  # of a table's; the rest is for whoever checks it with another grid
_FIRST_MARGIN = {"hard": 0.001, "shock": 0.004, "feed": 0.0005, "position": 0.1}
_ATTEMPTS = 7
_STEPS = 12
_SETTLED_RAD = 2.4e-5
_LONGEST_STEP_RAD = 0.1
_MOST_HARMONICS = 80  # of a move; a larger cam keeps its finer detail from the start
_WEAKEST_RESPONSE = 0.03  # the start does not try to undo more damping than this
_FINEST_START = 0.3  # nor harmonics above this share of the segments
_HOPELESS = 0.02  # an excess that no margin can make up for
_WIDEST_MARGIN = 0.6
_EXCESS_WEIGHT = 300.0
_SLOWEST = 0.02  # of the mean speed: a turning cam never goes backwards
_RATE_NUDGE = 1e-4


def shape_cam(limits: Sequence[Limit], loops: Loops, goal: Goal, segments: int) -> Cam | None:
    """If no cam is found that keeps the limits, the nearest miss. None if the loops would oscillate."""
    held = [limit.loosened(_TOLERANCE_USED * TABLE_TOLERANCE[limit.kind]) for limit in limits]
    search = _Search(held, loops, goal, segments)
    cam, misses = search.start(), []
    for _ in range(_ATTEMPTS):
        if (step := search.settle(cam)) is None:
            break
        cam, whole = step.cam, search.rounded(step)
        if (exceeded := search.exceeded_by(whole)) is None:
            break
        if not exceeded:
            return whole
        hard = any(found.limit.kind == "hard" for _, found in exceeded)
        misses.append((hard, max(found.share for _, found in exceeded), whole))
        if not search.allow_for(exceeded, step.excess):
            break
    return min(misses, key=lambda miss: miss[:2])[2] if misses else None


@dataclass(frozen=True)
class _Step:
    cam: Cam  # not in whole pulses
    limits: Rows  # about that cam, each less its ceiling
    excess: float  # the least by which the limits, with their margins, have to be exceeded
    working: Response


class _Search:
    def __init__(self, limits: Sequence[Limit], loops: Loops, goal: Goal, segments: int) -> None:
        self._limits, self._loops, self._goal, self._segments = limits, loops, goal, segments
        self._model, self._aim = goal.law.model, Series.of(goal.law)
        self._cases = cases_of(self._model, [1])
        self._margins = {limit.name: _FIRST_MARGIN[limit.kind] for limit in limits}
        self._latest: dict[Case, Response] = {}
        self._moves = _waves(segments)
        self._tracking = Tracking(goal, self._aim, self._moves)

    def start(self) -> Cam:
        """The cam that inverts the loops."""
        model, aim, table_hz = self._model, self._aim, self._goal.speed * self._aim.table_hz
        loop, ripple = (
            ClosedLoop(model.machine, model.mechanism, self._loops, table_hz, not aim.turns),
            aim.ripple(),
        )
        response = self._loops.unloaded(loop.rad_s)
        inverse = response.conj() / np.maximum(np.abs(response), _WEAKEST_RESPONSE) ** 2
        needed, wanted = np.fft.rfft([loop.unloaded_for(ripple), ripple], norm="forward")
        within_reach = np.exp(-((np.arange(len(needed)) / (_FINEST_START * self._segments)) ** 4))
        terms = aim.terms.copy()
        terms[: len(needed)] += (needed * inverse - wanted) * within_reach
        command = replace(aim, terms=terms)
        crank = command.sooner(command.start_phase()).dense()
        points = model.pulses_per_rad * crank.angle_at(
            np.arange(self._segments) / self._segments / aim.table_hz
        )
        turn = model.machine.transmission.pulses_per_rev
        return self._closed(Cam(points, self._goal.law.cycle_hz, aim.cycles, turn), points)

    def settle(self, cam: Cam) -> _Step | None:
        step = None
        for _ in range(_STEPS):
            if (step := self._step(cam)) is None:
                return None
            moved, cam = np.abs(step.cam.positions - cam.positions).max(), step.cam
            if moved < _SETTLED_RAD * self._model.pulses_per_rad:
                break
        return step

    def rounded(self, step: _Step) -> Cam:
        """Of the whole-pulse cams that disturb the motion least, the one that the linear model likes best."""
        exact, (values, slopes) = step.cam.positions[:-1], step.limits
        tables = quiet_roundings(exact, step.working)
        errors = (tables - exact) / self._model.pulses_per_rad @ self._moves.T
        worst = (values + errors @ slopes[:, : len(self._moves)].T).max(axis=1, initial=-1)
        pulses = self._model.cycle_pulses(step.cam.cycles)
        master_hz = (math.floor if self._goal.frees_rate else round)(step.cam.cycle_hz * pulses)
        return replace(self._closed(step.cam, tables[np.argmin(worst)]), cycle_hz=max(master_hz, 1) / pulses)

    def exceeded_by(self, cam: Cam) -> list[tuple[Case, Check]] | None:
        """None if the loops would oscillate. The search's own cases come first, as most misses are there."""
        for cases in (self._cases, cases_of(self._model)):
            if (judged := judge(self._limits, self._model, self._loops, cam, self._aim, cases)) is None:
                return None
            checks = [(case, found) for case, of_case in judged.by_case.items() for found in of_case]
            if exceeded := [(case, found) for case, found in checks if found.share > 1]:
                return exceeded
        return []

    def allow_for(self, exceeded: Sequence[tuple[Case, Check]], excess: float) -> bool:
        """Whether another attempt can do better."""
        if new := [case for case, _ in exceeded if case not in self._cases]:
            self._cases += dict.fromkeys(new)
            return True
        for name in dict.fromkeys(found.limit.name for _, found in exceeded):
            over = max(found.share for _, found in exceeded if found.limit.name == name) - 1
            self._margins[name] = min(1.3 * self._margins[name] + over, _WIDEST_MARGIN)
        return excess < _HOPELESS

    def _linearised(self, cam: Cam, case: Case) -> LinearModel | None:
        response = respond(self._model, self._loops, cam, case, self._aim, self._latest.get(case))
        if response is None:
            return None
        self._latest[case], faster = response, None
        if self._goal.frees_rate:
            faster = respond(self._model, self._loops, cam.faster(1 + _RATE_NUDGE), case, self._aim, response)
        return LinearModel(response, self._moves, faster)

    def _step(self, cam: Cam) -> _Step | None:
        goal, models = self._goal, dict[Case, LinearModel]()
        for case in dict.fromkeys([*self._cases, Case(goal.speed)]):
            if (linear := self._linearised(cam, case)) is None:
                return None
            models[case] = linear

        working = self._latest[WORKING]
        rows = [(1.0, self._forward_rows(working.command))]
        for case in self._cases:
            for limit, (values, slopes) in models[case].shares(limits_in(case, self._limits)):
                # If something has to be exceeded, it should not be a hard limit.
                give = {"hard": 0.1, "position": 10}.get(limit.kind, 1.0)
                rows.append((give, Rows(values - 1 + self._margins[limit.name], slopes)))
        over, slopes = np.concatenate([r.values for _, r in rows]), np.vstack([r.slopes for _, r in rows])
        gives = np.concatenate([np.full(len(r.values), give) for give, r in rows])
        misses, effect = self._tracking.misses(models[Case(goal.speed)], working.command, cam)
        # The last unknown is the excess.
        effect = np.pad(effect, ((0, 1), (0, 1)))
        effect[-1, -1] = _EXCESS_WEIGHT
        *found, excess = least_squares_within(effect, -np.r_[misses, 0], np.c_[slopes, -gives], -over)

        move = np.array(found[: len(self._moves)]) @ self._moves
        faster_by = found[-1] if goal.frees_rate else 0
        share = 1 / max(1, np.abs(move).max() / _LONGEST_STEP_RAD, abs(faster_by) / _LONGEST_STEP_RAD)
        moved = self._closed(cam, cam.positions[:-1] + share * move * self._model.pulses_per_rad)
        moved = moved.faster(math.exp(share * faster_by))
        limits = Rows((over + share * slopes @ found) / gives, slopes / gives[:, None])
        return _Step(moved, limits, excess, working)

    def _forward_rows(self, command: Series) -> Rows:
        if not command.turns:
            return Rows(np.zeros(0), np.zeros((0, len(self._moves) + self._goal.frees_rate)))
        places, mean_rad_s = 4 * self._segments, math.tau * command.table_hz
        speeds = 1 + command.rates(command.terms, places)[1] / mean_rad_s
        slopes = command.rates(spline_terms(self._moves, places // 2), places)[1].T / mean_rad_s
        slowest = 0 if self._goal.law.crank.stops else _SLOWEST
        return Rows(slowest - speeds, -np.pad(slopes, ((0, 0), (0, self._goal.frees_rate))))

    def _closed(self, cam: Cam, points: Array) -> Cam:
        return replace(cam, positions=np.append(points, points[0] + self._aim.turns * cam.pulses_per_rev))


def _waves(segments: int) -> Array:
    """Moves of the cam's points, one a row: cosines and sines of unit length."""
    harmonics = np.arange(min(segments // 2, _MOST_HARMONICS) + 1)
    angles = np.outer(harmonics, np.linspace(0, math.tau, segments, endpoint=False))
    waves = np.vstack((np.cos(angles), np.sin(angles[1 : (segments + 1) // 2])))
    return np.asarray(waves / np.linalg.norm(waves, axis=1, keepdims=True))
