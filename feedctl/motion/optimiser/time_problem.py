"""A spline in time as a problem for the interior-point method.

The state is the ripple with three derivatives, then any unknowns that hold for the whole table. The
samples stand at fixed instants, so they slide along the stroke as the spline changes. Which stroke each
is on, and so the load on it, is settled for a spline `near` the answer. Solving again from the answer
settles it afresh.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from feedctl.mechanics.load import Force, force_corners_m
from feedctl.mechanics.mechanism import Array, Gravity, Inertia, Travel
from feedctl.motion.curves import Crank, Curves, Geometry, MachineModel
from feedctl.motion.limits import Limit
from feedctl.motion.optimiser.collocation import Collocation, rate_goals
from feedctl.motion.shapes.time_spline import TimeSpline
from feedctl.motion.solver.band import Band
from feedctl.motion.solver.spline import basis, evaluate, locate

_EDGE_SLOPE = 50  # shares of a limit per radian
_PIN_STIFFNESS = 1000  # per radian of a swing of one radian
_FEWEST_SAMPLES = 480
WATCHED = -1  # the order of a pin that holds nothing, and only adds a sample for the limits


class Pin(NamedTuple):
    """The crank is at this angle at this place in the table."""

    s: float  # from 0 to 2π
    angle: float
    order: int = 0  # 1 if its speed is 0 there, and 2 if its acceleration is too
    rest_s: float = 0  # how long it waits there, beyond the spline's own time
    firmness: float = 1  # of its hold on the speed, against that on the angle


class TimeProblem(Collocation):
    """Subclasses add the goals, and say what the `extras` among the unknowns mean."""

    def __init__(
        self,
        model: MachineModel,
        limits: Sequence[Limit],
        near: TimeSpline,
        pins: Sequence[Pin],
        extras: int,
        margin: float | None = None,
        fewest_samples: int = _FEWEST_SAMPLES,
    ) -> None:
        self.model, self.near, cells = model, near, near.cells
        self.start = np.append(near.coefficients, np.zeros(extras))
        even = cells * max(4, math.ceil(fewest_samples / cells))
        ends = np.arange(1, cells + 1) * math.tau / cells - 1e-9  # jerk jumps at every knot
        # A pin is held just before its place, so that a rest has the load of the stroke that ends there.
        pinned = np.array([(pin.s - 1e-9) % math.tau for pin in pins])
        self._s = np.r_[np.arange(even) * math.tau / even, pinned, _load_edges(model, near), ends]
        self._spacing = math.tau / even

        cell, across = locate(self._s, cells)
        weights = np.zeros((4 + extras, 4 + extras, len(cell)))
        weights[:4, :4] = basis(across, cells, 4)
        weights[4:, 4:] = np.eye(extras)[:, :, None]
        pulses = near.cycles * model.cycle_pulses(near.cycles)
        super().__init__(limits, margin, Band(cell, cells, extras), weights, even, pulses)

        self._settle(near)
        self._pin_weights, self._pin_aims = np.zeros((2, 3, len(cell)))
        for index, pin in enumerate(pins, even):
            per_cell = (pin.firmness * math.tau / cells) ** np.arange(pin.order + 1)
            self._pin_weights[: pin.order + 1, index] = _PIN_STIFFNESS / min(self._span, 1) * per_cell
            self._pin_aims[:2, index] = pin.angle - near.turns * pin.s, -near.turns
            self.rest_s[index] = pin.rest_s

    def timing(self, extras: Array) -> tuple[Array | float, Array | float]:
        """The spline's pace and skew."""
        return self.near.pace_s, self.near.skew

    def spline(self, unknowns: Array) -> TimeSpline:
        coefficients, extras = np.split(unknowns, [self.near.cells])
        pace_s, skew = self.timing(extras)
        return replace(self.near, coefficients=coefficients, pace_s=float(pace_s), skew=float(skew))

    def motion(self, states: Array) -> tuple[Curves, Array, Array]:
        near, timing = self.near, self.timing(states[4:])
        phi = near.turns * self._s + states[0]
        omega, alpha, zeta = near.rates(self._s, states, *timing)
        crank = Crank(self._time_s, phi, omega, alpha, zeta, cycles=near.cycles)
        # Only the second variant stands at other angles than the first.
        mechanism, which = self.model.mechanism, (np.arange(len(phi)) == 1).astype(int)
        angles = np.clip(phi[:2], *self._reach)
        geometry = Geometry(
            Travel(*np.array(mechanism.travel(angles))[:, which]),
            Inertia(*np.array(mechanism.inertia(angles))[:, which]),
            Gravity(*np.array(mechanism.gravity(angles))[:, which]),
            self._direction,
            self._force,
        )
        period = math.tau / near.rate(self._s, *timing) * np.ones_like(phi)
        backwards = self._slowest - self._sense * (near.turns + states[1])
        return Curves(self.model, crank, geometry), period, backwards

    def within_zones(self, limit: Limit, row: Array, curves: Curves) -> Array:
        """Samples slide along the stroke, so a zone's edge is a steep slope, one sample outside it."""
        stroke, x = self.model.mechanism.stroke_m, self._position
        lever = np.sqrt(np.maximum(x * (stroke - x), (stroke / 20) ** 2))
        outside = np.minimum(limit.outside_m(curves), 1000 * stroke) - np.abs(curves.feed) * self._step_s
        return np.asarray(np.maximum(row - _EDGE_SLOPE * np.maximum(outside, 0) / lever, -1000))

    def penalties(self, states: Array) -> list[Array]:
        return [
            weights * (state - aims)
            for state, weights, aims in zip(states, self._pin_weights, self._pin_aims, strict=False)
            if weights.any()
        ]

    def sizes(self, state: Array) -> Array:
        return np.asarray(1 + np.abs(state))

    def reach(self, unknowns: Array, step: Array) -> float:
        moved = float(np.abs(self.states(step)[0]).max()) / min(self._span, 1)
        return 1 / max(1, moved / 0.15, self._extras_moved(step[self.near.cells :]) / 0.15)

    def _extras_moved(self, step: Array) -> float:
        return float(np.abs(step).max(initial=0))

    def _settle(self, near: TimeSpline) -> None:
        order = np.argsort(self._s, kind="stable")
        crank, back = near.at(self._s[order]), np.argsort(order)
        settled = self.model.geometry(crank.phi, crank.omega)
        self._time_s, self._position = crank.time_s[back], settled.travel.x[back]
        self._direction, self._force = settled.direction[back], Force(*np.array(settled.force)[:, back])
        self._step_s = self._spacing / near.rate(self._s, near.pace_s, near.skew)
        self._span = float(np.ptp(crank.phi))
        self._reach = self.model.mechanism.angle_range_rad or (-math.inf, math.inf)
        self._slope = near.turns + evaluate(near.coefficients, self._s, 2)[1]
        self.keep_turning(False)

    def keep_turning(self, always: bool) -> None:
        """Otherwise the crank only keeps the sense that `near` has wherever that is plain."""
        peak = np.abs(self._slope).max()
        plain = np.sign(self._slope) * (np.abs(self._slope) > 0.1 * peak) / peak
        self._sense: Array = np.ones_like(plain) if always else plain
        self._slowest: Array = np.full_like(plain, 0.01) if always else np.where(plain, 0.0, -1.0)


