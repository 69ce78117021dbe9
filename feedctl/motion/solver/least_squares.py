"""Linear least squares with inequalities, for a few unknowns and many rows.

With effect = QR and z = Rx − Qᵀwanted, the task is to find the shortest z that keeps the inequalities.
Its dual is a non-negative least-squares problem (Lawson and Hanson, Solving Least Squares Problems, ch. 23).
"""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from feedctl.motion.solver.spline import Array


def least_squares_within(effect: Array, wanted: Array, slopes: Array, room: Array) -> Array:
    """The x with the least |effect·x − wanted| and slopes·x ≤ room. Some x must keep the inequalities."""
    q, r = np.linalg.qr(effect)
    free = solve_triangular(r, q.T @ wanted)
    if np.all(slopes @ free <= room):
        return np.asarray(free)
    rows = np.vstack((-solve_triangular(r, slopes.T, trans="T"), slopes @ free - room))
    rows /= np.maximum(np.linalg.norm(rows, axis=0), 1e-300)
    last = np.eye(len(rows))[-1]
    left = rows @ nnls(rows, last, maxiter=100 * sum(rows.shape))[0] - last
    return np.asarray(free + solve_triangular(r, -left[:-1] / left[-1]))
