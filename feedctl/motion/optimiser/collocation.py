"""A motion on a spline with its limits held at samples: what all the optimiser's problems share.

At each sample a few numbers, its state, fix the crank's motion, and they are linear in the unknowns.
Slopes by the state are finite differences of the very curves that the limit check reads, so the
optimiser holds no second copy of the physics.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from feedctl.mechanics.mechanism import Array
from feedctl.motion.curves import Curves
from feedctl.motion.limits import Limit
from feedctl.motion.solver.band import Band
from feedctl.motion.solver.interior import Linearised, Solution

_NUDGE = 1e-7
_BINDING = 0.01  # of the strongest limit's multiplier
# Slowing the finished law does not help a floor, and hardly an RMS that is mostly the load's.
_OWN_MARGIN = {"floor": 3e-4, "rms": 1e-4}


class Collocation(ABC):
    """Subclasses say what the state is, and what is to be least."""

    damping = 0.0  # extra curvature in the pace, for an optimum that no limit pins down

    def __init__(
        self, limits: Sequence[Limit], margin: float | None, band: Band, basis: Array, even: int, pulses: int
    ) -> None:
        """`basis` is (state, local, samples). The first `even` samples stand for the table in every mean.

        A `margin` tightens the limits, for a law that must keep them between the samples too.
        `pulses` is what a cam's master sends in one table.
        """
        self.band, self.basis, self._pulses = band, basis, pulses
        self._shares = (np.arange(basis.shape[-1]) < even) / even
        self.rest_s = np.zeros_like(self._shares)  # how long the crank waits at each sample
        self._originals = {
            limit if margin is None else limit.loosened(-margin - _OWN_MARGIN.get(limit.rule, 0)): limit
            for limit in limits
            if limit.held
        }
        self._local = [limit for limit in self._originals if limit.rule in ("peak", "floor")]
        self._rms = [limit for limit in self._originals if limit.rule == "rms"]
        self._mean = [limit for limit in self._originals if limit.rule == "mean"]  # of the master's rate
        self._row_limits = [limit for limit in self._local for _ in range(1 + limit.signed)]
        self._rms_cases = [limit for limit in self._rms for _ in limit.force_shares]

    @abstractmethod
    def motion(self, states: Array) -> tuple[Curves, Array, Array]:
        """For states as (state, variants, samples), of which the first variant is the present one.

        Gives the curves, the period that each sample's pace would make, and a row that keeps the crank
        going the right way.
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

    def penalties(self, states: Array) -> list[Array]:
        """Quantities whose squares are added to the objective, sample by sample."""
        return []

    def ceiling(self, limit: Limit, states: Array) -> Array | float:
        """The share of the limit that may be used."""
        return 1

    def states(self, unknowns: Array) -> Array:
        return np.asarray(np.einsum("dls,ls->ds", self.basis, self.band.spread(unknowns)))

    def linearise(self, unknowns: Array) -> Linearised:
        state = self.states(unknowns)
        nudges = _NUDGE * self.sizes(state)
        states = state[:, None] + np.eye(len(state), len(state) + 1, 1)[:, :, None] * nudges[:, None]
        curves, period, forward = self.motion(states)
        weight = np.sqrt(period * self._shares + self.rest_s)
        squared = [limit.shares(case) for limit in self._rms for case in limit.cases(curves)]
        weighted = [weight, *(weight * root for root in squared + self.roots(curves, states))]
        values = np.array([*self._rows(curves, states), forward, *weighted, *self.penalties(states)])
        slopes = np.einsum("rds,dls->lrs", values[:, 1:] - values[:, :1], self.basis / nudges[:, None])
        count = len(self._row_limits) + 1
        roots, root_slopes = values[count:, 0], slopes[:, count:]

        sums, penalties = np.split(np.sum(roots**2, axis=1), [len(weighted)])
        sum_slopes = [2 * self.band.gather(root * root_slopes[:, i]) for i, root in enumerate(roots)]
        sum_nudges = _NUDGE * np.maximum(sums, 1e-9 * sums[0])
        goals = self._goals(sums[:, None] + np.eye(len(sums), len(sums) + 1, 1) * sum_nudges[:, None])
        by_penalty = np.eye(len(goals), 1) * np.ones(len(penalties))
        by_sum = np.hstack([(goals[:, 1:] - goals[:, :1]) / sum_nudges, by_penalty])
        curvatures = 2 * np.maximum(by_sum, 0)
        curvatures[:, 0] += self.damping * np.abs(by_sum[:, 0])
        totals = goals[:, 0] + by_penalty @ penalties
        return Linearised(
            values[:count, 0], slopes[:, :count], totals, by_sum @ sum_slopes, root_slopes, curvatures
        )

    def binding(self, solution: Solution) -> tuple[Limit, ...]:
        """The limits that would pay to be loosened, the best first."""
        prices = dict.fromkeys(self._originals, 0.0)
        for limits, paid in (
            (self._row_limits, solution.row_prices),
            (self._rms_cases + self._mean, solution.goal_prices),
        ):
            for limit, price in zip(limits, paid, strict=False):
                prices[limit] += price
        least = _BINDING * max(prices.values(), default=0)
        ranked = sorted(prices, key=lambda limit: -prices[limit])
        return tuple(self._originals[limit] for limit in ranked if prices[limit] > least)

    def _rows(self, curves: Curves, states: Array) -> list[Array]:
        rows = []
        for limit in self._local:
            (lowest, highest), ceiling = limit.extremes(curves), self.ceiling(limit, states)
            row = 1 - lowest if limit.rule == "floor" else highest - ceiling
            rows.append(self.within_zones(limit, row, curves) if limit.zones else row)
            if limit.signed:
                rows.append(-ceiling - lowest)
        return rows

    def _goals(self, sums: Array) -> Array:
        period, squares = sums[0], sums[1:] / sums[0]
        objective, *own = self.goals(period, squares[len(self._rms_cases) :])
        heat = (squares[: len(self._rms_cases)] - 1) / 2
        rates = [self._pulses / period / limit.allowed - 1 for limit in self._mean]
        return np.array([objective, *heat, *rates, *own])


def rate_goals(period: Array, squares: Array, table_hz: float | None) -> list[Array]:
    """The least time or, at a given rate, the least mean square of the first root."""
    if not table_hz:
        return [np.log(period)]
    late = period * table_hz - 1
    return [np.log(squares[0] + 1e-9) / 2, late, -late - 3e-5]
