"""A primal-dual interior-point method for smooth problems on a periodic spline.

    minimise  goals[0] + PENALTY σ      subject to  rows ≤ σ,  goals[1:] ≤ σ,  σ ≥ 0

Each row depends on the four coefficients of one cell, so the Newton matrix is a cyclic band, and a
step costs time in proportion to the number of cells. The few unknowns and constraints that touch the
whole period border that band and go through a Schur complement. Everything is linearised afresh at each
step, and the steps are Mehrotra's predictor and corrector.

σ is the amount by which the limits must give way. It makes every start feasible, and an impossible
problem ends with σ > 0 and its multipliers on the limits that conflict.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from feedctl.motion.solver.band import Band, Bordered
from feedctl.motion.solver.spline import Array

PENALTY = 1000.0
_MAX_STEPS = 80
_PATIENCE = 6
_TO_BOUNDARY = 0.995


@dataclass(frozen=True)
class Linearised:
    """The unknowns are the spline's coefficients, then any that hold for the whole period.

    A local slope is by the four coefficients of its sample's cell, then by those others.
    """

    rows: Array  # (rows, samples)
    row_slopes: Array  # (local, rows, samples)
    goals: Array
    goal_slopes: Array  # (goals, unknowns)
    # The goals are made of sums of squares. Their curvature is taken as Gauss and Newton would.
    root_slopes: Array  # (local, sums, samples)
    curvatures: Array  # (goals, sums): the weight of each sum's squared slopes


class Problem(Protocol):
    @property
    def band(self) -> Band: ...

    def linearise(self, unknowns: Array) -> Linearised: ...

    def reach(self, unknowns: Array, step: Array) -> float:
        """How much of a step keeps the problem defined and its linear model of use."""


@dataclass(frozen=True)
class Solution:
    unknowns: Array
    excess: float  # σ
    row_prices: Array  # the multipliers, summed over the samples
    goal_prices: Array
    model: Linearised
    cell_matrices: Array  # the Newton matrix by samples: small moves in its norm keep the limits


def solve(problem: Problem, start: Array, gap: float, first_gap: float = 1) -> Solution:
    """The point of the central path whose objective is within `gap` of the best."""
    z, model = start, problem.linearise(start)
    values = _constraints(model)
    count, goals = len(values) + 1, len(model.goals) - 1
    # The last slack is σ itself.
    overshoot = max(values.max(), 0)
    excess = 1.5 * overshoot + first_gap / count / PENALTY
    slack = np.append(1.5 * overshoot - values + min(first_gap, 1) / 100, excess)
    price = PENALTY / slack / np.sum(1 / slack)
    last_mu, objectives = gap / count, []

    for steps in range(1, _MAX_STEPS + 1):
        mismatch = np.append(_constraints(model) + slack[:-1] - slack[-1], 0)
        mu = slack @ price / count
        matrices, newton = _newton(problem.band, model, slack, price, mismatch)
        _, slack_step, price_step = newton(np.zeros(count))
        primal, dual = _longest(slack, slack_step), _longest(price, price_step)
        predicted = (slack + primal * slack_step) @ (price + dual * price_step) / count
        target = max(mu * min(max((predicted / mu) ** 3, 0.02), 1), last_mu)
        second_order = slack_step * price_step * (primal * dual if target > last_mu else 0)
        step, slack_step, price_step = newton(target - second_order)
        primal = min(_TO_BOUNDARY * _longest(slack, slack_step), problem.reach(z, step))
        dual = _TO_BOUNDARY * _longest(price, price_step)
        if not np.isfinite(step).all():
            break
        settled = mu < 1.5 * last_mu and abs(model.goal_slopes[0] @ step) < gap / 2
        if settled and np.all(mismatch < slack / 2 + 1e-7):
            break
        # At a kink, such as a lossy gear's, the steps circle the solution and never land on it.
        objectives.append(model.goals[0])
        if steps > _PATIENCE and mu < 20 * last_mu and np.ptp(objectives[-_PATIENCE:]) < 2 * gap:
            break
        z, slack, price = z + primal * step, slack + primal * slack_step, price + dual * price_step
        model = problem.linearise(z)

    by_row = price[: model.rows.size].reshape(model.rows.shape).sum(axis=1)
    excess = max(float(_constraints(model).max()), 0)
    return Solution(z, excess, by_row, price[count - 1 - goals : -1], model, matrices)


def _constraints(model: Linearised) -> Array:
    return np.concatenate([model.rows.ravel(), model.goals[1:]])


def _newton(
    band: Band, model: Linearised, slack: Array, price: Array, mismatch: Array
) -> tuple[Array, Callable[[Array], tuple[Array, Array, Array]]]:
    """Factor once. The function gives the step that aims at these products of slack and price."""
    local, shape, weight = model.rows.size, model.rows.shape, price / slack
    curvature = (np.append(1, price[local:-1]) @ model.curvatures)[:, None]
    weighted = weight[:local].reshape(shape) * model.row_slopes
    matrices = np.einsum("krs,lrs->kls", weighted, model.row_slopes)
    matrices += np.einsum("krs,lrs->kls", curvature * model.root_slopes, model.root_slopes)
    by_excess = -band.gather(weighted.sum(axis=1))
    dense = np.column_stack([model.goal_slopes[1:], -np.ones(len(model.goals) - 1)])
    system = Bordered(band, matrices, by_excess, weight[:local].sum() + weight[-1], dense, weight[local:-1])

    def step_for(products: Array) -> tuple[Array, Array, Array]:
        pull = products / slack + weight * mismatch
        on_cells = np.einsum("lrs,rs->ls", model.row_slopes, pull[:local].reshape(shape))
        gradient = model.goal_slopes[0] + band.gather(on_cells) + pull[local:-1] @ model.goal_slopes[1:]
        solved = system.solve(np.append(-gradient, pull.sum() - PENALTY))
        step, excess_step = solved[:-1], solved[-1]
        change = np.einsum("lrs,ls->rs", model.row_slopes, band.spread(step)).ravel()
        slack_step = excess_step - mismatch - np.concatenate([change, model.goal_slopes[1:] @ step, [0]])
        return step, slack_step, products / slack - price - weight * slack_step

    return matrices, step_for


def _longest(values: Array, step: Array) -> float:
    """The share of a step, up to 1, that keeps positive values positive."""
    return 1 / max(float((-step / values).max()), 1)
