"""The ways in which a crank can make the tool follow a curve.

Each tool position has two crank angles: one in the forward half of the turn, and one in the return half.
Where the curve reverses at a dead centre, the crank may go on through it into the other half. Everywhere
else it must turn back. So it turns if it goes through both dead centres, and it swings otherwise. A swing
through one dead centre ends the cycle in the other half, so its table holds two cycles.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from feedctl.mechanics.mechanism import Array, Mechanism

_THINNED = 4  # of the samples, every so many are smoothed
_MOST_VISITS = 8  # to a dead centre in one cycle; at any further ones the crank turns back


@dataclass(frozen=True)
class Route:
    phi: Array  # equally spaced in time over one table, with both ends
    cycles: int

    def smoothed(self, mechanism: Mechanism, within_m: float) -> "Route":
        """With as little crank jerk as moving the tool by `within_m` allows: a Whittaker smoother."""
        steady = np.linspace(0, self.phi[-1] - self.phi[0], len(self.phi))[::_THINNED]
        phi = self.phi[::_THINNED]
        travel, count = mechanism.travel(phi), len(phi) - 1
        weights = (travel.d1[:-1] / mechanism.stroke_m) ** 2 + 1e-6
        step = sparse.eye_array(count, k=1) + sparse.eye_array(count, k=1 - count) - sparse.eye_array(count)
        jerk = step @ step @ step
        for stiffness in np.geomspace(1e9, 1, 19):
            matrix = sparse.csc_array(sparse.diags_array(weights) + stiffness * jerk.T @ jerk)
            ripple = spsolve(matrix, weights * (phi - steady)[:-1])
            smooth = np.r_[ripple, ripple[0]] + steady
            if np.abs(mechanism.travel(smooth).x - travel.x).max() <= within_m:
                return Route(smooth, self.cycles)
        return self


class _Visit(NamedTuple):
    """A stay at a dead centre, in samples. Its start and end may lie outside the cycle."""

    middle: int
    start: int
    end: int
    is_inner: bool


def routes(mechanism: Mechanism, position_m: Array, reach_m: float) -> Iterator[Route]:
    """Those through the most dead centres first, as the crank need not stop there.

    `position_m` is one cycle in equal steps of time. Within `reach_m` of a dead centre counts as at it.
    """
    visits = _visits(mechanism, position_m, reach_m)
    for choice in sorted(product((True, False), repeat=len(visits)), key=lambda choice: -sum(choice)):
        through = [visit for visit, chosen in zip(visits, choice, strict=True) if chosen]
        found = (_route(mechanism, position_m, through, first_half, reach_m) for first_half in (0, -1))
        if route := next(filter(None, found), None):
            yield route


def _visits(mechanism: Mechanism, position_m: Array, reach_m: float) -> list[_Visit]:
    visits, count = [], len(position_m)
    for is_inner, gap in ((False, position_m), (True, mechanism.stroke_m - position_m)):
        shift = int(gap.argmax())
        rolled = np.roll(gap, -shift)
        near = rolled <= min(reach_m, np.ptp(gap) / 4)
        for start, end in np.flatnonzero(np.diff(near, prepend=False, append=False)).reshape(-1, 2):
            stay = rolled[start:end]
            first, last = shift + start + np.flatnonzero(stay <= 4 * max(stay.min(), 1e-12))[[0, -1]]
            middle = (first + last + 1) // 2
            whole = middle // count * count
            visits.append(_Visit(middle - whole, first - whole, last - whole, is_inner))
    return sorted(visits)[:_MOST_VISITS]


def _route(
    mechanism: Mechanism, position_m: Array, through: list[_Visit], first_half: int, reach_m: float
) -> Route | None:
    """Halves count along the turn: 0 is the forward half, 1 the return, and −1 the return before it."""
    count, cycles = len(position_m), 1 + len(through) % 2
    halves, half = np.full(cycles * count, first_half), first_half
    for cycle, visit in product(range(cycles), through):
        half += 1 if visit.is_inner == (half % 2 == 0) else -1
        halves[cycle * count + visit.middle :] = half
    turns = (half - first_half) // 2
    if turns not in (0, 1) or (turns and (cycles == 2 or mechanism.angle_range_rad)):
        return None  # a table holds at most one turn, and forwards

    wanted, phi = np.tile(position_m, cycles), np.empty(len(halves))
    for number in np.unique(halves):
        phi[halves == number] = _angles(mechanism, wanted[halves == number], number)
    if np.abs(mechanism.travel(phi).x - np.clip(wanted, 0, mechanism.stroke_m)).max() > max(reach_m, 1e-4):
        return None  # the linkage does not reach that far in this half

    # A curve that comes only near a dead centre leaves a gap in the angle. The crank crosses it steadily.
    ripple = phi - turns * math.tau * np.arange(len(phi)) / len(phi)
    for cycle, visit in product(range(cycles), through):
        samples = (cycle * count + np.arange(visit.start - 1, visit.end + 2)) % len(phi)
        if np.ptp(np.unwrap(phi[samples[1:-1]])) > 1e-5 or visit.start == visit.end:  # else it rests there
            ripple[samples] = np.linspace(ripple[samples[0]], ripple[samples[-1]], len(samples))
    return Route(np.r_[ripple, ripple[0]] + turns * np.linspace(0, math.tau, len(phi) + 1), cycles)


def _angles(mechanism: Mechanism, position_m: Array, half: int) -> Array:
    """The crank angles within that half which put the tool at these positions."""

    def evened(x: Array) -> Array:
        """Nearly linear in the crank angle, even at a dead centre."""
        return np.arccos(1 - 2 * np.clip(x / mechanism.stroke_m, 0, 1))

    outer, inner = math.tau * ((half + 1) // 2), mechanism.inner_dead_centre_rad + math.tau * (half // 2)
    outer, inner = np.clip([outer, inner], *(mechanism.angle_range_rad or (-math.inf, math.inf)))
    grid = np.linspace(outer, inner, 2001)
    reached = np.maximum.accumulate(evened(mechanism.travel(grid).x))
    first = np.diff(reached, prepend=-1) > 0
    return np.asarray(np.interp(evened(position_m), reached[first], grid[first]))
