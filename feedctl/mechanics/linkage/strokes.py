"""Where the forward stroke of a driven linkage begins and ends."""

import math
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from feedctl.mechanics.linkage.chain import LinkageError
from feedctl.mechanics.linkage.extrema import Extremum, find_extrema
from feedctl.mechanics.linkage.kinematics import Linkage, Output

LOCK_UP_MARGIN_RAD = math.radians(2)
DEEPEST_WOBBLE = 0.1  # as a share of the stroke; a deeper one is a second stroke
_TIE = 1e-9  # two extrema this close, as a share of the stroke, are equally high


@dataclass(frozen=True)
class Strokes:
    """Angles named φ count from `outer_rad` of the linkage's own crank angle, in the direction `sense`."""

    outer_rad: float
    sense: int
    least: float  # the output at φ = 0
    length: float
    inner_phi: float
    range_phi: tuple[float, float] | None = None
    wobble_phi: tuple[float, ...] = ()  # where the tool reverses, other than at the two dead centres


def find_strokes(linkage: Linkage, tool: Output) -> Strokes:
    track, curve = linkage.track, partial(linkage.output_at, tool)
    extrema = find_extrema(curve, track.phi, periodic=not track.lock_ups)
    start, end = curve(track.phi[[0, -1]])[0]
    if not track.lock_ups and abs(end - start) > math.pi:
        raise _no_stroke(tool, "goes round and round")
    if not extrema:
        raise _no_stroke(tool, "does not move")
    return _rocking(linkage, tool, extrema) if track.lock_ups else _turning(tool, extrema)


def _turning(tool: Output, extrema: list[Extremum]) -> Strokes:
    """From the lowest extremum to the first of the highest: a knuckle that goes over centre has two."""
    least, most = min(each.value for each in extrema), max(each.value for each in extrema)
    tie = _TIE * (most - least)
    outer, inner = min(
        ((low, high) for low in extrema for high in extrema if high.value - low.value >= most - least - tie),
        key=lambda pair: (pair[1].phi - pair[0].phi) % math.tau,
    )
    ordered = sorted(extrema, key=lambda each: (each.phi - outer.phi) % math.tau)
    values, turn = np.array([each.value for each in [*ordered, outer]]), ordered.index(inner)
    forward, back = values[: turn + 1], -values[turn:]
    depth = max(np.max(np.maximum.accumulate(stroke) - stroke) for stroke in (forward, back))
    if depth > DEEPEST_WOBBLE * (most - least):
        angles = ", ".join(f"{math.degrees(each.phi):.2f}°" for each in extrema)
        raise _no_stroke(
            tool,
            f"reverses {len(extrema)} times in a turn, at crank angles {angles}. It goes back by "
            f"{100 * depth / (most - least):.0f} % of its stroke, "
            f"and the limit is {100 * DEEPEST_WOBBLE:g} %",
        )
    phi = {each: (each.phi - outer.phi) % math.tau for each in ordered}
    wobble = tuple(angle for each, angle in phi.items() if each not in (outer, inner))
    return Strokes(outer.phi, 1, outer.value, inner.value - outer.value, phi[inner], wobble_phi=wobble)


def _rocking(linkage: Linkage, tool: Output, extrema: list[Extremum]) -> Strokes:
    """The longest travel in one direction that stays clear of the lock-ups."""
    first, last = linkage.track.span
    margin = min(LOCK_UP_MARGIN_RAD, (last - first) / 10)
    first, last = first + margin, last - margin
    angles = np.array([first, *(each.phi for each in extrema if first < each.phi < last), last])
    values = linkage.output_at(tool, angles)[0]
    # Of two equal travels, the one that rises with the crank angle.
    low, high = max(pairwise(range(len(angles))), key=lambda ends: _travel(values[ends[1]] - values[ends[0]]))
    sense = 1 if values[high] > values[low] else -1
    outer, inner = (low, high)[::sense]
    phi = sense * (angles - angles[outer])
    wobble = tuple(sorted(float(phi[i]) for i in range(1, len(phi) - 1) if i not in (outer, inner)))
    limits = float(phi.min()), float(phi.max())
    return Strokes(
        angles[outer], sense, values[outer], values[inner] - values[outer], phi[inner], limits, wobble
    )


def _travel(rise: float) -> float:
    return max(rise, -rise * (1 - 1e-6))


def _no_stroke(tool: Output, reason: str) -> LinkageError:
    return LinkageError(
        f"output '{tool.name}' {reason}. A tool needs one forward stroke and one return stroke in each turn. "
        "Change the linkage, or add another output and name it as 'tool'.",
        *("outputs", tool.name),
    )
