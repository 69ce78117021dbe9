"""The search for a cam that follows a curve, and for the changes that would make one possible."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np
from scipy.interpolate import CubicSpline

from feedctl.config.profile import Profile
from feedctl.mechanics.mechanism import Array
from feedctl.motion.check import keeps, usage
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
_MOST_ROUTES = 3
_REACH = 0.8  # of the tolerance: a curve that comes this near to a dead centre may go through it
_ROOM_IN_THE_BAND = 0.03  # for what the fastest motion does between the solver's samples
_ROOM_FOR_A_TABLE = (1.03, 1.1, 1.3, 2)  # factors on a law's best tolerance or time, tried in turn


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
        for seed in self._seeds:
            playback = self._playback(seed.cells)
            limits, motion, law = [self.band, *playback.limits()], seed, self.model.sample(seed)
            if not keeps(limits, law):
                fit = fit_spline(limits, law, seed.cells, pins=())
                motion, law = fit.spline, fit.curves
            if keeps(limits, law):
                design = Design(motion, law, limits)
                tables = playback.play(design)
                if all(check.passed for check in tables.checks):
                    return replace(design, cam=tables.cam)
        return None

    @cached_property
    def closest(self) -> Fit | None:
        """The motion within the machine's limits that deviates least."""
        fits = [self._fit(seed, least=self.band) for seed in self._finest_seeds]
        allowed = [fit for fit in fits if keeps(self._playback(fit.spline.cells).limits(), fit.curves)]
        return min(allowed, key=lambda fit: usage(self.band, fit.curves)[0], default=None)

    def wider_tolerance_mm(self) -> float | None:
        """One with which `design` succeeds."""
        if self.closest is None:
            return None
        least = max(usage(self.band, self.closest.curves)[0], 1) * self.tolerance_mm
        tried = (_round_up(room * least) for room in _ROOM_FOR_A_TABLE)
        return next((each for each in tried if replace(self, tolerance_mm=each).design()), None)

    def lower_rate_hz(self) -> float | None:
        """One at which `design` succeeds."""
        fits = [self._fit(seed, fastest=True) for seed in self._finest_seeds]
        rates = [fit.curves.cycle_hz for fit in fits if keeps([self.band], fit.curves)]
        tried = (round_down(max(rates) / room) for room in _ROOM_FOR_A_TABLE if rates)
        slower = (replace(self, target=replace(self.target, cycle_hz=each)) for each in tried)
        return next((search.target.cycle_hz for search in slower if search.design()), None)

    def more_points(self) -> int | None:
        """A size of the cam with which `design` succeeds."""
        design = replace(self, points=None).design() if self.points else None
        return design.cam.segments if design and design.cam else None

    def _fit(self, seed: TimeSpline, least: Limit | None = None, fastest: bool = False) -> Fit:
        band = self.band.loosened(-_ROOM_IN_THE_BAND) if fastest else self.band
        limits = [band, *self._playback(seed.cells).limits()]
        return fit_spline(limits, self.model.sample(seed), seed.cells, least, fastest, pins=())

    def _playback(self, points: int) -> Playback:
        table = self.profile.table.model_copy(update={"points": points})
        return playback_for(self.profile.model_copy(update={"table": table}), self.model)

    @cached_property
    def _by_route(self) -> list[list[TimeSpline]]:
        position_m = self.target.position(np.arange(_SAMPLES) / _SAMPLES)
        found = routes(self.model.mechanism, position_m, _REACH * self.tolerance_mm / 1000)
        return [list(islice(self._splines(route), 2)) for route in islice(found, _MOST_ROUTES)]

    @property
    def _seeds(self) -> list[TimeSpline]:
        return [seed for seeds in self._by_route for seed in seeds]

    @property
    def _finest_seeds(self) -> list[TimeSpline]:
        return [seeds[-1] for seeds in self._by_route]

    def _splines(self, route: Route) -> Iterator[TimeSpline]:
        """Through the route, in each size of cam that is fine enough to come near the tolerance."""
        if rounding_m := self.target.rounding_m:
            route = route.smoothed(
                self.model.mechanism, min(1.5 * rounding_m, 0.7 * self.tolerance_mm / 1000)
            )
        for points in [self.points] if self.points else _SIZES:
            cells = route.cycles * math.ceil(points / route.cycles)  # each cycle begins at a point
            angles = CubicSpline(np.linspace(0, 1, len(route.phi)), route.phi)(np.linspace(0, 1, cells + 1))
            spline = TimeSpline.through(angles, self.target.cycle_hz / route.cycles, route.cycles)
            if self.points or points == _SIZES[-1] or usage(self.band, self.model.sample(spline))[0] < 1.5:
                yield spline


def _round_up(value: float) -> float:
    """To two figures."""
    places = 1 - math.floor(math.log10(value))
    return float(round(math.ceil(value * 10.0**places) / 10.0**places, places))
