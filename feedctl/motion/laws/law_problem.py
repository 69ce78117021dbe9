"""The optimal law as a problem for the interior-point method.

u = ω² is a periodic cubic spline in the crank angle, so jerk and torque rate are continuous. Torque and
acceleration are linear in u, and jerk and torque rate are ω times something linear in u, so the problem
is nearly convex and a steady speed is a good enough start.
"""

import math
from collections.abc import Sequence

import numpy as np

from feedctl.mechanics.mechanism import Array
from feedctl.motion.check import highest_speed
from feedctl.motion.collocation import Collocation, edges_of
from feedctl.motion.curves import RPM_PER_RAD_S, Crank, Curves, MachineModel
from feedctl.motion.laws.angle_law import AngleLaw
from feedctl.motion.limits import Limit
from feedctl.motion.solver.band import Band
from feedctl.motion.solver.interior import Solution
from feedctl.motion.solver.spline import basis, evaluate, locate

# Slowing the finished law does not help a floor, and hardly an RMS that is mostly the load's.
_OWN_MARGIN = {"floor": 3e-4, "rms": 1e-4}
# Of the steady speed. Without it, RMS torque is lowered by all but stopping at a dead centre.
_SLOWEST = 0.2


class LawProblem(Collocation):
    """The state is u, u′ and u″, in units of a steady speed that the machine can bear."""

    def __init__(
        self,
        model: MachineModel,
        limits: Sequence[Limit],
        nodes: int,
        margin: float,
        cycle_hz: float | None = None,
        watched: Sequence[float] = (),
    ) -> None:
        """The least time or, at a given `cycle_hz`, the least RMS torque.

        The limits are tightened by `margin`, and held twice in every cell and at the `watched` angles.
        """
        self._train, self._limits, self._cycle_hz = model, limits, cycle_hz
        phi = np.r_[np.arange(2 * nodes) * math.pi / nodes, edges_of(model, limits), watched]
        cell, across = locate(phi, nodes)
        held = [limit.loosened(-margin - _OWN_MARGIN.get(limit.rule, 0)) for limit in limits]
        self._originals = dict(zip(held, limits, strict=True))
        weights = basis(across, nodes, 3)
        super().__init__(model, held, Band(cell, nodes, 0), weights, 2 * nodes)
        self._phi, self._geometry = phi, model.geometry(phi)
        steady = self._steady_speed()
        self._unit = math.tau * cycle_hz if cycle_hz else steady
        self.damping = 4 if cycle_hz else 0
        self._least = (_SLOWEST * min(steady / self._unit, 1)) ** 2

    def motion(self, states: Array) -> tuple[Curves, Array, Array]:
        u, u1, u2 = states
        omega, half = self._unit * np.sqrt(u), self._unit**2 / 2
        crank = Crank(self._phi, self._phi, omega, half * u1, half * omega * u2)
        # At a knot this is its coefficient, and a spline stays above the least of those.
        hull = u - (math.tau / self.band.cells) ** 2 / 6 * u2
        return Curves(self._train, crank, self._geometry), math.tau / omega, 1 - hull / self._least

    def within_zones(self, limit: Limit, row: Array, curves: Curves) -> Array:
        return np.where(limit.covers(self._phi), row, -1)

    def roots(self, curves: Curves, states: Array) -> list[Array]:
        return [curves.torque / self._train.machine.motor.rated_torque_nm] if self._cycle_hz else []

    def goals(self, period: Array, squares: Array) -> list[Array]:
        if not self._cycle_hz:
            return [np.log(period)]
        late = period * self._cycle_hz - 1
        return [np.log(squares[0] + 1e-9) / 2, late, -late - 3e-5]

    def sizes(self, state: Array) -> Array:
        return np.asarray(state[0] + np.abs(state))

    def reach(self, unknowns: Array, step: Array) -> float:
        change = self.states(step)[0] / self.states(unknowns)[0]
        return 1 / max(1, -change.min() / 0.7, change.max() / 3)

    def law(self, unknowns: Array) -> AngleLaw:
        def shape(phi: Array) -> tuple[Array, Array, Array]:
            u, u1, u2 = evaluate(np.maximum(unknowns, self._least / 2), phi, 3)
            return u, u1, u2

        knots = np.linspace(0, math.tau, len(unknowns) + 1)
        return AngleLaw(shape, np.r_[knots, edges_of(self._train, self._limits)], self._unit)

    def near(self, law: AngleLaw) -> Array:
        """Coefficients that roughly give `law`."""
        knots = np.linspace(0, math.tau, self.band.cells, endpoint=False)
        return law.shape(knots)[0] * (law.speed / self._unit) ** 2

    def binding(self, solution: Solution) -> tuple[Limit, ...]:
        return tuple(self._originals[limit] for limit in super().binding(solution))

    def _steady_speed(self) -> float:
        """A little under the highest constant speed that keeps those limits which can be kept."""
        machine, phi = self._train.machine, np.linspace(0, math.tau, 181)
        top = machine.motor.max_rpm / machine.transmission.gear_ratio / RPM_PER_RAD_S
        curves = self._train.curves(Crank(phi / top, phi, np.full_like(phi, top), 0 * phi, 0 * phi))
        factor = 1.0
        for limit in self._limits:
            factor = highest_speed([limit], curves, factor) or factor
        return 0.9 * top * factor
