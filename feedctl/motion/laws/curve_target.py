"""The tool position that a `curve` law asks for, over one cycle."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicHermiteSpline, CubicSpline, PPoly

from feedctl.config.laws import CurveLaw, Segment
from feedctl.config.profile import Profile
from feedctl.config.tables.reading import TableReading
from feedctl.config.tables.units import PERCENT
from feedctl.errors import InputError
from feedctl.mechanics.mechanism import Array
from feedctl.motion.laws.curve_shapes import rise

_DEGREE = 7  # of the highest shape
_PLAIN_SPANS = (360, 1, 100, 1000, math.tau)  # what a master column with no unit may run to in one cycle
_FEWEST_POINTS = 4
_DENSE_POINTS = 40


@dataclass(frozen=True)
class Target:
    position: PPoly  # metres against the phase, which runs from 0 to 1 in a cycle; periodic
    cycle_hz: float
    notes: tuple[str, ...] = ()
    rounding_m: float = 0  # of a table so dense that its rounding would shake the crank


def target_of(profile: Profile, law: CurveLaw) -> Target:
    if reading := profile.reading:
        return _from_table(reading, law.cycle_hz, profile.source.where("law"))
    assert law.cycle_hz
    return _from_segments(law.segments, law.cycle_hz)


def _from_segments(segments: tuple[Segment, ...], cycle_hz: float) -> Target:
    spans = np.array([segment.span_deg for segment in segments])
    edges = np.r_[0, np.cumsum(spans)] / spans.sum()
    # The cycle starts where its last move ends.
    levels = [next(each.to_mm for each in reversed(segments) if each.to_mm is not None) / 1000]
    for segment in segments:
        levels.append(levels[-1] if segment.to_mm is None else segment.to_mm / 1000)
    heights, widths = np.diff(levels), np.diff(edges)
    feeds = heights / widths * [segment.shape == "constant-feed" for segment in segments]

    coefficients, knots = [], []
    for index, segment in enumerate(segments):
        width, (before, after) = widths[index], feeds[[index - 1, (index + 1) % len(segments)]]
        unit = rise(segment.shape or "constant-feed")
        # A polynomial takes on the speeds of a constant feed beside it, even if it ends where it began.
        blend = rise(segment.shape or "constant-feed", before * width, after * width).c - unit.c
        piece = np.pad(heights[index] * unit.c + blend, [(_DEGREE + 1 - len(unit.c), 0), (0, 0)])
        piece[-1] += levels[index]
        coefficients.append(piece / width ** np.arange(_DEGREE, -1, -1)[:, None])
        knots.append(edges[index] + width * unit.x[:-1])
    position = PPoly(np.hstack(coefficients), np.r_[np.concatenate(knots), 1], extrapolate="periodic")
    return Target(position, cycle_hz, _speed_steps(position, edges[:-1], cycle_hz))


def _speed_steps(position: PPoly, edges: Array, cycle_hz: float) -> tuple[str, ...]:
    steps = np.abs(position(edges + 1e-12, 1) - position(edges - 1e-12, 1))
    found = edges[steps > 1e-4 * np.abs(position(np.linspace(0, 1, 721), 1)).max()]
    if not len(found):
        return ()
    angles = ", ".join(f"{360 * edge:.4g}°" for edge in found)
    return (
        f"The curve's feed jumps by up to {60 * cycle_hz * steps.max():.3g} m/min, at master {angles}. "
        "No machine can follow a jump, so the corner is rounded within the tolerance. A poly5 or poly7 "
        "segment beside a constant feed joins it with no jump.",
    )


def _from_table(reading: TableReading, cycle_hz: float | None, place: str) -> Target:
    master, slave = reading.columns
    along, x = np.array(master.values) - master.values[0], np.array(slave.values) / 1000
    if len(x) < _FEWEST_POINTS or not np.ptp(x):
        raise InputError(f"{place}: a curve needs at least {_FEWEST_POINTS} points, and the tool must move.")
    for i in np.flatnonzero(np.diff(along) <= 1e-9 * abs(along[-1]))[:1]:
        raise InputError(
            f"{reading.places[i + 1]}: {master.values[i + 1]:g} follows {master.values[i]:g} in column "
            f"{master.number}. The {master.quantity} must rise from row to row."
        )
    span, notes = _cycle_span(reading, along, x, cycle_hz), []
    if master.quantity == "time":
        if cycle_hz and not math.isclose(cycle_hz * span, 1, rel_tol=1e-3):
            notes.append(f"The table's cycle takes {span:.6g} s, but cycle_hz makes it {1 / cycle_hz:.6g} s.")
        cycle_hz = cycle_hz or 1 / span
    elif cycle_hz is None:
        raise InputError(
            f"{place}: the table gives position against a master, not against time. Add cycle_hz, the number "
            "of cycles a second."
        )
    elif not math.isclose(span, 360, rel_tol=1e-3):
        notes.append(f"A master range of {span:.6g} is taken as one cycle.")
    if span > along[-1]:
        along, x = np.r_[along, span], np.r_[x, x[0]]
    rounding_m = float(np.median(slave.rounding)) / 1000 if len(x) > _DENSE_POINTS else 0
    return Target(_through(along / span, np.r_[x[:-1], x[0]]), cycle_hz, tuple(notes), rounding_m)


def _cycle_span(reading: TableReading, along: Array, x: Array, cycle_hz: float | None) -> float:
    """The master's range in one cycle. A table may repeat its first point at the end, or stop before it."""
    master, slave = reading.columns
    last, step, gap = along[-1], along[-1] - along[-2], abs(x[-1] - x[0])
    closes = gap <= min(1e-3 * np.ptp(x), 2.01 * slave.rounding[-1] / 1000) or gap < 1e-6
    expected: tuple[float, ...] = (1 / cycle_hz,) if cycle_hz and master.quantity == "time" else ()
    if master.unit.kind == "angle":
        expected = _PLAIN_SPANS if master.assumed else (360,)
    elif master.unit == PERCENT:
        expected = (100,)
    if any(abs(last - each) <= min(step / 4, 1e-3 * each) for each in expected):
        span = last
    elif fitting := [each for each in expected if last < each <= last + 1.1 * np.diff(along).max()]:
        span = fitting[0]
    elif master.unit.kind == "angle" or master.unit == PERCENT:
        raise InputError(
            f"{reading.places[-1]}: the master runs from {master.values[0]:g} to {master.values[-1]:g}, "
            f"but a cycle is {expected[0]:g} {master.standard_unit}. Give one whole cycle. If the column "
            "has another unit, put it in the title, as in 'time_s' or 'master_mm'."
        )
    else:
        span = last if closes else last + step
    # After the last point, the tool may move about as fast as it does before it, or after the first.
    speed = np.abs(np.diff(x) / np.diff(along))[[0, -1]].max()
    if not closes and gap > 2 * speed * (span - last):
        raise InputError(
            f"{reading.places[-1]}: the curve ends at {1000 * x[-1]:g} mm, but starts at {1000 * x[0]:g} mm. "
            "Give one whole cycle, with the return."
        )
    return float(span)


