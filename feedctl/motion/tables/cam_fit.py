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

from feedctl.mechanics.mechanism import Array, Gravity, Inertia, Travel
from feedctl.motion.check import ROUNDING, highest_speed, usage
from feedctl.motion.collocation import Collocation, edges_of
from feedctl.motion.curves import Crank, Curves, Geometry
from feedctl.motion.laws.angle_law import angle_at
from feedctl.motion.limits import TABLE_TOLERANCE, Limit
from feedctl.motion.solver.band import Band
from feedctl.motion.solver.interior import Solution, solve
from feedctl.motion.solver.lattice import nearby_integers
from feedctl.motion.solver.spline import at_knots, basis, evaluate, locate, through
from feedctl.motion.tables.cam import Cam

_TOLERANCE_USED = 0.9  # the rest is for whoever checks the table with another grid
# Distances from the best objective: closely spaced where a table of the usual size is found.
_GAPS = (0.005, 0.006, 0.0075, 0.009, 0.014, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100)
_EDGE_SLOPE = 50  # shares of a limit per radian
_BEAM = 30_000  # candidates times segments


def fit_cam(limits: Sequence[Limit], law: Curves, segments: int) -> Cam:
    """Close to the law, at the law's rate. If no table is found that keeps the limits, the nearest miss."""
    held, turn = _held(limits), law.model.machine.transmission.pulses_per_rev
    cycle_hz = round(law.cycle_hz * turn) / turn
    misses = []
    for _, positions in _candidates(held, law, segments, free_rate=False):
        cam = Cam(positions, cycle_hz)
        played = law.model.curves(cam.dense())
        shares = {limit: usage(limit, played)[0] for limit in held}
        broken = [limit for limit in held if shares[limit] > 1 + ROUNDING]
        if not broken and not _backwards(played):
            return cam
        hard = any(limit.kind == "hard" for limit in broken)
        misses.append(((_backwards(played), hard, max(shares.values(), default=0)), cam))
    return min(misses, key=lambda miss: miss[0])[1]


def fastest_cam(limits: Sequence[Limit], law: Curves, segments: int) -> Cam | None:
    """The fastest table that is found near the fastest law, and no faster than that law."""
    held, turn = _held(limits), law.model.machine.transmission.pulses_per_rev
    best = None
    for gap, positions in _candidates(held, law, segments, free_rate=True):
        if best and gap > 100 * (1 - best.cycle_hz / law.cycle_hz):
            break  # a rung costs about a hundredth of its gap, so the rest are slower
        played = law.model.curves(Cam(positions, law.cycle_hz).dense())
        master_hz = math.floor(highest_speed(held, played) * law.cycle_hz * turn * (1 + 1e-9))
        if master_hz < 1 or _backwards(played):
            continue
        played = played.faster(master_hz / turn / law.cycle_hz)
        if any(usage(limit, played)[0] > 1 + ROUNDING for limit in held):
            continue
        if best is None or master_hz / turn > best.cycle_hz:
            best = Cam(positions, master_hz / turn)
    return best


def _held(limits: Sequence[Limit]) -> list[Limit]:
    return [limit.loosened(_TOLERANCE_USED * TABLE_TOLERANCE[limit.kind]) for limit in limits]


def _backwards(played: Curves) -> bool:
    return bool(played.crank.omega.min() <= 0)


def _candidates(
    limits: Sequence[Limit], law: Curves, segments: int, free_rate: bool
) -> Iterator[tuple[float, Array]]:
    """Plain samples of the law first, then tables ever further from the limits, each with its gap."""
    steady = np.linspace(0, math.tau, segments + 1)
    sampled = angle_at(law.crank, steady / math.tau / law.cycle_hz)
    yield 0, np.rint(sampled * law.model.pulses_per_rad)
    # As coefficients, the samples give a smoothed law that cannot run backwards.
    unknowns = np.append((sampled - steady)[:-1], [0] * free_rate)
    unknowns = solve(_CamProblem(limits, law, unknowns, segments), unknowns, _GAPS[0]).unknowns
    for gap in _GAPS:
        problem = _CamProblem(limits, law, unknowns, segments)
        solution = solve(problem, unknowns, gap, first_gap=10 * gap)
        unknowns = solution.unknowns
        try:
            yield gap, problem.rounded(solution)
        except np.linalg.LinAlgError:
            continue  # so close to the limits that the metric has lost its digits
        if solution.excess > 0.01:
            return


