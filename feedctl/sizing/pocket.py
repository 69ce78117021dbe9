"""A rigid insert against the two elastic walls of its pocket.

v runs along the diagonal from the tip to the corner where the walls meet, and u across it. The
right wall is the one that +u presses. ξ runs along each wall from the corner.
"""

import math
from dataclasses import dataclass

from scipy.optimize import brentq

from feedctl.sizing.contact import Contact

_ROUNDING = 1e-12
# A steeper tilt rests the insert on under a ten-thousandth of its edge: it is pivoting out.
_STEEPEST = 2e8


@dataclass(frozen=True)
class Walls:
    right: Contact
    left: Contact


def press_walls(
    edge_mm: float, gamma: float, across_n: float, along_n: float, twist_n_mm: float
) -> Walls | None:
    """The reactions in every contact state, or None if the insert leaves the pocket.

    The two force balances fix each wall's resultant. The insert's rotation then tilts both edges
    equally and oppositely, and the moment that they return rises with it, so one root remains.
    """
    inward, sideways = along_n / math.sin(gamma) / 2, across_n / math.cos(gamma) / 2
    right, left = (
        0.0 if abs(force) < _ROUNDING * inward else force for force in (inward + sideways, inward - sideways)
    )
    if inward <= 0 or min(right, left) < 0:
        return None

    def tilted(tilt: float) -> Walls:
        slope = 2 * inward / edge_mm**2 * math.sinh(tilt)
        return Walls(Contact.at_slope(edge_mm, right, slope), Contact.at_slope(edge_mm, left, -slope))

    def imbalance(tilt: float) -> float:
        walls = tilted(tilt)
        return walls.right.moment - walls.left.moment - twist_n_mm

    steepest = math.asinh(_STEEPEST)
    if not imbalance(-steepest) < 0 < imbalance(steepest):
        return None
    return tilted(brentq(imbalance, -steepest, steepest, xtol=1e-14, maxiter=500))


def tip_shift_mm(walls: Walls, stiffness_n_mm2: float, gamma: float, length_mm: float) -> tuple[float, float]:
    """Δu and Δv: the corner's shift, plus the rotation about it."""
    right, left = walls.right.intercept / stiffness_n_mm2, walls.left.intercept / stiffness_n_mm2
    rotation = walls.right.slope / stiffness_n_mm2
    return (right - left) / (2 * math.cos(gamma)) + rotation * length_mm, (right + left) / (
        2 * math.sin(gamma)
    )
