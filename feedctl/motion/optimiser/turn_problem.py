"""The optimal law of a turning crank as a problem for the interior-point method.

u = ω² is a periodic cubic spline in the crank angle, so jerk and torque rate are continuous. Torque and
acceleration are linear in u, and jerk and torque rate are ω times something linear in u, so the problem
is nearly convex and a steady speed is a good enough start.
"""

import math
from collections.abc import Sequence

import numpy as np

from feedctl.mechanics.load import force_corners_m
from feedctl.mechanics.mechanism import Array
from feedctl.motion.check import highest_speed
from feedctl.motion.curves import RPM_PER_RAD_S, Crank, Curves, MachineModel
from feedctl.motion.limits import Limit
from feedctl.motion.optimiser.collocation import Collocation, rate_goals
from feedctl.motion.shapes.angle_law import BESIDE_RAD, AngleLaw
from feedctl.motion.solver.band import Band
from feedctl.motion.solver.spline import basis, evaluate, locate
from feedctl.motion.travel import angles_of

# Of the steady speed. Without it, RMS torque is lowered by all but stopping at a dead centre.
_SLOWEST = 0.2


class TurnProblem(Collocation):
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
        self._model, self._limits, self._cycle_hz = model, limits, cycle_hz
        self._edges = _edges(model, limits)
        phi = np.r_[np.arange(2 * nodes) * math.pi / nodes, self._edges, watched]
        cell, across = locate(phi, nodes)
        weights = basis(across, nodes, 3)
        super().__init__(limits, margin, Band(cell, nodes, 0), weights, 2 * nodes, model.cycle_pulses(1))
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
        return Curves(self._model, crank, self._geometry), math.tau / omega, 1 - hull / self._least

    def within_zones(self, limit: Limit, row: Array, curves: Curves) -> Array:
        return np.where(limit.outside_m(curves) <= 0, row, -1)

    def roots(self, curves: Curves, states: Array) -> list[Array]:
        return [curves.torque / self._model.machine.motor.rated_torque_nm] if self._cycle_hz else []

    def goals(self, period: Array, squares: Array) -> list[Array]:
        return rate_goals(period, squares, self._cycle_hz)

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
        return AngleLaw(shape, np.r_[knots, self._edges], self._unit)

    def near(self, crank: Crank) -> Array:
        """Coefficients that roughly give this motion."""
        knots = np.linspace(0, math.tau, self.band.cells, endpoint=False)
        return np.asarray(np.interp(knots, crank.phi, crank.omega / self._unit) ** 2)

    def _steady_speed(self) -> float:
        """A little under the highest constant speed that keeps those limits which can be kept."""
        machine, phi = self._model.machine, np.linspace(0, math.tau, 181)
        top = machine.motor.max_rpm / machine.transmission.gear_ratio / RPM_PER_RAD_S
        curves = self._model.curves(Crank(phi / top, phi, np.full_like(phi, top), 0 * phi, 0 * phi))
        factor = 1.0
        for limit in self._limits:
            factor = highest_speed([limit], curves, factor) or factor
        return 0.9 * top * factor


def _edges(model: MachineModel, limits: Sequence[Limit]) -> Array:
    """Angles just before and after each place where a limit or the load changes abruptly."""
    mechanism = model.mechanism
    ends = [end for limit in limits for zone in limit.zones for end in (zone.from_m, zone.to_m)]
    places = np.unique(np.r_[ends, force_corners_m(model.machine.load)])
    places = places[(places > 0) & (places < mechanism.stroke_m)]
    angles = np.r_[mechanism.inner_dead_centre_rad, *(angles_of(mechanism, places) if len(places) else ())]
    return np.append(angles[:, None] + [-BESIDE_RAD, BESIDE_RAD], math.tau - BESIDE_RAD)