class _CamProblem(Collocation):
    """The state is the ripple with three derivatives and, if the rate is free, its logarithm."""

    def __init__(self, limits: Sequence[Limit], law: Curves, near: Array, segments: int) -> None:
        """Which stroke each sample is in, and so the sign of the load, is settled for the cam `near`."""
        self._law, self._free_rate = law, len(near) > segments
        model, each = law.model, max(4, math.ceil(480 / segments))
        even = np.arange(each * segments) * math.tau / (each * segments)
        ends = np.arange(1, segments + 1) * math.tau / segments - 1e-9  # jerk jumps at every point
        fine = np.linspace(0, math.tau, 4 * each * segments + 1)
        path = fine + evaluate(near[:segments], fine, 1)[0]
        edges = edges_of(model, ())
        self._phase = np.r_[even, ends, np.interp(edges, np.maximum.accumulate(path), fine)]
        angles = np.r_[np.interp(np.r_[even, ends], fine, path).clip(0, math.tau), edges]
        self._side = model.side(angles)

        cell, across = locate(self._phase, segments)
        weights = np.zeros((4 + self._free_rate, 4 + self._free_rate, len(cell)))
        weights[:4, :4] = basis(across, segments, 4)
        weights[4:, 4:] = 1
        super().__init__(model, limits, Band(cell, segments, len(near) - segments), weights, len(even))

        time_s, crank = self._phase / math.tau / law.cycle_hz, law.crank
        self._aim = [np.interp(time_s, crank.time_s, curve) for curve in (law.feed, crank.omega, crank.phi)]
        self._peak_feed = float(np.abs(law.feed).max())

    def motion(self, states: Array) -> tuple[Curves, Array, Array]:
        ripple, slope, bend, twist = states[:4]
        rate = math.tau * self._law.cycle_hz * (np.exp(states[4]) if self._free_rate else np.ones_like(slope))
        phi = self._phase + ripple
        crank = Crank(phi, phi, rate * (1 + slope), rate**2 * bend, rate**3 * twist)
        # Only the second variant stands at other angles than the first.
        travel, inertia, gravity, _ = self._law.model.geometry(phi[:2])
        which = (np.arange(len(phi)) == 1).astype(int)
        geometry = Geometry(
            Travel(*np.array(travel)[:, which]),
            Inertia(*np.array(inertia)[:, which]),
            Gravity(*np.array(gravity)[:, which]),
            self._side,
        )
        return Curves(self._law.model, crank, geometry), math.tau / rate, -0.99 - slope

    def within_zones(self, limit: Limit, row: Array, curves: Curves) -> Array:
        """Samples slide along the turn, so a zone's edge is a steep slope, one sample outside it."""
        phi, spacing = curves.crank.phi, self._phase[1] * curves.crank.omega / math.tau / self._law.cycle_hz
        outside = np.min([np.maximum(start - phi, phi - end) for start, end in limit.zones], axis=0)
        return np.asarray(row - _EDGE_SLOPE * np.maximum(outside - spacing, 0))

    def roots(self, curves: Curves, states: Array) -> list[Array]:
        # The table starts at the dead centre.
        start = states[0] * np.where(self._phase == 0, 1000, 0)
        if self._free_rate:
            return [start]
        (feed, omega, phi), crank = self._aim, curves.crank
        mean_omega = math.tau * self._law.cycle_hz
        misses = (
            (curves.feed - feed) / self._peak_feed,
            (crank.omega - omega) / mean_omega / 2,
            crank.phi - phi,
        )
        return [start, *misses]

    def goals(self, period: Array, squares: Array) -> list[Array]:
        if self._free_rate:
            return [np.log(period) + squares[0]]
        return [10 * np.sqrt(squares.sum(axis=0) + 1e-7)]

    def sizes(self, state: Array) -> Array:
        return np.asarray(1 + np.abs(state))

    def reach(self, unknowns: Array, step: Array) -> float:
        return 1 / max(1, float(np.abs(self.states(step)[[0, *[4] * self._free_rate]]).max()) / 0.15)

    def rounded(self, solution: Solution) -> Array:
        """Of the whole-pulse tables near the solution, the one that the linear model likes best."""
        segments, per_rad = self.band.cells, self._law.model.pulses_per_rad
        exact = (at_knots(solution.unknowns[:segments]) + np.arange(segments) * math.tau / segments) * per_rad
        metric = through(through(self.band.full(solution.cell_matrices)).T)
        tables = nearby_integers(exact[1:] - exact[0], metric[1:, 1:], _BEAM // segments)
        tables = np.pad(tables, ((0, 0), (1, 0)))
        moves = through((tables - exact) / per_rad).T[self.band.touched[:4].T]
        slopes = solution.model.row_slopes.T.copy()
        rows = solution.model.rows.T[:, :, None] + slopes[:, :, :4] @ moves
        if self._free_rate:
            rows /= np.maximum(slopes[:, :, 4:], 1)  # the slowing that each would need
        return np.append(tables[np.argmin(rows.max(axis=(0, 1)))], round(math.tau * per_rad))
