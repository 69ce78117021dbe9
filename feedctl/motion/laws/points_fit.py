"""From a table of feed against position to v²(x), within the precision that the table shows."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicHermiteSpline, PchipInterpolator, PPoly

from feedctl.config.tables.reading import Column, TableReading
from feedctl.errors import InputError, RefusedError
from feedctl.mechanics.mechanism import Array
from feedctl.motion.laws.feed_curve import moving_at_reversal
from feedctl.motion.solver.smoothing import smoothest

_END_TOLERANCE = 1e-3  # as a share of the stroke
_MOST_TYPED_POINTS = 30  # up to this many at round positions, the points are taken as exact
_HARMLESS_NOISE = 0.05  # the jerk that rounding adds, as a share of a harmonic motion's
# From a reversal the feed grows as a power of the distance: 1/2 with acceleration, 2/3 or more without.
_STALLING_POWER = 0.575
_DOUBTFUL_POWER = 0.04  # either side of 1/2
_SCATTER_NOTE = (
    "No smooth curve fits the points within their rounding, so the law goes through every point. "
    "Their scatter shows up as torque and jerk. Smooth the points, or keep fewer of them."
)


@dataclass(frozen=True)
class FeedFit:
    squared_feed: PPoly  # (m/min)² against the share of the stroke
    notes: tuple[str, ...]

    @property
    def peak_m_min(self) -> float:
        turning = self.squared_feed.derivative().roots(extrapolate=False)
        return math.sqrt(np.nanmax(self.squared_feed(np.r_[turning, self.squared_feed.x])))


@dataclass(frozen=True)
class _Points:
    """In mm from the first point and in m/min, with how far rounding may have moved each number."""

    x: Array
    v: Array
    dx: Array
    dv: Array
    places: tuple[str, ...]

    @cached_property
    def slack(self) -> Array:
        """How far v² may be from each point: its own rounding, plus that of x times the slope."""
        x, squared, reach = self.x, self.v**2, np.maximum(10 * self.dx, 1e-9)
        ahead = np.minimum(np.searchsorted(x, x + reach), len(x) - 1)
        behind = np.maximum(np.searchsorted(x, x - reach, side="right") - 1, 0)
        slopes = [np.abs(squared[i] - squared) / np.maximum(np.abs(x[i] - x), reach) for i in (ahead, behind)]
        return np.asarray((2 * np.abs(self.v) + self.dv) * self.dv + 1.2 * np.max(slopes, axis=0) * self.dx)

    def from_the_far_end(self) -> "_Points":
        return _Points(
            self.x[-1] - self.x[::-1], self.v[::-1], self.dx[::-1], self.dv[::-1], self.places[::-1]
        )


def fit_feed(reading: TableReading, stroke_mm: float, from_mm: float, place: str) -> FeedFit:
    """The positions may count from the start of the stroke, or be the machine's own from `from_mm`."""
    points = _checked(reading, stroke_mm, from_mm, place)
    ends = {"start": points, "end": points.from_the_far_end()}
    for name, from_end in ends.items():
        _require_reversal(name, from_end)
    notes = [_coarse_ends(points, [name for name, from_end in ends.items() if _is_coarse(from_end)])]
    curve, rounding_note = _curve(points)
    notes.append(rounding_note)
    return FeedFit(curve, tuple(filter(None, notes)))


