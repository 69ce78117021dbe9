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
from scipy.linalg import circulant

from feedctl.mechanics.mechanism import Array
from feedctl.motion.compensation.after_loops import Case, Response, Series, respond, spline_terms
from feedctl.motion.compensation.goal import Goal, Tracking
from feedctl.motion.compensation.judging import SPEEDS, WORKING, cases_of, judge, limits_in
from feedctl.motion.compensation.linear_model import LinearModel, Rows
from feedctl.motion.following import ClosedLoop
from feedctl.motion.limits import TABLE_TOLERANCE, Limit
from feedctl.motion.loops import Loops
from feedctl.motion.solver.lattice import nearby_integers
from feedctl.motion.solver.least_squares import least_squares_within
from feedctl.motion.tables.cam import Cam

_TOLERANCE_USED = 0.9  # of a table's; the rest is for whoever checks it with another grid
_FIRST_MARGIN = {"hard": 0.001, "shock": 0.004, "feed": 0.0005, "position": 0.1}
_ATTEMPTS = 7
_STEPS = 12
_SETTLED_PULSES = 0.3
_LONGEST_STEP_RAD = 0.1
_MOST_HARMONICS = 80  # of a move; a larger cam keeps its finer detail from the start
_WEAKEST_RESPONSE = 0.03  # the start does not try to undo more damping than this
_EXCESS_WEIGHT = 300.0
_SLOWEST = 0.02  # of the mean speed: a turning cam never goes backwards
_RATE_NUDGE = 1e-4
_CHEAPEST = 1e-4  # of the dearest rounding error. Less would buy smoothness with a slow wave of many pulses
_BEAM = 20_000  # candidates times segments


