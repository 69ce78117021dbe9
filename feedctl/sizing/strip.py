"""The insert as a strip on its seat, rigid or flexible. y runs from the tip.

Both models add up the same loads. A load of order n at y = a adds size·Kn(y − a) to the bending
moment. For a rigid strip Kn(x) = xⁿ/n!; for a flexible one Kn is a Krylov function, which tends
to the same as the seat softens. Either way Kn′ = Kn−1, so shear is one order down and deflection
two orders up. A positive moment stretches the seat side.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from feedctl.mechanics.mechanism import Array
from feedctl.sizing.contact import Contact

COUPLE, FORCE, LINE_LOAD, RAMP = range(4)
# Krylov functions grow as exp(βl); past this, rounding would show in the fifth digit.
MAX_BETA_LENGTH = 25


class Load(NamedTuple):
    order: int
    at_mm: float
    size: float  # positive away from the seat


@dataclass(frozen=True)
class Strip:
    length_mm: float
    width_mm: float
    thickness_mm: float
    modulus_mpa: float
    seat_stiffness_n_mm2: float

    @property
    def section_modulus_mm3(self) -> float:
        return self.width_mm * self.thickness_mm**2 / 6

    @property
    def rigidity_n_mm2(self) -> float:
        return self.modulus_mpa * self.width_mm * self.thickness_mm**3 / 12

    @property
    def beta_per_mm(self) -> float:
        return math.pow(self.seat_stiffness_n_mm2 / (4 * self.rigidity_n_mm2), 0.25)


def pressing(force_n: float, at_mm: float, spread_mm: float = 0) -> list[Load]:
    """A force towards the seat, at a point or spread evenly about it."""
    if spread_mm <= 1e-6 * at_mm:  # two line loads this close would only cancel
        return [Load(FORCE, at_mm, -force_n)]
    density = force_n / spread_mm
    return [Load(LINE_LOAD, at_mm - spread_mm / 2, -density), Load(LINE_LOAD, at_mm + spread_mm / 2, density)]


def rigid_moment(loads: Sequence[Load], seat: Contact, y: Array) -> Array:
    start, end = seat.span
    reaction = [
        Load(LINE_LOAD, start, seat.at_start),
        Load(RAMP, start, seat.slope),
        Load(LINE_LOAD, end, -seat.at_end),
        Load(RAMP, end, -seat.slope),
    ]
    terms = [size * (y >= at) * (y - at) ** n / math.factorial(n) for n, at, size in (*loads, *reaction)]
    return np.asarray(np.sum(terms, axis=0))


def flexible_bending(strip: Strip, loads: Sequence[Load], y: Array) -> tuple[Array, Array]:
    """Moment in N·mm, and deflection away from the seat in mm, in full contact: EJ z⁗ + kb z = load.

    The tip's deflection z0 and slope θ0 are those that leave the tail free of moment and shear.
    """
    beta, seat = strip.beta_per_mm, strip.seat_stiffness_n_mm2

    def from_loads(orders_up: int, at: Array) -> Array:
        terms = [size * _krylov(n + orders_up, at - start, beta) for n, start, size in loads]
        return np.asarray(np.sum(terms, axis=0))

    def from_tip(order: int, at: Array) -> Array:
        return np.stack([_krylov(order, at, beta), _krylov(order + 1, at, beta)], axis=-1)

    tail = np.array([strip.length_mm])
    tip = np.linalg.solve(
        seat * np.vstack([from_tip(2, tail), from_tip(1, tail)]),
        np.concatenate([from_loads(0, tail), from_loads(-1, tail)]),
    )
    moment = from_loads(0, y) - seat * from_tip(2, y) @ tip
    return moment, from_loads(2, y) / strip.rigidity_n_mm2 + from_tip(0, y) @ tip


def _krylov(order: int, distance: Array, beta: float) -> Array:
    """Orders 0 to 3 are Y1 to Y4, −1 is Y1′, and 4 is ∫Y4. Zero before the load."""
    x = beta * np.maximum(distance, 0)
    cosh, sinh, cos, sin = np.cosh(x), np.sinh(x), np.cos(x), np.sin(x)
    shapes = {
        -1: sinh * cos - cosh * sin,
        0: cosh * cos,
        1: (cosh * sin + sinh * cos) / 2,
        2: sinh * sin / 2,
        3: (cosh * sin - sinh * cos) / 4,
        4: (1 - cosh * cos) / 4,
    }
    return np.where(distance >= 0, shapes[order] / beta**order, 0.0)
