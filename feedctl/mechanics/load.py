"""The forces that oppose the tool, by its position and by the stroke that it is on."""

from typing import NamedTuple

import numpy as np

from feedctl.config.drivetrain import Load
from feedctl.mechanics.mechanism import Array


class Force(NamedTuple):
    """The size of a force in newtons, and its slope by the tool's position in N/m."""

    n: Array
    d1: Array


def process_force(load: Load, position_m: Array, direction: Array | float) -> Force:
    """`direction` is +1 on the forward stroke and −1 on the return.

    The force curve is straight between its points and zero outside them. It adds to the cutting force.
    """
    force = np.full(np.shape(position_m), float(load.cutting_force_n))
    slope = np.zeros_like(force)
    if load.force_curve:
        at, sizes = force_corners_m(load), np.array([point.force_n for point in load.force_curve])
        slopes = np.diff(sizes) / np.maximum(np.diff(at), 1e-12)
        force = force + np.interp(position_m, at, sizes, left=0, right=0)
        slope = np.r_[0, slopes, 0][np.searchsorted(at, position_m)]
    acts = np.multiply(direction, {"forward": 1, "return": -1, "both": 0}[load.acts_on]) >= 0
    return Force(force * acts, slope * acts)


def resistance_n(load: Load, position_m: Array, direction: Array | float) -> Array:
    """The process force plus friction."""
    return process_force(load, position_m, direction).n + load.friction_n


def force_corners_m(load: Load) -> Array:
    """The tool positions at which the process force may step or bend."""
    return np.array([point.mm / 1000 for point in load.force_curve])