def _through(phase: Array, x: Array) -> PPoly:
    """A periodic cubic spline, with its slopes limited so that a dwell stays flat (Hyman's filter)."""
    slopes = CubicSpline(phase, x, bc_type="periodic")(phase[:-1], 1)
    ahead = np.diff(x) / np.diff(phase)
    behind = np.roll(ahead, 1)
    most = 3 * np.minimum(np.abs(ahead), np.abs(behind))
    limited = np.sign(ahead) * np.clip(np.sign(ahead) * slopes, 0, most)
    # Two equal points between two that are both lower, or both higher, lie on either side of a peak.
    peak = (ahead == 0) & (behind * np.roll(ahead, -1) < 0) & _bends_evenly(ahead)
    free = (ahead * behind < 0) | peak | np.roll(peak, 1)
    free |= np.roll(free, 1) & (ahead * behind > 0) | np.roll(free, -1) & (ahead * behind > 0)
    slopes = np.where(free, slopes, limited)
    return CubicHermiteSpline(phase, x, np.r_[slopes, slopes[0]], extrapolate="periodic")


def _bends_evenly(chords: Array) -> np.ndarray:
    """Towards a peak the slope falls in even steps. Towards a dwell the steps shrink, or there is one."""
    near, far = np.roll(chords, 1), np.roll(chords, 2)
    return np.asarray(
        (near * far > 0) & (1.3 * np.abs(near) < np.abs(far)) & (np.abs(far) < 2.2 * np.abs(near))
    )
