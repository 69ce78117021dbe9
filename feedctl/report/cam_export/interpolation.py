"""A cam's numbers as they are written, and the curve that a controller makes of them.

Each curve is built from the text, so the limit check sees every digit that was lost.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.interpolate import BPoly, CubicSpline, PPoly

from feedctl.mechanics.mechanism import Array

MASTER_SPAN_DEG = 360.0
_DECIMALS = 12


@dataclass(frozen=True)
class WrittenCam:
    points: list[list[str]]
    curve: PPoly  # crank degrees against master degrees
    method: str  # in words
    end_slope: str | None = None  # where the controller needs it beside the points


def quintic(slave_deg: Array) -> WrittenCam:
    """Position, velocity and acceleration at each point, as 64-bit numbers."""
    master = np.linspace(0, MASTER_SPAN_DEG, len(slave_deg))
    spline = _closed_spline(master, slave_deg)
    columns = np.column_stack([master, slave_deg, spline(master, 1), spline(master, 2)])
    columns[-1, 2:] = columns[0, 2:]
    points = [[_lreal(value) for value in row] for row in columns]
    read = np.array(points, dtype=float)
    curve = PPoly.from_bernstein_basis(BPoly.from_derivatives(read[:, 0], read[:, 1:].tolist()))
    return WrittenCam(points, curve, "quintic segments between the points")


def clamped_cubic(slave_deg: Array) -> WrittenCam:
    """Positions and one slope for both ends, as 32-bit numbers."""
    master = np.linspace(0, MASTER_SPAN_DEG, len(slave_deg))
    points = [[_real(x), _real(y)] for x, y in zip(master, slave_deg, strict=True)]
    x, y = np.array(points, dtype=np.float32).astype(float).T
    # Taken after rounding, so that the acceleration does not step where the cam repeats.
    end_slope = _real(float(_closed_spline(x, y)(0, 1)))
    end: tuple[Literal[1], Array] = (1, np.array(np.float32(end_slope), dtype=float))
    curve = CubicSpline(x, y, bc_type=(end, end))
    return WrittenCam(points, curve, "a cubic spline with given end slopes", end_slope)


def _closed_spline(master: Array, slave: Array) -> PPoly:
    """Velocity and acceleration are the same at both ends. The position may be a turn further."""
    mean_slope = (slave[-1] - slave[0]) / MASTER_SPAN_DEG
    ripple = slave - mean_slope * master
    ripple[-1] = ripple[0]
    coefficients = CubicSpline(master, ripple, bc_type="periodic").c
    coefficients[2] += mean_slope
    coefficients[3] += mean_slope * master[:-1]
    return PPoly(coefficients, master)


def _lreal(value: float) -> str:
    return np.format_float_positional(round(value, _DECIMALS) + 0.0, trim="0")


def _real(value: float) -> str:
    return np.format_float_positional(np.float32(value + 0.0), trim="0")
