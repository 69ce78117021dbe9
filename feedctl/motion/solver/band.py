"""Linear algebra on a periodic spline: a cyclic band with a narrow border.

Numbered 0, n−1, 1, n−2, ..., the coefficients of a cyclic band form an ordinary band of twice the
width, which LAPACK factors.
"""

import numpy as np
from scipy.linalg.lapack import dpbtrf, dpbtrs

from feedctl.motion.solver.spline import Array, Indices, members

_WIDTH = 7


class Band:
    """Which unknowns each sample touches: four coefficients, then the `extra` ones of the whole period."""

    def __init__(self, cell: Indices, cells: int, extra: int) -> None:
        self.cells, self.size = cells, cells + extra
        own = members(cell, cells)
        self.touched = np.vstack(
            [own, np.broadcast_to(cells + np.arange(extra)[:, None], (extra, len(cell)))]
        )
        self.place = np.minimum(2 * np.arange(cells), 2 * (cells - np.arange(cells)) - 1)
        self.order = np.argsort(self.place)
        self._pairs = np.tril_indices(4)
        first, second = (self.place[own[which]] for which in self._pairs)
        self._slots = (np.minimum(first, second) * _WIDTH + np.abs(first - second)).ravel()

    def spread(self, unknowns: Array) -> Array:
        return np.take(unknowns, self.touched)

    def gather(self, local: Array) -> Array:
        """The transpose of `spread`."""
        return np.bincount(self.touched.ravel(), local.ravel(), self.size).astype(float, copy=False)

    def lower_band(self, matrices: Array) -> Array:
        """The sum of the samples' matrices over the coefficients, as LAPACK stores it."""
        entries = matrices[self._pairs].ravel()
        return (
            np.bincount(self._slots, entries, self.cells * _WIDTH).reshape(self.cells, _WIDTH).T.astype(float)
        )

    def full(self, matrices: Array) -> Array:
        """The same sum as a plain matrix."""
        own, total = self.touched[:4], np.zeros((self.cells, self.cells))
        np.add.at(total, (own[:, None], own[None]), matrices[:4, :4])
        return total


class Bordered:
    """The samples' matrices, plus one last unknown, plus Dᵀ diag(weights) D for a few dense rows D."""

    def __init__(
        self,
        band: Band,
        matrices: Array,
        last_column: Array,
        last_diagonal: float,
        dense: Array,
        weights: Array,
    ) -> None:
        cells, size = band.cells, band.size
        lower = band.lower_band(matrices)
        # Rounding can cost a stiff matrix its definiteness; a slightly heavier diagonal restores it.
        for boost in 1e-14, 1e-12, 1e-10, 1e-7, 1e-3:
            lower[0] *= 1 + boost
            self._factor, failed = dpbtrf(lower, lower=1)
            if not failed:
                break
        border = np.zeros((size + 1 + len(dense), size + 1 + len(dense) - cells))
        for index in range(size - cells):
            border[:size, index] = band.gather(matrices[4 + index])
        border[: size + 1, size - cells] = np.append(last_column, last_diagonal)
        border[: size + 1, size + 1 - cells :] = dense.T
        border[size + 1 :, size + 1 - cells :] = np.diag(-1 / weights)
        corner = border[cells:]
        for row in range(1, len(corner)):
            corner[row, :row] = corner[:row, row]
        self._band, self._side = band, border[band.order]
        self._solved_side = dpbtrs(self._factor, self._side, lower=1)[0]
        self._schur = corner - self._side.T @ self._solved_side

    def solve(self, right: Array) -> Array:
        band = self._band
        inner = dpbtrs(self._factor, right[band.order], lower=1)[0]
        rest = -self._side.T @ inner
        rest[: len(right) - band.cells] += right[band.cells :]
        try:
            outer = np.linalg.solve(self._schur, rest)
        except np.linalg.LinAlgError:
            outer = np.linalg.lstsq(self._schur, rest)[0]
        return np.concatenate(
            [(inner - self._solved_side @ outer)[band.place], outer[: len(right) - band.cells]]
        )
