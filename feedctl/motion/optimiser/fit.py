"""A spline in time, of equal cells, made from any sampled motion."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from feedctl.motion.check import highest_speed, keeps
from feedctl.motion.curves import Curves
from feedctl.motion.limits import Limit
from feedctl.motion.optimiser.time_problem import WATCHED, Closest, FreeRate, Pin, TimeProblem
from feedctl.motion.shapes.time_spline import TimeSpline, ripple_of
from feedctl.motion.solver.interior import solve

_GAP = 2e-4
_FIRMNESS = 0.03  # whole pulses cannot hold a speed of exactly 0, and must not give up a limit to try
# By which the limits are tightened at the samples, in turn, until the spline keeps them in between too.
_MARGINS = (3e-4, 3e-4, 2e-3, 1e-2)


@dataclass(frozen=True)
class Fit:
    """The best that was found. It may break a limit, so check it."""

    spline: TimeSpline
    curves: Curves
    binding: tuple[Limit, ...]


def fit_spline(
    limits: Sequence[Limit],
    seed: Curves,
    cells: int,
    least: Limit | None = None,
    fastest: bool = False,
    pins: Sequence[Pin] | None = None,
) -> Fit:
    """Within the limits, and as close to the seed as they allow. The seed itself may break them.

    With `least`, that limit may be exceeded, and its share is made as small as the others allow.
    With `fastest`, the rate is free up to the seed's own. The spline starts, rests and reverses where
    the seed does, unless `least` or other `pins` are given.
    """
    if pins is None:
        pins = () if least else pins_of(seed, cells)
    others = [limit for limit in limits if limit != least]
    held, spline = [*others, least] if least else others, smoothed(seed, cells)
    for attempt, margin in enumerate(_MARGINS):
        problem: TimeProblem
        if fastest:
            problem = FreeRate(seed.model, held, spline, pins, 1, margin=0)
        else:
            problem = Closest(held, seed, spline, pins, least, margin)
        problem.keep_turning(not seed.crank.stops and not least)
        solution = solve(problem, problem.start, _GAP)
        spline = problem.spline(solution.unknowns)
        curves = seed.model.sample(spline)
        if fastest and (factor := highest_speed(held, curves, seed.cycle_hz / curves.cycle_hz)):
            spline, curves = spline.faster(factor), curves.faster(factor)
        # The first solve only settles the loads.
        if attempt and (keeps(others, curves) or solution.excess > _MARGINS[-1]):
            break
    return Fit(spline, curves, problem.binding(solution))


def smoothed(motion: Curves, cells: int) -> TimeSpline:
    """Its samples taken as coefficients: a smoother motion, which overshoots nowhere."""
    ripple, turns = ripple_of(motion.crank.angle_at(np.linspace(0, 1 / motion.table_hz, cells + 1)))
    return TimeSpline(ripple, turns, 1 / math.tau / motion.table_hz, motion.crank.cycles)


def pins_of(motion: Curves, cells: int) -> list[Pin]:
    """Where each cycle begins, each reversal, the knots at which it rests, and each rest's ends."""
    crank, s = motion.crank, math.tau * motion.phase
    omega, knots = crank.omega, np.arange(cells + 1) * math.tau / cells
    places = dict.fromkeys((np.arange(crank.cycles) * math.tau / crank.cycles).tolist(), 0)
    stops = s[:-1][omega[:-1] * omega[1:] < 0].tolist()
    if abs(omega[0]) < 1e-4 * np.abs(omega).max():
        stops.append(0)
    for start, end in rests_of(motion):
        inside = knots[(math.tau * start - 1e-6 <= knots) & (knots <= math.tau * end + 1e-6)]
        stops = [stop for stop in stops if not start - 1e-6 <= stop / math.tau <= end + 1e-6]
        stops += inside.tolist() or [math.pi * (start + end)]
        places |= dict.fromkeys([math.tau * start + 1e-7, math.tau * end - 1e-7], WATCHED)
    for stop in stops:
        knot = round(stop / math.tau * cells)
        places[float(knots[knot % cells]) if abs(knots[knot] - stop) < 1e-4 else stop] = 1
    angles = crank.angle_at(np.array(list(places)) / math.tau / motion.table_hz)
    return [
        Pin(at, float(angle), order, firmness=_FIRMNESS)
        for (at, order), angle in zip(places.items(), angles, strict=True)
    ]


def rests_of(motion: Curves) -> list[tuple[float, float]]:
    """The phases between which the crank stands still."""
    changes = np.flatnonzero(np.diff(motion.crank.omega == 0, prepend=False, append=False))
    spans = motion.phase[changes.reshape(-1, 2) - np.arange(2)]
    return [(start, end) for start, end in spans.tolist() if end - start > 1e-6]
