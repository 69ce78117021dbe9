"""Rounding many numbers together, so that each error makes up for the ones before it."""

import numpy as np

from feedctl.mechanics.mechanism import Array


def nearby_integers(target: Array, metric: Array, count: int) -> Array:
    """Up to `count` whole vectors n, one a row, with a small (n − target)ᵀ metric (n − target).

    With metric = RᵀR and R triangular, the cost is a sum of squares that each bring in one more entry.
    So the entries are rounded one at a time, each towards what is best given those before it (Babai's
    nearest plane), and the `count` cheapest beginnings are carried on.
    """
    size = len(target)
    # The last entry has nothing left to make up for it, so it should be the one that matters least.
    order = np.roll(np.arange(size), -int(np.argmin(np.diag(metric))))
    ordered = metric[np.ix_(order, order)] + 1e-12 * np.diag(np.diag(metric)[order])
    factor = np.linalg.cholesky(ordered).T
    errors, costs = np.zeros((1, size)), np.zeros(1)
    for index in reversed(range(size)):
        row, exact = factor[index], target[order[index]]
        best = exact - errors[:, index + 1 :] @ row[index + 1 :] / row[index]
        choices = np.floor(best) + np.array([[0], [1]])
        totals = (costs + (row[index] * (choices - best)) ** 2).ravel()
        kept = np.argsort(totals, kind="stable")[:count]
        errors, costs = errors[kept % len(errors)], totals[kept]
        errors[:, index] = choices.ravel()[kept] - exact
    return np.rint(target + errors[:, np.argsort(order)])