def _checked(reading: TableReading, stroke_mm: float, from_mm: float, place: str) -> _Points:
    positions, feeds = reading.columns
    if len(reading.places) < 3:
        raise InputError(f"{place}: needs at least 3 points: both ends of the stroke and one between them.")
    order = slice(None, None, -1 if all(a >= b for a, b in pairwise(positions.values)) else 1)
    columns = (positions.values, feeds.values, _position_rounding(positions), feeds.rounding)
    x, v, dx, dv = (np.array(column)[order] for column in columns)
    places = reading.places[order]
    for i in np.flatnonzero(np.diff(x) < 0)[:1]:
        raise _not_rising(places[i + 1], x[i + 1], x[i])
    start = from_mm if abs(x[0] - from_mm) < abs(x[0]) else 0
    for i, end_mm in ((0, start), (-1, start + stroke_mm)):
        if abs(x[i] - end_mm) > max(_END_TOLERANCE * stroke_mm, dx[i]) or x[0] == x[-1]:
            raise InputError(
                f"{places[i]}: the points end at {x[i]:g} mm here, but the stroke at {end_mm:.6g} mm. Cover "
                f"the whole stroke, from {start:g} to {start + stroke_mm:.6g} mm. For a shorter stroke, add "
                f"'stroke:' to the profile. {reading.sentence}"
            )
        if abs(v[i]) > 1e-9:
            raise moving_at_reversal(places[i], v[i], "Make the feed 0 at both ends.")
    at_an_end = (dx > 0) & ((x == x[0]) | (x == x[-1])) & (v >= 0)
    for i in 1 + np.flatnonzero(((v <= 1e-9) & ~at_an_end)[1:-1])[:1]:
        raise InputError(
            f"{places[i]}: a feed of {v[i]:g} m/min at {x[i]:g} mm would stop the crank. Between the ends "
            "of the stroke the feed must be above 0. For a rest inside the stroke, use 'type: curve'."
        )
    if not v.max() > 1e-9:
        raise InputError(f"{place}: every feed is 0. Add a point between the ends of the stroke.")
    return _Points(x - x[0], v, dx, dv, places)


def _position_rounding(positions: Column) -> Array:
    """Zero where the positions were chosen rather than computed: evenly spaced, or round numbers."""
    x, rounding = np.array(positions.values), np.array(positions.rounding)
    steps = np.abs(np.diff(x))
    last_digits = np.round(x / (2 * rounding.min())) % 5
    even = np.ptp(steps[:-1]) < 1e-9 * steps.max()
    chosen = even or rounding.min() >= 0.5 or 5 * np.count_nonzero(last_digits) < len(x)
    repeats = len(x) > _MOST_TYPED_POINTS and not steps.all()
    return 0 * x if chosen and not repeats else rounding


def _require_distinct(points: _Points) -> None:
    for i in np.flatnonzero(np.diff(points.x) < 1e-9 * points.x[-1])[:1]:
        raise InputError(
            f"{points.places[i + 1]}: has the same position as the row before it. Delete one of the two, or "
            "save the positions with more decimals."
        )
    for i in 1 + np.flatnonzero(points.v[1:-1] <= 1e-9)[:1]:
        raise InputError(f"{points.places[i]}: the feed is rounded to 0. Save it with more decimals.")


def _not_rising(place: str, later: float, earlier: float) -> InputError:
    return InputError(
        f"{place}: {later:g} mm follows {earlier:g} mm. List only the forward stroke, by rising position; "
        "the return mirrors it. For position against master angle or time, use 'type: curve'."
    )


def _growth(points: _Points) -> list[tuple[int, int, float]]:
    """Pairs of points near the first end, each with the power of the distance by which the feed grows."""
    x, v, chosen = points.x, points.v, list[int]()
    trusted = (x > 40 * points.dx) & (x > 0) & (v > 0) & (x < x[-1] / 2)
    if len(x) > _MOST_TYPED_POINTS:
        trusted &= v > 40 * points.dv
    for i in np.flatnonzero(trusted):
        if len(chosen) < 3 and (not chosen or x[i] > 1.45 * x[chosen[-1]]):
            chosen.append(int(i))
    return [(i, j, math.log(v[j] / v[i]) / math.log(x[j] / x[i])) for i, j in pairwise(chosen)]


def _require_reversal(end: str, points: _Points) -> None:
    for near, far, power in _growth(points)[:1]:
        if points.x[far] <= points.x[-1] / 8 and power > _STALLING_POWER:
            raise RefusedError(
                f"{points.places[near]}: the slider reverses at the {end} of the stroke with no "
                "acceleration, as after a rest. A table of feeds cannot describe that: the feed must grow as "
                "the square "
                f"root of the distance, and here it grows as the power {power:.2f}. Give position against "
                "time with 'type: curve', or raise the feeds next to that end."
            )


def _is_coarse(points: _Points) -> bool:
    """Whether the points leave it open how the tool leaves this end."""
    growth, x = _growth(points), points.x
    if len(growth) < 2 or x[growth[0][0]] > x[-1] / 8:
        return True
    (first, second, near), (_, third, far) = growth
    at_the_end = near + (near - far) * (x[first] + x[second]) / (x[third] - x[first])
    # A ramp with constant acceleration has the power 1/2 exactly, whatever follows it.
    unlike_a_root = abs(at_the_end - 0.5) > _DOUBTFUL_POWER and abs(near - 0.5) > 0.002
    return bool(unlike_a_root and x[1] > x[-1] / 200)


