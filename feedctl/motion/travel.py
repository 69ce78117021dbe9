"""Which way the crank must go for the tool to travel a given stroke."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from feedctl.config.profile import Profile
from feedctl.errors import InputError
from feedctl.mechanics.load import force_corners_m
from feedctl.mechanics.mechanism import Array, Mechanism
from feedctl.motion.curves import Curves, MachineModel
from feedctl.motion.limits import Limit

END_TOLERANCE_MM = 0.02
_AT_DEAD_CENTRE_M = END_TOLERANCE_MM / 2000  # an end this near to a dead centre is moved onto it
_SHORTEST_M = 10 * END_TOLERANCE_MM / 1000


@dataclass(frozen=True)
class CrankPath:
    """One table's way: a turn, a swing between the dead centres, or a swing through one of them."""

    angles: tuple[float, ...]  # where the tool reverses; the first and every second one is at `from_m`
    from_m: float
    to_m: float

    @property
    def cycles(self) -> int:
        return len(self.angles) // 2

    @property
    def turns(self) -> bool:
        return self.angles[-1] != self.angles[0]

    @property
    def reverses(self) -> list[bool]:
        """At each angle, whether the crank reverses with the tool."""
        senses = np.sign(np.diff(self.angles)).tolist()
        return [
            before != after for before, after in zip(senses[-1:] + senses, senses + senses[:1], strict=True)
        ]

    def angles_at(self, mechanism: Mechanism, position_m: Array) -> Array:
        """Where the tool is at these positions, on every stroke."""
        strokes = [pair[:: -1 if index % 2 else 1] for index, pair in enumerate(pairwise(self.angles))]
        low, high = np.repeat(np.array(strokes, dtype=np.float64), len(position_m), axis=0).T
        everywhere = np.tile(position_m, len(strokes))
        return crossings(lambda phi: mechanism.travel(phi).x - everywhere, low, high)

    def passes(self, angles: Sequence[float]) -> bool:
        """Whether any of these angles, on any turn, lies on the way."""
        lowest, highest = min(self.angles), max(self.angles)
        return any(1e-9 < (angle - lowest) % math.tau < highest - lowest - 1e-9 for angle in angles)

    def limits(self) -> list[Limit]:
        """A turn reaches both dead centres by itself. A swing must be checked."""
        if self.turns:
            return []
        title = "error at the stroke's ends"
        return [
            Limit(
                "stroke_end_mm",
                title,
                "mm",
                "stroke",
                END_TOLERANCE_MM,
                self._miss_mm,
                "position",
                held=False,
            )
        ]

    def _miss_mm(self, curves: Curves) -> Array:
        """The error at each end in each cycle, shaped to peak at that end."""
        x, miss = curves.position, np.zeros_like(curves.position)
        across = (2 * x - self.from_m - self.to_m) / (self.to_m - self.from_m)
        for cycle in range(self.cycles):
            within = np.abs(curves.phase * self.cycles - cycle - 0.5) <= 0.5
            low, high = abs(x[within].min() - self.from_m), abs(x[within].max() - self.to_m)
            miss[within] = np.where(across[within] < 0, low, high)
        return np.asarray(1000 * miss * np.maximum(np.abs(across) / np.abs(across).max(), 1e-9) ** 1e-6)


def paths_for(
    profile: Profile,
    model: MachineModel,
    rests: tuple[bool, bool] = (False, False),
    window_m: tuple[float, float] | None = None,
) -> list[CrankPath]:
    """The ways to travel the profile's stroke.

    A free place must meet the work: the window if there is one, or else the machine's force curve.
    """
    mechanism, forces_m = model.mechanism, force_corners_m(model.machine.load)
    stroke, full = profile.stroke, mechanism.stroke_m
    if stroke is None:
        return paths_between(mechanism, 0, full, rests)
    place, length = profile.source.where("stroke"), stroke.span_mm / 1000
    end = length if stroke.to_mm is None else stroke.to_mm / 1000
    if end > full + _AT_DEAD_CENTRE_M:
        key = "length_mm" if stroke.to_mm is None else "to_mm"
        raise InputError(
            f"{place}: {key} is {1000 * end:g}, but this machine's full stroke is {1000 * full:.6g} mm. "
            "Lower it."
        )
    if length < _SHORTEST_M * (1 - 1e-9):
        raise InputError(
            f"{place}: the stroke is {1000 * length:.4g} mm long, and the shortest is {1000 * _SHORTEST_M:g} "
            "mm. Check its unit."
        )
    if stroke.to_mm is not None or length > full - _AT_DEAD_CENTRE_M:
        return paths_between(mechanism, end - length, end, rests)
    work_m = window_m or (forces_m[[0, -1]] if len(forces_m) else (0, full))
    first, last = np.sort(np.clip([work_m[0], work_m[1] - length], 0, full - length)).tolist()
    # A swing through a dead centre reverses half as often. Between them, the least angle is the quickest.
    starts = np.linspace(first, last, 41)
    angles = np.abs(np.array(angles_of(mechanism, starts + length)) - angles_of(mechanism, starts))
    sides = angles[: 1 if mechanism.angle_range_rad else 2]
    centred = [(first + last) / 2] if window_m else []  # leaves room to reach the window's feed
    places = dict.fromkeys([first, last, float(starts[np.argmin(sides.min(axis=0))]), *centred])
    return [path for start in places for path in paths_between(mechanism, start, start + length, rests)]


