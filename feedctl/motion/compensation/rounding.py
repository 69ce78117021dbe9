"""Rounding a cam to whole pulses, so that the errors fall where the drive's loops damp them."""

import math

import numpy as np
from scipy.linalg import circulant

from feedctl.mechanics.mechanism import Array
from feedctl.motion.compensation.after_loops import Response, spline_terms
from feedctl.motion.solver.lattice import nearby_integers

_BEAM = 20_000  # candidates times segments
# Of the dearest error. With less, a smooth cam would be bought with a slow wave of many pulses.
_CHEAPEST = 1e-4


def quiet_roundings(points: Array, near: Response) -> Array:
    """Whole points near these, one table a row, that disturb the motion `near` least."""
    first, metric = round(points[0]), circulant(_cost(len(points), near))[1:, 1:]
    tables = nearby_integers(points[1:] + first - points[0], metric, _BEAM // len(points))
    return np.pad(tables, ((0, 0), (1, 0)), constant_values=first)


def _cost(segments: int, near: Response) -> Array:
    """Of an error in one point times an error in each other: the harm to the angle and its three rates."""
    crank, loop, order = near.curves.crank, near.loop, np.arange(4 * segments)
    rad_s = math.tau * loop.table_hz * order.astype(np.float64)
    gain = spline_terms(np.eye(segments)[0], len(order))
    gain = gain * loop.loops.response(rad_s, float(loop.inertia_kg_m2(crank.phi).mean()))
    # Each counts against its own peak. The speed counts more, as the feed has the narrowest tolerance.
    peaks = 0.1, 0.2 * np.abs(crank.omega).max(), np.abs(crank.alpha).max(), np.abs(crank.zeta).max()
    harm = sum((rad_s**power / max(peak, 0.1 * rad_s[1] ** power)) ** 2 for power, peak in enumerate(peaks))
    costs = np.bincount(order % segments, np.abs(gain) ** 2 * harm)
    return np.asarray(np.fft.ifft(costs + _CHEAPEST * costs.max()).real)
