"""Cam tables in whole pulses that keep the limits as the drive plays them.

A spline through samples of a law overshoots at the law's corners, and an error of half a pulse in a
point is, differentiated three times, a tenth of a jerk limit. So the points themselves are optimised,
and stopped short of the limits on the interior-point method's central path. There the Newton matrix
says how much room there is in every direction, and it is the metric in which the points are rounded.
Several distances from the limits are tried, and the limit check picks among the results.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from feedctl.mechanics.mechanism import Array
from feedctl.motion.check import ROUNDING, highest_speed, keeps, usage
from feedctl.motion.curves import Curves
from feedctl.motion.limits import TABLE_TOLERANCE, Limit
from feedctl.motion.optimiser.fit import pins_of, smoothed
from feedctl.motion.optimiser.time_problem import WATCHED, Closest, FreeRate, Pin, TimeProblem
from feedctl.motion.shapes.time_spline import TimeSpline
from feedctl.motion.solver.interior import Solution, solve
from feedctl.motion.solver.lattice import nearby_integers
from feedctl.motion.solver.spline import at_knots, through
from feedctl.motion.tables.cam import Cam

_TOLERANCE_USED = 0.9  # the rest is for whoever checks the table with another grid
# Distances from the best objective: closely spaced where a table of the usual size is found.
_GAPS = (0.005, 0.006, 0.0075, 0.009, 0.014, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100)
_BEAM = 30_000  # candidates times segments


def fit_cam(limits: Sequence[Limit], law: Curves, segments: int) -> Cam:
    """Close to the law, at the law's rate. If no table is found that keeps the limits, the nearest miss."""
    held, pulses = _held(limits), law.model.cycle_pulses(law.crank.cycles)
    misses = []
    for _, positions in _candidates(held, law, segments, free_rate=False):
        cam = _cam(law, positions, round(law.cycle_hz * pulses))
        played = law.model.sample(cam)
        shares = {limit: usage(limit, played)[0] for limit in held}
        broken = [limit for limit in held if shares[limit] > 1 + ROUNDING]
        if not broken and not _backwards(played, law):
            return cam
        hard = any(limit.kind == "hard" for limit in broken)
        misses.append(((_backwards(played, law), hard, max(shares.values(), default=0)), cam))
    return min(misses, key=lambda miss: miss[0])[1]


def fastest_cam(
    limits: Sequence[Limit], law: Curves, segments: int, stand_ins: Sequence[Limit] = ()
) -> Cam | None:
    """The fastest table that is found near the fastest law, and no faster than that law.

    `stand_ins` steer the search, but the table need not keep them.
    """
    held, law_hz = _held(limits), law.cycle_hz * law.model.cycle_pulses(law.crank.cycles)
    best, best_hz = None, 0
    for gap, positions in _candidates([*held, *stand_ins], law, segments, free_rate=True):
        if best and gap > 100 * (1 - best_hz / law_hz):
            break  # a rung costs about a hundredth of its gap, so the rest are slower
        played = law.model.sample(_cam(law, positions, law_hz))
        master_hz = math.floor(highest_speed(held, played) * law_hz * (1 + 1e-9))
        if (
            master_hz > best_hz
            and not _backwards(played, law)
            and keeps(held, played.faster(master_hz / law_hz))
        ):
            best, best_hz = _cam(law, positions, master_hz), master_hz
    return best


def _cam(law: Curves, positions: Array, master_hz: float) -> Cam:
    model, cycles = law.model, law.crank.cycles
    return Cam(
        positions, master_hz / model.cycle_pulses(cycles), cycles, model.machine.transmission.pulses_per_rev
    )


def _held(limits: Sequence[Limit]) -> list[Limit]:
    return [limit.loosened(_TOLERANCE_USED * TABLE_TOLERANCE[limit.kind]) for limit in limits]


def _backwards(played: Curves, law: Curves) -> bool:
    return played.crank.stops and not law.crank.stops


def _candidates(
    limits: Sequence[Limit], law: Curves, segments: int, free_rate: bool
) -> Iterator[tuple[float, Array]]:
    """Plain samples of the law first, then tables ever further from the limits, each with its gap."""
    per_rad, near = law.model.pulses_per_rad, smoothed(law, segments)
    sampled = np.rint(law.crank.angle_at(np.arange(segments) / segments / law.table_hz) * per_rad)
    turn = near.turns * law.model.machine.transmission.pulses_per_rev
    yield 0, np.append(sampled, sampled[0] + turn)

    # A pin on a point of the table fixes that point.
    pins, fixed = pins_of(law, segments), np.zeros(segments, dtype=bool)
    for index, pin in enumerate(pins):
        if pin.order != WATCHED and abs((point := pin.s / math.tau * segments) - round(point)) < 1e-6:
            fixed[round(point)] = True
            pins[index] = pin._replace(angle=sampled[round(point)] / per_rad)

    problem = _problem(limits, law, near, pins, free_rate)
    near = problem.spline(solve(problem, problem.start, _GAPS[0]).unknowns)
    for gap in _GAPS:
        problem = _problem(limits, law, near, pins, free_rate)
        solution = solve(problem, problem.start, gap, first_gap=10 * gap)
        near = problem.spline(solution.unknowns)
        try:
            points = _rounded(problem, solution, np.where(fixed, sampled, np.nan))
        except np.linalg.LinAlgError:
            continue  # so close to the limits that the metric has lost its digits
        yield gap, np.append(points, points[0] + turn)
        if solution.excess > 0.01:
            return


def _problem(
    limits: Sequence[Limit], law: Curves, near: TimeSpline, pins: Sequence[Pin], free_rate: bool
) -> TimeProblem:
    problem = FreeRate(law.model, limits, near, pins, 1) if free_rate else Closest(limits, law, near, pins)
    problem.keep_turning(not law.crank.stops)
    return problem


def _rounded(problem: TimeProblem, solution: Solution, fixed: Array) -> Array:
    """Of the whole-pulse tables near the solution, the one that the linear model likes best.

    `fixed` has the points that are settled, and NaN for the others.
    """
    segments, per_rad, free = problem.band.cells, problem.model.pulses_per_rad, np.isnan(fixed)
    steady = problem.near.turns * np.arange(segments) * math.tau / segments
    exact = (at_knots(solution.unknowns[:segments]) + steady) * per_rad
    if not free.any():
        return fixed
    metric = through(through(problem.band.full(solution.cell_matrices)).T)
    aims = exact[free] + fixed[0] - exact[0]
    choices = nearby_integers(aims, metric[np.ix_(free, free)], _BEAM // segments)
    tables = np.tile(fixed, (len(choices), 1))
    tables[:, free] = choices
    moves = through((tables - exact) / per_rad).T[problem.band.touched[:4].T]
    slopes = solution.model.row_slopes.T.copy()
    rows = solution.model.rows.T[:, :, None] + slopes[:, :, :4] @ moves
    if problem.band.size > segments:
        rows /= np.maximum(slopes[:, :, 4:], 1)  # the slowing that each would need
    return np.asarray(tables[np.argmin(rows.max(axis=(0, 1)))])