def paths_between(
    mechanism: Mechanism, from_m: float, to_m: float, rests: tuple[bool, bool] = (False, False)
) -> list[CrankPath]:
    """`rests` says at which ends the crank is to stop. It need not pass a dead centre where it stops."""
    inner, turns = mechanism.inner_dead_centre_rad, mechanism.angle_range_rad is None
    at_outer, at_inner = from_m < _AT_DEAD_CENTRE_M, to_m > mechanism.stroke_m - _AT_DEAD_CENTRE_M
    if at_outer and at_inner and turns:
        return [CrankPath((0, inner, math.tau), from_m, to_m)]
    start, end = angles_of(mechanism, np.array([from_m, to_m]))[0].tolist()
    start, end = 0.0 if at_outer else start, inner if at_inner else end
    lowest, highest = mechanism.angle_range_rad or (inner - math.tau, math.tau)
    other_end, other_start = (
        _first_at(mechanism, to_m, 0, lowest),
        _first_at(mechanism, from_m, inner, highest),
    )
    through = None
    if at_outer and not rests[0] and not at_inner and other_end is not None:
        through = CrankPath((0, end, 0, other_end, 0), from_m, to_m)
    if at_inner and not rests[1] and not at_outer and other_start is not None:
        through = CrankPath((start, inner, other_start, inner, start), from_m, to_m)
    if through and not through.passes(mechanism.wobble_rad):
        return [through]
    paths = [CrankPath((start, end, start), from_m, to_m)]
    if turns:
        # The other half of the turn gives the same stroke. With an offset its leverage differs.
        back = angles_of(mechanism, np.array([from_m, to_m]))[1] - math.tau
        mirrored = 0.0 if at_outer else float(back[0]), inner - math.tau if at_inner else float(back[1])
        if not np.allclose(mirrored, (-start, -end), rtol=0, atol=1e-6):
            paths.append(CrankPath((*mirrored, mirrored[0]), from_m, to_m))
    return [path for path in paths if not path.passes(mechanism.wobble_rad)] or paths[:1]


def angles_of(mechanism: Mechanism, position_m: Array) -> tuple[Array, Array]:
    """Where a turning crank puts the tool at these positions: on the forward stroke, and on the return.

    A crank that cannot turn has only the first, and it is given twice.
    """
    outer = np.repeat([0, 0 if mechanism.angle_range_rad else math.tau], len(position_m))
    inner = np.full(len(outer), mechanism.inner_dead_centre_rad)
    twice = np.tile(position_m, 2)
    angles = crossings(lambda phi: mechanism.travel(phi).x - twice, outer, inner)
    return angles[: len(position_m)], angles[len(position_m) :]


def crossings(function: Callable[[Array], Array], below: Array, above: Array) -> Array:
    """A root in each bracket, by bisection: `function` is negative at `below` and not at `above`."""
    for _ in range(50):
        middle = (below + above) / 2
        negative = function(middle) < 0
        below, above = np.where(negative, middle, below), np.where(negative, above, middle)
    return (below + above) / 2


def _first_at(mechanism: Mechanism, position_m: float, start: float, end: float) -> float | None:
    """The first angle on the way from `start` to `end` that puts the tool at this position."""
    phi = np.linspace(start, end, 361)[: -1 if mechanism.angle_range_rad else None]
    miss = mechanism.travel(phi).x - position_m
    sign = -np.sign(miss[0])
    if not (beyond := int(np.argmax(sign * miss >= 0))):
        return None
    before, after = phi[beyond - 1 : beyond], phi[beyond : beyond + 1]
    return float(crossings(lambda at: sign * (mechanism.travel(at).x - position_m), before, after)[0])