class FreeRate(TimeProblem):
    """The least time or, at a given `table_hz`, the least RMS torque.

    The first extra unknown is the logarithm of the pace. A second one lets the strokes share the time.
    """

    table_hz: float | None = None

    def timing(self, extras: Array) -> tuple[Array | float, Array | float]:
        return self.near.pace_s * np.exp(-extras[0]), self.near.skew + (extras[1] if len(extras) > 1 else 0)

    def roots(self, curves: Curves, states: Array) -> list[Array]:
        return [curves.torque / self.model.machine.motor.rated_torque_nm] if self.table_hz else []

    def goals(self, period: Array, squares: Array) -> list[Array]:
        return rate_goals(period, squares, self.table_hz)


class Closest(TimeProblem):
    """At the rate of `aim`, and as close to it as the limits allow.

    With `least`, that limit's share is an extra unknown, and making it small comes first.
    """

    def __init__(
        self,
        limits: Sequence[Limit],
        aim: Curves,
        near: TimeSpline,
        pins: Sequence[Pin],
        least: Limit | None = None,
        margin: float | None = None,
    ) -> None:
        super().__init__(aim.model, limits, near, pins, int(least is not None), margin)
        self._least, crank = least, aim.crank
        curves = aim.feed, crank.omega, crank.phi
        self._aim = [np.interp(self._s / math.tau, aim.phase, curve) for curve in curves]
        self._scales = np.abs(aim.feed).max(), 2 * aim.mean(np.abs(crank.omega)), min(np.ptp(crank.phi), 1)
        if least:
            shares = least.extremes(aim.model.curves(near.at(np.sort(self._s))))
            self._least_unit = max(float(np.abs(shares).max()), 1)
            self.start[-1] = 1.1

    def ceiling(self, limit: Limit, states: Array) -> Array | float:
        return self._least_unit * states[4] if self._least and limit.name == self._least.name else 1

    def roots(self, curves: Curves, states: Array) -> list[Array]:
        now = curves.feed, curves.crank.omega, curves.crank.phi
        misses = [
            (value - aim) / scale for value, aim, scale in zip(now, self._aim, self._scales, strict=True)
        ]
        return misses + ([self._least_unit * states[4]] if self._least else [])

    def goals(self, period: Array, squares: Array) -> list[Array]:
        distance = 10 * np.sqrt(squares[:3].sum(axis=0) + 1e-7)
        if not self._least:
            return [distance]
        return [np.log(squares[3] + 0.01) / 2 + distance / 100]

    def _extras_moved(self, step: Array) -> float:
        return 0


def _load_edges(model: MachineModel, near: TimeSpline) -> Array:
    """Places on both sides of each step in the load: where the tool reverses, or the force has a corner."""
    s = np.linspace(0, math.tau, max(1921, 8 * near.cells + 1))
    crank = near.at(s)
    travel = model.mechanism.travel(crank.phi)
    feed = travel.d1 * crank.omega
    curves = np.array([feed, *(travel.x - force_corners_m(model.machine.load)[:, None])])
    moving = np.abs(np.diff(feed)) + np.abs(feed[1:]) > 1e-4 * np.abs(feed).max()
    which, before = np.nonzero((curves[:, :-1] * curves[:, 1:] < 0) & moving)
    across = curves[which, before] / (curves[which, before] - curves[which, before + 1])
    return np.asarray((s[before] + s[1] * (across + np.array([[-0.02], [0.02]]))).ravel() % math.tau)
