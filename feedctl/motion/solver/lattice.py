"""Rounding many numbers together, so that each error makes up for the ones before it.

With metric = RᵀR and R triangular, the cost of an error is a sum of squares that each bring in one more
entry. So the entries are rounded one at a time, each towards what is best given those before it (Babai's
nearest plane), and the cheapest beginnings are carried on. That works best when the diagonal of R is
even, so the unit moves are first replaced by better ones (Lenstra, Lenstra and Lovász).
"""

import math

import numpy as np

from feedctl.motion.solver.spline import Array

_LARGEST_REDUCED = 100  # the reduction's time grows with the cube of the size


def nearby_integers(target: Array, metric: Array, count: int) -> Array:
    """Up to `count` whole vectors n, one a row, with a small (n − target)ᵀ metric (n − target)."""
    size, rounded = len(target), np.rint(target)
    # The entry that is rounded last has nothing left to make up for it, so it should matter least.
    order = np.roll(np.arange(size), -int(np.argmin(np.diag(metric))))
    ordered = metric[np.ix_(order, order)]
    factor = np.linalg.cholesky(ordered + 1e-12 * np.diag(np.diag(ordered))).T.astype(float)
    moves = np.eye(size)
    if size <= _LARGEST_REDUCED:
        factor, moves = _reduced(factor)
    steps = _cheapest(np.linalg.solve(moves, (target - rounded)[order]).astype(float), factor, count)
    return np.asarray(rounded + (steps @ moves.T)[:, np.argsort(order)])


def _cheapest(target: Array, factor: Array, count: int) -> Array:
    errors, costs = np.zeros((1, len(target))), np.zeros(1)
    for index in reversed(range(len(target))):
        row = factor[index]
        best = target[index] - errors[:, index + 1 :] @ row[index + 1 :] / row[index]
        choices = np.floor(best) + np.array([[0], [1]])
        totals = (costs + (row[index] * (choices - best)) ** 2).ravel()
        kept = np.argsort(totals)[:count]
        errors, costs = errors[kept % len(errors)], totals[kept]
        errors[:, index] = choices.ravel()[kept] - target[index]
    return np.rint(target + errors)


def _reduced(factor: Array) -> tuple[Array, Array]:
    """The factor for shorter whole moves that reach the same vectors, and those moves as columns."""
    size = len(factor)
    both, k = np.vstack([factor, np.eye(size)]).T.copy(), 1  # a row is a column of R, then its move
    diagonal = both.diagonal()
    while k < size:
        if multiple := round(both[k, k - 1] / diagonal[k - 1]):
            both[k] -= multiple * both[k - 1]
        along, across = float(both[k, k - 1]), float(diagonal[k])
        length = math.hypot(along, across)
        if length < 0.99 * abs(diagonal[k - 1]):
            both[[k - 1, k]] = both[[k, k - 1]]
            both[k - 1 :, k - 1 : k + 1] @= np.array([[along, -across], [across, along]]) / length
            k = max(k - 1, 1)
            continue
        # The other entries change no rounding. They are only kept small enough to keep their digits.
        if np.abs(both[k, :k] / diagonal[:k]).max() > 30:
            for j in reversed(range(k)):
                both[k] -= round(both[k, j] / diagonal[j]) * both[j]
        k += 1
    return both[:, :size].T, both[:, size:].T
