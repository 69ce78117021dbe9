"""The search for a crank that rests or swings: a spline in time along a given path.

The spline is pinned to the path's angles where the tool reverses. Its pace and its skew are unknowns,
so each stroke takes the time that it needs. A rest is no part of the spline: the crank is pinned there
with no speed and no acceleration, and the rest's time counts in the period and in every mean.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from feedctl.errors import RefusedError
from feedctl.mechanics.mechanism import Array
from feedctl.motion.check import highest_speed
from feedctl.motion.curves import Crank, MachineModel
from feedctl.motion.limits import Limit
from feedctl.motion.optimiser.optimum import MARGINS, Optimum, as_it_is, fastest, no_law, slowed_to_keep
from feedctl.motion.optimiser.time_problem import FreeRate, Pin
from feedctl.motion.shapes.time_spline import TimeSpline
from feedctl.motion.solver.interior import Solution, solve
from feedctl.motion.travel import CrankPath

_COARSE_CELLS = 40  # enough to choose between paths
_FINER = 3
_COARSE_GAP, _GAP = 2e-3, 1e-4
_ACCEPTED_LOSS = 1e-3  # of the cycle rate, to slowing down
_FIRMNESS = 20  # what a pin leaves of a rest's speed and acceleration is taken out, and becomes jerk
_GUESS_SAMPLES = 200  # in each stroke


@dataclass
class PathSearch:
    model: MachineModel
    path: CrankPath
    rests_s: tuple[float, float] = (0, 0)
    fine: bool = True
    _latest: TimeSpline | None = None  # the next search starts from it

    def fastest(self, limits: Sequence[Limit], place: str) -> Optimum:
        if self._latest is None:
            self._latest = self._solve(limits, self._guess(limits), 0)[0]
        if self.fine and self._latest.cells == _COARSE_CELLS:
            self._latest = self._latest.finer(_FINER)
        best: Optimum | None = None
        for margin in 0, 0, *MARGINS:
            law, binding, solution = self._solve(limits, self._latest, margin)
            curves = self.model.sample(law)
            found = slowed_to_keep(limits, law, curves, binding)
            if solution.excess > MARGINS[-1]:
                break
            self._latest = law
            if found and (best is None or found.curves.cycle_hz > best.curves.cycle_hz):
                best = found
            if best and (
                not self.fine or best.curves.cycle_hz > (1 - _ACCEPTED_LOSS - margin) * curves.cycle_hz
            ):
                break
        if best := best or found:
            return best
        raise no_law(place, binding, limits, curves)

    def least_torque(
        self, limits: Sequence[Limit], cycle_hz: float, quickest: Optimum
    ) -> tuple[Optimum | None, tuple[Limit, ...]]:
        assert self._latest is not None
        moving_s = 1 / cycle_hz - sum(self.rests_s)
        law = self._latest.faster(self._latest.time_at(np.array([math.tau]))[0] / self.path.cycles / moving_s)
        for margin in MARGINS[0], *MARGINS:
            law, binding, solution = self._solve(limits, law, margin, cycle_hz)
            took_s = law.time_at(np.array([math.tau]))[0] / self.path.cycles
            law = replace(law, pace_s=law.pace_s * moving_s / took_s)
            found = as_it_is(self.model, law, limits, binding)
            if found or solution.excess > MARGINS[-1]:
                break
        return found, binding

    def _solve(
        self, limits: Sequence[Limit], near: TimeSpline, margin: float, cycle_hz: float | None = None
    ) -> tuple[TimeSpline, tuple[Limit, ...], Solution]:
        # Where the tool must be is the pins' business.
        limits = [limit for limit in limits if limit.kind != "position"]
        near, pins = replace(near, rests_s=self.rests_s), list(self._pins())
        problem = FreeRate(self.model, limits, near, pins, 2, margin, fewest_samples=0)
        if cycle_hz:
            problem.table_hz, problem.damping = cycle_hz / self.path.cycles, 4
        solution = solve(problem, problem.start, _COARSE_GAP if near.cells == _COARSE_CELLS else _GAP)
        law = problem.spline(solution.unknowns)
        return _at_rest(law, pins), problem.binding(solution), solution

    def _pins(self) -> Iterator[Pin]:
        path = self.path
        for stroke in range(2 * path.cycles):
            rest_s = self.rests_s[stroke % 2]
            order = 2 if rest_s else int(path.reverses[stroke])
            yield Pin(stroke * math.pi / path.cycles, path.angles[stroke], order, rest_s, _FIRMNESS)

    def _guess(self, limits: Sequence[Limit]) -> TimeSpline:
        """Under the caps on speed, with a steady acceleration between them; then slowed for the rest."""
        path = self.path
        phi = np.array([np.linspace(start, end, _GUESS_SAMPLES) for start, end in pairwise(path.angles)])
        spans = self._quickest_spans(phi, limits)
        forward_s, back_s = spans[::2].sum(), spans[1::2].sum()
        skew = math.pi / 4 * math.log(forward_s / back_s)
        unit = TimeSpline(np.zeros(1), path.turns, 1, path.cycles, skew)
        knots = np.linspace(0, math.tau, _COARSE_CELLS + 1)
        clock, each = unit.time_at(knots), _COARSE_CELLS // len(phi)
        angles = []
        for stroke, (along, spent) in enumerate(zip(phi, np.cumsum(spans, axis=1), strict=True)):
            at = clock[stroke * each : (stroke + 1) * each + 1] - clock[stroke * each]
            angles += list(np.interp(at[:-1] / at[-1], np.r_[0, spent] / spent[-1], along))
        ripple = np.array(angles) - path.turns * knots[:-1]
        guess = replace(unit, coefficients=ripple, pace_s=(forward_s + back_s) / clock[-1])
        curves, factor = self.model.curves(guess.at(np.linspace(0, math.tau, 481))), 1.0
        for limit in limits:
            if limit.held and limit.rule == "peak" and limit.signed:
                factor = highest_speed([limit], curves, factor) or factor
        return guess.faster(0.9 * factor)

    def _quickest_spans(self, phi: Array, limits: Sequence[Limit]) -> Array:
        """The time from each angle to the next."""
        machine, flat = self.model.machine, phi.ravel()
        sense = np.repeat(np.sign(phi[:, -1] - phi[:, 0]), _GUESS_SAMPLES)
        unit = self.model.curves(Crank(flat, flat, sense, 0 * flat, 0 * flat))
        caps = [limit for limit in limits if limit.held and limit.rule == "peak" and not limit.signed]
        u = np.max([limit.shares(unit) * (limit.outside_m(unit) <= 0) for limit in caps], axis=0) ** -2
        stops = np.array([pin.order > 0 for pin in self._pins()])
        u[::_GUESS_SAMPLES][stops] = 0
        inertia = self.model.rotor_kg_m2 + unit.geometry.inertia.j.max()
        accel = machine.motor.rated_torque_nm * machine.transmission.gear_ratio / inertia
        # Three tables in a row, so that the middle one is periodic.
        gain = 2 * accel * np.cumsum(np.tile(np.abs(np.diff(flat, prepend=flat[0])), 3))
        u = np.minimum.accumulate(np.tile(u, 3) - gain) + gain
        u = np.minimum.accumulate((u + gain)[::-1])[::-1] - gain
        omega = np.sqrt(np.maximum(np.split(u, 3)[1], 1e-30)).reshape(phi.shape)
        return np.asarray(2 * np.abs(np.diff(phi)) / (omega[:, :-1] + omega[:, 1:]))


def fastest_path(
    model: MachineModel,
    paths: Sequence[CrankPath],
    rests_s: tuple[float, float],
    limits: Sequence[Limit],
    place: str,
) -> PathSearch:
    """A search along the path on which a coarse spline is fastest."""
    searches = [PathSearch(model, path, rests_s, fine=False) for path in paths]
    rates = [0.0] * len(searches)
    for index, search in enumerate(searches if len(searches) > 1 else ()):
        try:
            rates[index] = fastest(search, limits, place).curves.cycle_hz
        except RefusedError:
            continue  # if every path is refused, the fine search says why
    return replace(searches[rates.index(max(rates))], fine=True)


def _at_rest(law: TimeSpline, pins: Sequence[Pin]) -> TimeSpline:
    """With the three coefficients at each rest made to stand exactly still."""
    coefficients = law.coefficients.copy()
    for pin in pins:
        if pin.order == 2:
            knots = round(pin.s / math.tau * law.cells) + np.arange(-1, 2)
            steady = law.turns * knots * math.tau / law.cells
            coefficients[knots % law.cells] = np.mean(coefficients[knots % law.cells] + steady) - steady
    return replace(law, coefficients=coefficients)
