"""A motion on a spline with its limits held at samples: what the law and the cam problems share.

At each sample a few numbers, its state, fix the crank's motion, and they are linear in the unknowns.
Slopes by the state are finite differences of the very curves that the limit check reads, so the
optimiser holds no second copy of the physics.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from feedctl.mechanics.mechanism import Array
from feedctl.motion.curves import Curves, MachineModel
from feedctl.motion.laws.angle_law import BESIDE_RAD
from feedctl.motion.limits import Limit
from feedctl.motion.solver.band import Band
from feedctl.motion.solver.interior import Linearised, Solution

_NUDGE = 1e-7
_BINDING = 0.01  # of the strongest limit's multiplier


def edges_of(model: MachineModel, limits: Sequence[Limit]) -> Array:
    """Angles just before and after each place where a limit or the load changes abruptly."""
    edges = [model.mechanism.inner_dead_centre_rad, *(at for limit in limits for at in np.ravel(limit.zones))]
    beside = np.unique(edges)[:, None] + [-BESIDE_RAD, BESIDE_RAD]
    return np.asarray(np.clip(np.append(beside, 2 * np.pi), 0, 2 * np.pi))


class Collocation(ABC):
    """Subclasses say what the state is, and what is to be least."""

    damping = 0.0  # extra curvature in the pace, for an optimum that no limit pins down

    def __init__(
        self, model: MachineModel, limits: Sequence[Limit], band: Band, basis: Array, even: int
    ) -> None:
        """`basis` is (state, local, samples). The first `even` samples stand for the turn in every mean."""
        self.band, self.basis = band, basis
        self._pulses = model.machine.transmission.pulses_per_rev
        self._shares = (np.arange(basis.shape[-1]) < even) / even
        self.local = [limit for limit in limits if limit.rule in ("peak", "floor")]
        self._rms = [limit for limit in limits if limit.rule == "rms"]
        self._mean = [limit for limit in limits if limit.rule == "mean"]  # of the pulse rate
        self.overall = self._rms + self._mean
        self.row_limits = [limit for limit in self.local for _ in range(1 + limit.signed)]

    @abstractmethod
    def motion(self, states: Array) -> tuple[Curves, Array, Array]:
        """For states as (state, variants, samples), of which the first variant is the present one.

        Gives the curves, the period that each sample's pace would make, and a row that keeps the crank
        turning forward.
        """

    @abstractmethod
    def within_zones(self, limit: Limit, row: Array, curves: Curves) -> Array:
        """The limit's row, eased where the limit does not hold."""

    @abstractmethod
    def roots(self, curves: Curves, states: Array) -> list[Array]:
        """Quantities whose mean squares over time the goals need."""

    @abstractmethod
    def goals(self, period: Array, squares: Array) -> list[Array]:
        """The objective, then any constraints of the problem's own."""

    @abstractmethod
    def sizes(self, state: Array) -> Array:
        """The scale of each number in the state, for finite differences."""

    def states(self, unknowns: Array) -> Array:
        return np.asarray(np.einsum("dls,ls->ds", self.basis, self.band.spread(unknowns)))

    def linearise(self, unknowns: Array) -> Linearised:
        state = self.states(unknowns)
        nudges = _NUDGE * self.sizes(state)
        states = state[:, None] + np.eye(len(state), len(state) + 1, 1)[:, :, None] * nudges[:, None]
        curves, period, forward = self.motion(states)
        weight = np.sqrt(period * self._shares)
        squared = [limit.shares(curves) for limit in self._rms] + self.roots(curves, states)
        values = np.array([*self._rows(curves), forward, weight, *(weight * root for root in squared)])
        slopes = np.einsum("rds,dls->lrs", values[:, 1:] - values[:, :1], self.basis / nudges[:, None])
        count = len(self.row_limits) + 1
        roots, root_slopes = values[count:, 0], slopes[:, count:]

        sums = np.sum(roots**2, axis=1)
        sum_slopes = [2 * self.band.gather(root * root_slopes[:, i]) for i, root in enumerate(roots)]
        sum_nudges = _NUDGE * np.maximum(sums, 1e-9 * sums[0])
        goals = self._goals(sums[:, None] + np.eye(len(sums), len(sums) + 1, 1) * sum_nudges[:, None])
        by_sum = (goals[:, 1:] - goals[:, :1]) / sum_nudges
        curvatures = 2 * np.maximum(by_sum, 0)
        curvatures[:, 0] += self.damping * np.abs(by_sum[:, 0])
        return Linearised(
            values[:count, 0], slopes[:, :count], goals[:, 0], by_sum @ sum_slopes, root_slopes, curvatures
        )

    def binding(self, solution: Solution) -> tuple[Limit, ...]:
        """The limits that would pay to be loosened, the best first."""
        prices = dict.fromkeys(self.local, 0.0) | dict(zip(self.overall, solution.goal_prices, strict=False))
        for limit, price in zip(self.row_limits, solution.row_prices, strict=False):
            prices[limit] += price
        strongest = max(prices.values())
        return tuple(
            sorted((k for k in prices if prices[k] > _BINDING * strongest), key=lambda k: -prices[k])
        )

    def _rows(self, curves: Curves) -> list[Array]:
        rows = []
        for limit in self.local:
            shares = limit.shares(curves)
            row = 1 - shares if limit.rule == "floor" else shares - 1
            rows.append(self.within_zones(limit, row, curves) if limit.zones else row)
            if limit.signed:
                rows.append(-1 - shares)
        return rows

    def _goals(self, sums: Array) -> Array:
        period, squares = sums[0], sums[1:] / sums[0]
        objective, *own = self.goals(period, squares[len(self._rms) :])
        heat = (squares[: len(self._rms)] - 1) / 2
        rates = [self._pulses / period / limit.allowed - 1 for limit in self._mean]
        return np.array([objective, *heat, *rates, *own])
