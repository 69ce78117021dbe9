"""The smoothest cubic spline that passes through a gate at each of many points.

"Smoothest" is the least total change of the second derivative. That is a linear programme, and its
answer bends only where the gates force it to: a parabola stays a parabola, and a corner stays sharp.
A few knots and gates are tried first. Gates that the spline misses are added, and then knots beside them.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.interpolate import BSpline, PPoly
from scipy.optimize import linprog

Array = NDArray[np.float64]

_FIRST_KNOTS, _MOST_KNOTS, _FIRST_GATES, _ROUNDS = 32, 200, 200, 12
_CLOSEST_KNOTS = 5e-4
_MISS_COST = 1e6  # of missing a gate by half its width, against the bends of a curve of height 1


def smoothest(x: Array, low: Array, high: Array) -> PPoly | None:
    """Zero at x = 0 and at x = 1, and within [low, high] at each x. None if no such spline was found."""
    knots = _spaced(np.quantile(x, np.linspace(0, 1, min(_FIRST_KNOTS, len(x)))))
    tried = np.zeros(len(x), dtype=bool)
    tried[:: -(-len(x) // _FIRST_GATES)] = True
    middle, half = (high + low) / 2, (high - low) / 2
    for _ in range(_ROUNDS):
        spline = _solve(knots, x[tried], middle[tried], half[tried])
        if spline is None:
            break
        miss = np.abs(spline(x) - middle) / half
        if miss.max() < 1.01:
            pieces = PPoly.from_spline((spline.t, spline.c, 3))
            return PPoly(pieces.c[:, 3:-3], pieces.x[3:-3])
        stiff = np.unique(np.searchsorted(knots[1:-1], x[tried & (miss >= 1.01)]))
        finer = _spaced(np.r_[knots, (knots[stiff] + knots[stiff + 1]) / 2])
        new = np.argsort(-miss * ~tried)[: min(_FIRST_GATES, np.count_nonzero(~tried & (miss >= 1.01)))]
        if len(finer) > _MOST_KNOTS or (len(finer) == len(knots) and not len(new)):
            break
        knots, tried[new] = finer, True
    return None


def _spaced(candidates: Array) -> Array:
    knots = [0.0]
    for knot in np.sort(candidates):
        if knots[-1] + _CLOSEST_KNOTS <= knot <= 1 - _CLOSEST_KNOTS:
            knots.append(knot)
    return np.array([*knots, 1])


def _solve(knots: Array, x: Array, middle: Array, half: Array) -> "BSpline[np.float64] | None":
    """Each gate's error is a free part within ±1 plus a costly excess. Each bend is a rise less a fall."""
    padded, count = np.pad(knots, 3, "edge"), len(knots) + 2
    basis = BSpline(padded, np.eye(count)[:, 1:-1], 3)  # without the two that are not zero at the ends
    gates, bends = basis(x) / half[:, None], np.diff(basis(knots, 2), axis=0)
    rows = sparse.csr_array(np.vstack([gates, bends]))
    unit = sparse.eye_array(rows.shape[0], format="csc")
    cost = np.r_[np.full(len(x), _MISS_COST), np.ones(len(bends))]
    found = linprog(  # type: ignore[call-overload]  # the stubs lack sparse matrices
        np.r_[np.zeros(count - 2 + len(x)), cost, cost],
        A_eq=sparse.hstack([rows, unit[:, : len(x)], unit, -unit]),
        b_eq=np.r_[middle / half, np.zeros(len(bends))],
        bounds=[(None, None)] * (count - 2) + [(-1, 1)] * len(x) + [(0, None)] * (2 * len(cost)),
    )
    return BSpline(padded, np.pad(found.x[: count - 2], 1), 3) if found.success else None