def _coarse_ends(points: _Points, ends: list[str]) -> str:
    if not ends:
        return ""
    x = points.x
    gaps = {"start": x[x > 0][0], "end": x[-1] - x[x < x[-1]][-1]}
    where = " and ".join(f"{gaps[end]:.3g} mm from the {end}" for end in ends)
    return (
        f"The points are too coarse to show how the tool reverses: the nearest lie {where} of the stroke. "
        "These ends were reshaped, so that the tool reverses with a finite acceleration. A law that starts "
        "gently, such as a 3-4-5 polynomial, then runs faster than it was designed. Add points near the "
        "ends, or give position against time with 'type: curve'."
    )


def _rounding_matters(points: _Points) -> bool:
    if len(points.x) <= _MOST_TYPED_POINTS and not points.dx.any():
        return False
    angle = np.arccos(1 - 2 * points.x / points.x[-1])  # of a crank with a long rod
    spacing = np.minimum(np.diff(angle)[:-1], np.diff(angle)[1:])
    return bool(np.any(points.slack[1:-1] >= _HARMLESS_NOISE * (spacing * points.v[1:-1]) ** 2))


def _curve(points: _Points) -> tuple[PPoly, str]:
    """The smoothed curve where rounding matters and smoothing helps, and else the one through the points."""
    matters = _rounding_matters(points)
    smoothed = _smoothed(points) if matters else None
    if smoothed is None:
        _require_distinct(points)
        return _interpolated(points), _SCATTER_NOTE if matters else ""
    if np.diff(points.x).all() and _roughness(through := _interpolated(points)) < _roughness(smoothed):
        return through, ""  # sharp corners between precise points make a spline ring
    position = f"±{points.dx.max():.2g} mm and " if points.dx.any() else ""
    return smoothed, (
        f"The points are rounded, to {position}±{points.dv.max():.2g} m/min. The law is the smoothest curve "
        "that fits them within that rounding."
    )


def _roughness(curve: PPoly) -> float:
    """The total change of the acceleration."""
    return float(np.abs(np.diff(curve(np.union1d(curve.x, np.linspace(0, 1, 4001)), 1))).sum())


def _smoothed(points: _Points) -> PPoly | None:
    """Over x from 0 to 1. Between two points, the feed is also held between theirs."""
    top = points.v.max() ** 2
    x, squared = points.x / points.x[-1], points.v**2 / top
    slack = np.maximum(points.slack / top, 2e-5 * squared + 1e-7)
    low, high = squared - slack, np.minimum(squared + slack, 1)
    wide = np.flatnonzero(np.diff(x) > 0.002)
    shares = np.linspace(0, 1, 6)[1:-1, None]
    gates = [
        np.r_[x[1:-1], (x[wide] + shares * np.diff(x)[wide]).ravel()],
        np.r_[low[1:-1], np.tile(np.minimum(low[wide], low[wide + 1]) - slack[wide], len(shares))],
        np.r_[high[1:-1], np.tile(np.maximum(high[wide], high[wide + 1]) + slack[wide], len(shares))],
    ]
    order = np.argsort(gates[0], kind="stable")
    curve = smoothest(*(each[order] for each in gates))
    if curve is None or not curve(0, 1) > 0 > curve(1, 1) or curve(np.linspace(0, 1, 4001)[1:-1]).min() <= 0:
        return None
    return PPoly(top * curve.c, curve.x)


def _interpolated(points: _Points) -> PPoly:
    """Over x from 0 to 1, with continuous acceleration, and never above or below the neighbouring points."""
    x, squared = points.x / points.x[-1], points.v**2
    slopes = PchipInterpolator(x, squared)(x, 1)
    # Coarse points can leave the end slope at zero, which would stop the crank.
    chords = np.diff(squared) / np.diff(x)
    slopes[0], slopes[-1] = max(slopes[0], chords[0] / 2), min(slopes[-1], chords[-1] / 2)
    return CubicHermiteSpline(x, squared, slopes)
