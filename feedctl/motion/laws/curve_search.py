"""The search for a cam that follows a curve, and for the changes that would make one possible."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np
from scipy.interpolate import CubicSpline

from feedctl.config.profile import Profile
from feedctl.mechanics.mechanism import Array
from feedctl.motion.check import highest_speed, keeps, usage
from feedctl.motion.curves import Curves, MachineModel
from feedctl.motion.design import Design
from feedctl.motion.laws.curve_routes import Route, routes
from feedctl.motion.laws.curve_target import Target
from feedctl.motion.laws.law import round_down
from feedctl.motion.limits import Limit
from feedctl.motion.optimiser.fit import Fit, fit_spline
from feedctl.motion.shapes.time_spline import TimeSpline
from feedctl.motion.tables.playback import Playback, playback_for

DEVIATION = "curve_deviation_mm"
_SAMPLES = 2880  # in a cycle
_SIZES = (60, 120, 240, 480, 720)  # of the cam, if the profile leaves that open
_COARSE_SIZE = 120  # for an estimate, which the solver finds more surely on few points
_MOST_ROUTES = 3
_REACH = 0.8  # of the tolerance: a curve that comes this near to a dead centre may go through it
_FINEST = 0.2  # of a pulse: whole pulses cannot keep a smaller tolerance
_NEAR_MISS = 0.03  # of a limit: what a motion may exceed it by between the solver's samples
_ROOM_FOR_A_TABLE = (1.03, 1.1, 1.3, 2, 5)  # factors on a law's best tolerance or time, tried in turn


@dataclass(frozen=True)
class CurveSearch:
    profile: Profile
    model: MachineModel
    target: Target
    tolerance_mm: float
    points: int | None  # None leaves the cam's size open

    def deviation_mm(self, curves: Curves) -> Array:
        return np.asarray(1000 * (curves.position - self.target.position(curves.phase * curves.crank.cycles)))

    @cached_property
    def band(self) -> Limit:
        return Limit(
            *(DEVIATION, "deviation from the curve", "mm", "law.tolerance_mm", self.tolerance_mm),
            measure=self.deviation_mm,
            kind="position",
            signed=True,
        )

    def design(self) -> Design | None:
        """One whose cam keeps the tolerance and every limit as it is played."""
        if self.tolerance_mm < _FINEST * self._pulse_mm:
            return None
        for seed in (seed for route in self._routes for seed in self._seeds(route)):
            playback = self._playback(seed.cells)
            if design := self._from_seed(seed, [self.band, *playback.limits()]):
                tables = playback.play(design)
                if all(check.passed for check in tables.checks):
                    return replace(design, cam=tables.cam)
        return None

    @cached_property
    def closest(self) -> Fit | None:
        """Roughly, the motion within the machine's limits that deviates least."""
        points = min(self.points or _COARSE_SIZE, _COARSE_SIZE)
        limits = self._playback(points).limits()
        seeds = (self.model.sample(self._spline(route, points)) for route in self._routes)
        band = replace(self.band, allowed=max(self.tolerance_mm, self._pulse_mm))
        fits = [fit_spline([band, *limits], seed, _cells(points, seed.crank.cycles), band) for seed in seeds]
        allowed = [fit for fit in fits if _nearly_keeps(limits, fit.curves)]
        return min(allowed, key=lambda fit: usage(self.band, fit.curves)[0], default=None)

    def wider_tolerance_mm(self) -> float | None:
        """One with which `design` succeeds."""
        if self.closest is None:
            return None
        least = max(max(usage(self.band, self.closest.curves)[0], 1) * self.tolerance_mm, self._pulse_mm / 2)
        tried = (_round_up(room * least) for room in _ROOM_FOR_A_TABLE)
        return next((each for each in tried if replace(self, tolerance_mm=each).design()), None)

    def lower_rate_hz(self) -> float | None:
        """One at which `design` succeeds. The last resort is the rate at which a seed passes as it is."""
        if self.tolerance_mm < _FINEST * self._pulse_mm:
            return None
        fitted, as_it_is = [], []
        for route in self._routes:
            spline = self._seeds(route)[-1]
            seed, limits = self.model.sample(spline), self._playback(spline.cells).limits()
            if keeps([self.band], seed) and (factor := highest_speed(limits, seed)):
                as_it_is.append(factor * seed.cycle_hz)
            held = [self.band.loosened(-_NEAR_MISS), *limits]
            fit = fit_spline(held, seed, spline.cells, fastest=True, pins=())
            if _nearly_keeps([self.band], fit.curves):
                fitted.append(min(fit.curves.cycle_hz, seed.cycle_hz))
        rates = (max(each) / room for each in (fitted, as_it_is) if each for room in _ROOM_FOR_A_TABLE)
        for rate in map(round_down, rates):
            if replace(self, target=replace(self.target, cycle_hz=rate)).design():
                return rate
        return None

    def more_points(self) -> int | None:
        """A size of the cam with which `design` succeeds."""
        design = replace(self, points=None).design() if self.points else None
        return design.cam.segments if design and design.cam else None

    def _from_seed(self, seed: TimeSpline, limits: list[Limit]) -> Design | None:
        curves = self.model.sample(seed)
        if keeps(limits, curves):
            return Design(seed, curves, limits)
        for margin in (0, _NEAR_MISS):
            fit = fit_spline([limit.loosened(-margin) for limit in limits], curves, seed.cells, pins=())
            if keeps(limits, fit.curves):
                return Design(fit.spline, fit.curves, limits)
            if not _nearly_keeps(limits, fit.curves):
                break
        return None

    def _playback(self, points: int) -> Playback:
        table = self.profile.table.model_copy(update={"points": points})
        return playback_for(self.profile.model_copy(update={"table": table}), self.model)

    @property
    def _pulse_mm(self) -> float:
        """About the most that one pulse moves the tool."""
        return 1000 * self.model.mechanism.stroke_m / 2 / self.model.pulses_per_rad

    @cached_property
    def _routes(self) -> list[Route]:
        mechanism, tolerance_m = self.model.mechanism, self.tolerance_mm / 1000
        position_m = self.target.position(np.arange(_SAMPLES) / _SAMPLES)
        found = list(islice(routes(mechanism, position_m, _REACH * tolerance_m), _MOST_ROUTES))
        within_m = min(1.5 * self.target.rounding_m, 0.7 * tolerance_m)
        return [route.smoothed(mechanism, within_m) for route in found] if within_m else found

    def _seeds(self, route: Route) -> list[TimeSpline]:
        """In the given size, or else in the first two that are fine enough to come near the tolerance."""
        if self.points:
            return [self._spline(route, self.points)]
        splines = (self._spline(route, points) for points in _SIZES)
        near = (spline for spline in splines if usage(self.band, self.model.sample(spline))[0] < 1.5)
        return list(islice(near, 2)) or [self._spline(route, _SIZES[-1])]

    def _spline(self, route: Route, points: int) -> TimeSpline:
        knots = np.linspace(0, 1, _cells(points, route.cycles) + 1)
        angles = CubicSpline(np.linspace(0, 1, len(route.phi)), route.phi)(knots)
        return TimeSpline.through(angles, self.target.cycle_hz / route.cycles, route.cycles)


def _cells(points: int, cycles: int) -> int:
    """Each cycle begins at a point."""
    return cycles * math.ceil(points / cycles)


def _nearly_keeps(limits: list[Limit], curves: Curves) -> bool:
    return keeps([limit.loosened(_NEAR_MISS) for limit in limits], curves)


def _round_up(value: float) -> float:
    """To two figures."""
    places = 1 - math.floor(math.log10(value))
    return float(round(math.ceil(value * 10.0**places) / 10.0**places, places))
