"""Where a smooth function of the crank angle turns round, and where it dwells.

The derivative of an output is taken along the linkage's equations. It is zero exactly where the
Lagrangian of the output under those equations is stationary, so these are constrained extrema.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from feedctl.mechanics.mechanism import Array

Curve = Callable[[Array], Array]  # angles to (values, first derivatives, second derivatives, ...)
_NOISE = 1e-11  # in metres or radians
_NEAR_LOCK_UP = 1e-4  # radians


@dataclass(frozen=True)
class Extremum:
    phi: float
    value: float
    kind: Literal["min", "max"]


@dataclass(frozen=True)
class Dwell:
    start: float
    length: float
    level: float  # the extremum that it is counted from
    wobble: float  # the spread of the extrema inside it

    def holds(self, phi: float) -> bool:
        return (phi - self.start) % math.tau <= self.length


def find_extrema(curve: Curve, samples: Array, periodic: bool = True) -> list[Extremum]:
    """All of them, by rising angle: from 0 over a turn, or from one lock-up to the other, both included."""
    start, end = (0, math.tau) if periodic else (samples[0], samples[-1])
    # The samples crowd where the motion is quick.
    grid = np.union1d(
        samples % math.tau if periodic else samples, np.linspace(start, end, 720, endpoint=False)
    )
    # Two extrema between the same neighbours have an inflection between them, which then separates them.
    inflections, _ = _sign_changes(lambda phi: curve(phi)[2], grid, periodic)
    angles, rising = _sign_changes(lambda phi: curve(phi)[1], np.union1d(grid, inflections), periodic)
    extrema = [
        Extremum(float(phi), float(value), "min" if rises else "max")
        for phi, value, rises in zip(angles, curve(angles)[0], rising, strict=True)
    ]
    if not periodic:
        extrema += filter(None, [_at_lock_up(curve, start, -1), _at_lock_up(curve, end, 1)])
    return sorted(extrema, key=lambda extremum: extremum.phi)


def find_dwells(
    curve: Curve, extrema: list[Extremum], tolerance: float, periodic: bool = True
) -> list[Dwell]:
    """The stretches that stay within `tolerance` below a maximum or above a minimum, longest first."""
    dwells: list[Dwell] = []
    reversals = extrema if periodic else extrema[1:-1]
    around = [(_dwell(curve, extrema, extremum, tolerance, periodic), extremum) for extremum in reversals]
    for dwell, extremum in sorted(around, key=lambda pair: -pair[0].length):
        if not any(longer.holds(extremum.phi) for longer in dwells):
            dwells.append(dwell)
    return dwells


def _at_lock_up(curve: Curve, phi: float, outward: int) -> Extremum | None:
    """The track stops a distance d short. There y = y₀ + a√d, so d = |y′/2y″| and y₀ is 2d·y′ further on."""
    value, slope, bend = curve(np.array([phi]))[:3, 0]
    if abs(slope) < _NOISE:
        return None
    distance = abs(slope / (2 * bend)) if abs(slope) < _NEAR_LOCK_UP * abs(bend) else 0
    return Extremum(
        phi, float(value + 2 * outward * distance * slope), "max" if outward * slope > 0 else "min"
    )


def _dwell(
    curve: Curve, extrema: list[Extremum], anchor: Extremum, tolerance: float, periodic: bool
) -> Dwell:
    middle = anchor.value + (tolerance if anchor.kind == "min" else -tolerance) / 2

    def outside(phi: Array) -> Array:
        return np.asarray(np.abs(curve(phi)[0] - middle) - tolerance / 2 - _NOISE)

    # Between neighbouring extrema the curve is monotonic, so it leaves the band at most once.
    angles = np.array([extremum.phi for extremum in extrema])
    if periodic:
        ahead = anchor.phi + np.r_[np.sort((angles - anchor.phi) % math.tau), math.tau]
        behind = ahead[::-1] - math.tau
    else:
        ahead, behind = angles[angles >= anchor.phi], angles[angles <= anchor.phi][::-1]
    ends = []
    for stops in (behind, ahead):
        if beyond := int(np.argmax(outside(stops) > 0)):
            ends.append(float(_narrow(outside, stops[[beyond - 1]], stops[[beyond]])[0]))
        elif not periodic:
            ends.append(float(stops[-1]))
    start, length = (ends[0], min(ends[1] - ends[0], math.tau)) if len(ends) == 2 else (0, math.tau)
    inside = [extremum.value for extremum in extrema if (extremum.phi - start) % math.tau <= length]
    return Dwell(start % math.tau if periodic else start, length, anchor.value, max(inside) - min(inside))


def _sign_changes(
    function: Callable[[Array], Array], grid: Array, periodic: bool
) -> tuple[Array, list[bool]]:
    """Where a function changes its sign, and whether it rises there."""
    values = function(grid)
    clear = np.abs(values) > _NOISE
    grid, positive = grid[clear], values[clear] > 0
    changes = positive != np.roll(positive, -1)
    before = np.flatnonzero(changes if periodic else changes[:-1])
    roots = _narrow(function, grid[before], np.r_[grid[1:], grid[:1] + math.tau][before])
    if periodic:  # a root at the seam of the turn is 0, not just below 360°
        roots = np.maximum((roots + 1e-10) % math.tau - 1e-10, 0)
    return roots, (~positive[before]).tolist()


def _narrow(function: Callable[[Array], Array], start: Array, end: Array) -> Array:
    """The root in each bracket. Many angles cost little more than one, so each round cuts 32 ways."""
    brackets = np.arange(len(start))
    while np.abs(end - start).max(initial=0) > 1e-13:
        cuts = np.linspace(start, end, 33)
        positive = function(cuts.ravel()).reshape(cuts.shape) > 0
        positive[-1] = ~positive[0]
        after = np.argmax(positive != positive[0], axis=0)
        start, end = cuts[after - 1, brackets], cuts[after, brackets]
    return (start + end) / 2
