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


def find_extrema(curve: Curve, samples: Array) -> list[Extremum]:
    """All of them, by rising angle from 0. `samples` cover a turn and crowd where the motion is quick."""
    grid = np.union1d(samples % math.tau, np.linspace(0, math.tau, 720, endpoint=False))
    # Two extrema between the same neighbours have an inflection between them, which then parts them.
    inflections, _ = _sign_changes(lambda phi: curve(phi)[2], grid)
    angles, rising = _sign_changes(lambda phi: curve(phi)[1], np.union1d(grid, inflections))
    extrema = (
        Extremum(float(phi), float(value), "min" if rises else "max")
        for phi, value, rises in zip(angles, curve(angles)[0], rising, strict=True)
    )
    return sorted(extrema, key=lambda extremum: extremum.phi)


def find_dwells(curve: Curve, extrema: list[Extremum], tolerance: float) -> list[Dwell]:
    """The stretches that stay within `tolerance` below a maximum or above a minimum, longest first."""
    dwells: list[Dwell] = []
    around = [(_dwell(curve, extrema, extremum, tolerance), extremum) for extremum in extrema]
    for dwell, extremum in sorted(around, key=lambda pair: -pair[0].length):
        if not any(longer.holds(extremum.phi) for longer in dwells):
            dwells.append(dwell)
    return dwells


def _dwell(curve: Curve, extrema: list[Extremum], anchor: Extremum, tolerance: float) -> Dwell:
    middle = anchor.value + (tolerance if anchor.kind == "min" else -tolerance) / 2

    def outside(phi: Array) -> Array:
        return np.asarray(np.abs(curve(phi)[0] - middle) - tolerance / 2 - _NOISE)

    # Between neighbouring extrema the curve is monotonic, so it leaves the band at most once.
    offsets = np.sort([(extremum.phi - anchor.phi) % math.tau for extremum in extrema])
    ahead = anchor.phi + np.r_[offsets, math.tau]
    ends = []
    for stops in (ahead[::-1] - math.tau, ahead):
        if beyond := int(np.argmax(outside(stops) > 0)):
            ends.append(float(_narrow(outside, stops[[beyond - 1]], stops[[beyond]])[0]))
    start, length = (ends[0], min(ends[1] - ends[0], math.tau)) if len(ends) == 2 else (0, math.tau)
    inside = [extremum.value for extremum in extrema if (extremum.phi - start) % math.tau <= length]
    return Dwell(start % math.tau, length, anchor.value, max(inside) - min(inside))


def _sign_changes(function: Callable[[Array], Array], grid: Array) -> tuple[Array, list[bool]]:
    """Where a periodic function changes its sign, and whether it rises there."""
    values = function(grid)
    clear = np.abs(values) > _NOISE
    grid, positive = grid[clear], values[clear] > 0
    before = np.flatnonzero(positive != np.roll(positive, -1))
    roots = _narrow(function, grid[before], np.r_[grid[1:], grid[:1] + math.tau][before])
    # A root at the seam of the turn is 0, not a hair below 360°.
    return np.maximum((roots + 1e-10) % math.tau - 1e-10, 0), (~positive[before]).tolist()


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