def shape_cam(limits: Sequence[Limit], loops: Loops, goal: Goal, segments: int) -> Cam | None:
    """If no cam is found that keeps the limits, the nearest miss. None if the loops would oscillate."""
    model, held = (
        goal.law.model,
        [each.loosened(_TOLERANCE_USED * TABLE_TOLERANCE[each.kind]) for each in limits],
    )
    search = _Search(held, loops, goal, segments)
    cam, misses = search.start(), []
    for _ in range(_ATTEMPTS):
        if (step := search.settle(cam)) is None:
            break
        cam, whole = step.cam, search.rounded(step)
        for cases in (search.cases, cases_of(model, SPEEDS)):  # the few first, since most misses are there
            if (judged := judge(held, model, loops, whole, search.aim, cases)) is None:
                return None
            if broken := [
                (case, c) for case, checks in judged.by_case.items() for c in checks if c.share > 1
            ]:
                break
        else:
            return whole
        misses.append(
            (any(found.limit.kind == "hard" for _, found in broken), max(c.share for _, c in broken), whole)
        )
        if not search.allow_for([(case, found.limit, found.share) for case, found in broken], step.excess):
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
        self._model, self.aim = goal.law.model, Series.of(goal.law)
        self.cases = cases_of(self._model, [1])
        self._margins = {limit.name: _FIRST_MARGIN[limit.kind] for limit in limits}
        self._latest: dict[Case, Response] = {}
        angles = (
            math.tau
            * np.outer(np.arange(min(segments // 2, _MOST_HARMONICS) + 1), np.arange(segments))
            / segments
        )
        waves = np.vstack((np.cos(angles), np.sin(angles[1 : (segments + 1) // 2])))
        self._moves = waves / np.linalg.norm(waves, axis=1, keepdims=True)
        self._tracking = Tracking(goal, self.aim, self._moves)

    def start(self) -> Cam:
        model, aim, goal = self._model, self.aim, self._goal
        loop = ClosedLoop(
            model.machine, model.mechanism, self._loops, goal.speed * aim.table_hz, not aim.turns
        )
        # Only what the cam can hold is inverted, and only as far as the loops let it through.
        response = self._loops.unloaded(loop.rad_s)
        inverse = response.conj() / np.maximum(np.abs(response), _WEAKEST_RESPONSE) ** 2
        ripple, terms = aim.ripple(), aim.terms.copy()
        lead = np.fft.rfft(loop.unloaded_for(ripple), norm="forward") * inverse - np.fft.rfft(
            ripple, norm="forward"
        )
        terms[: len(lead)] += lead * np.exp(-((np.arange(len(lead)) / (0.3 * self._segments)) ** 4))
        command = replace(aim, terms=terms)
        crank = command.sooner(command.start_phase()).dense()
        angles = crank.angle_at(np.linspace(0, crank.time_s[-1], self._segments + 1))
        turn = model.machine.transmission.pulses_per_rev
        return self._closed(
            Cam(angles, goal.law.cycle_hz, aim.cycles, turn), angles[:-1] * model.pulses_per_rad
        )

    def settle(self, cam: Cam) -> _Step | None:
        step = None
        for _ in range(_STEPS):
            if (step := self._step(cam)) is None:
                return None
            moved, cam = np.abs(step.cam.positions - cam.positions).max(), step.cam
            if moved < _SETTLED_PULSES * self._model.machine.transmission.pulses_per_rev / 80_000:
                break
        return step

    def rounded(self, step: _Step) -> Cam:
        """Of the whole-pulse cams that disturb the motion least, the one that the linear model likes best."""
        exact, per_rad = step.cam.positions[:-1], self._model.pulses_per_rad
        first = round(exact[0])
        metric = circulant(self._rounding_cost(step.working))[1:, 1:]
        tables = nearby_integers(exact[1:] + first - exact[0], metric, _BEAM // self._segments)
        tables = np.pad(tables, ((0, 0), (1, 0)), constant_values=first)
        values, slopes = step.limits
        worst = (values + (tables - exact) / per_rad @ self._moves.T @ slopes[:, : len(self._moves)].T).max(
            axis=1, initial=-1
        )
        pulses = self._model.cycle_pulses(step.cam.cycles)
        master_hz = (math.floor if self._goal.frees_rate else round)(step.cam.cycle_hz * pulses)
        return replace(self._closed(step.cam, tables[np.argmin(worst)]), cycle_hz=max(master_hz, 1) / pulses)

    def allow_for(self, broken: Sequence[tuple[Case, Limit, float]], excess: float) -> bool:
        """Whether another attempt can do better."""
        if new := [case for case, _, _ in broken if case not in self.cases]:
            self.cases += dict.fromkeys(new)
            return True
        for name in dict.fromkeys(limit.name for _, limit, _ in broken):
            over = max(share for _, limit, share in broken if limit.name == name) - 1
            self._margins[name] = min(1.3 * self._margins[name] + over, 0.6)
        return excess < 0.02

    def _step(self, cam: Cam) -> _Step | None:
        goal, models = self._goal, dict[Case, LinearModel]()
        for case in dict.fromkeys([*self.cases, Case(goal.speed)]):
            if (
                response := respond(self._model, self._loops, cam, case, self.aim, self._latest.get(case))
            ) is None:
                return None
            self._latest[case], faster = response, None
            if goal.frees_rate:
                faster = respond(
                    self._model, self._loops, cam.faster(1 + _RATE_NUDGE), case, self.aim, response
                )
            models[case] = LinearModel(response, self._moves, faster)

        working = self._latest[WORKING]
        rows = [(1.0, self._forward_rows(working.command))]
        for case in self.cases:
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
        return _Step(
            moved, Rows((over + share * slopes @ found) / gives, slopes / gives[:, None]), excess, working
        )

    def _forward_rows(self, command: Series) -> Rows:
        if not command.turns:
            return Rows(np.zeros(0), np.zeros((0, len(self._moves) + self._goal.frees_rate)))
        places, mean_rad_s = 4 * self._segments, math.tau * command.table_hz
        speeds = 1 + command.rates(command.terms, places)[1] / mean_rad_s
        slopes = command.rates(spline_terms(self._moves, places // 2), places)[1].T / mean_rad_s
        slowest = 0 if self._goal.law.crank.stops else _SLOWEST
        return Rows(slowest - speeds, -np.pad(slopes, ((0, 0), (0, self._goal.frees_rate))))

    def _rounding_cost(self, working: Response) -> Array:
        """Of an error in one point times an error in each other: the harm to each rate of the motion."""
        crank, order = working.curves.crank, np.arange(4 * self._segments)
        rad_s = math.tau * working.loop.table_hz * order.astype(np.float64)
        gain = spline_terms(np.eye(self._segments)[0], len(order))
        gain = gain * self._loops.response(rad_s, float(working.loop.inertia_kg_m2(crank.phi).mean()))
        # The tolerance on the feed is the narrowest.
        sizes = 0.1, 0.2 * np.abs(crank.omega).max(), np.abs(crank.alpha).max(), np.abs(crank.zeta).max()
        harm = sum(
            (rad_s**power / max(size, 0.1 * rad_s[1] ** power)) ** 2 for power, size in enumerate(sizes)
        )
        costs = np.bincount(order % self._segments, np.abs(gain) ** 2 * harm)
        return np.asarray(np.fft.ifft(costs + _CHEAPEST * costs.max()).real)

    def _closed(self, cam: Cam, points: Array) -> Cam:
        return replace(cam, positions=np.append(points, points[0] + self.aim.turns * cam.pulses_per_rev))
