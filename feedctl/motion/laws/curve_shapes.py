"""The cam designer's standard moves, as piecewise polynomials that rise from 0 to 1 in a time of 1."""

import math
from collections.abc import Callable
from functools import cache
from typing import assert_never

import numpy as np
from scipy.interpolate import BPoly, CubicHermiteSpline, PPoly

from feedctl.config.laws import Shape
from feedctl.mechanics.mechanism import Array

_PIECES = 256  # a multiple of 8, so that the modified shapes change at a knot


def rise(shape: Shape, entry_speed: float = 0, exit_speed: float = 0) -> PPoly:
    """The two polynomials start and end at the given speeds. The other curved shapes go from rest to rest."""
    match shape:
        case "constant-feed":
            return PPoly(np.array([[1.0], [0.0]]), np.array([0.0, 1.0]))
        case "poly5" | "poly7":
            still = [0] * (1 if shape == "poly5" else 2)  # no acceleration, and for poly7 no jerk
            ends = [[0, entry_speed, *still], [1, exit_speed, *still]]
            return PPoly.from_bernstein_basis(BPoly.from_derivatives([0, 1], ends))
        case "harmonic":
            return _from_acceleration(_harmonic)
        case "cycloid":
            return _from_acceleration(_cycloid)
        case "modified-trapezoid":
            return _from_acceleration(_modified_trapezoid)
        case "modified-sine":
            return _from_acceleration(_modified_sine)
        case _:
            assert_never(shape)


def _harmonic(t: Array) -> Array:
    return np.cos(math.pi * t)


def _cycloid(t: Array) -> Array:
    return np.sin(math.tau * t)


def _modified_trapezoid(t: Array) -> Array:
    """Quarter sines of 1/8 each, with constant acceleration between them."""
    from_a_zero = np.abs(t - np.round(2 * t) / 2)
    return np.sign(0.5 - t) * np.sin(4 * math.pi * np.minimum(from_a_zero, 1 / 8))


def _modified_sine(t: Array) -> Array:
    """A quarter sine of 1/8 at each end, and half a sine of 3/4 between them."""
    return np.sin(math.pi * np.interp(t, [0, 1 / 8, 7 / 8, 1], [0, 0.5, 1.5, 2]))


@cache
def _from_acceleration(acceleration: Callable[[Array], Array]) -> PPoly:
    t, step = np.linspace(0, 1, _PIECES + 1), 1e-6
    before, after = np.maximum(t - step, 0), np.minimum(t + step, 1)
    jerk = (acceleration(after) - acceleration(before)) / (after - before)
    travel = CubicHermiteSpline(t, acceleration(t), jerk).antiderivative(2)
    return PPoly(travel.c / travel(1), travel.x)
