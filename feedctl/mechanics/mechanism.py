"""What the planner, the report and the simulator need to know of any mechanism.

The crank angle φ is in radians from the outer dead centre, in the direction of turning. Every
method takes any angles, in any order, and is periodic in 2π. A prime is d/dφ.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
GRAVITY_M_S2 = 9.80665


class Travel(NamedTuple):
    """The tool's travel from the outer dead centre in metres, and its first three derivatives."""

    x: Array
    d1: Array
    d2: Array
    d3: Array


class Inertia(NamedTuple):
    """The moving parts reduced to the crank in kg·m², without the motor, and two derivatives."""

    j: Array
    d1: Array
    d2: Array


class Gravity(NamedTuple):
    """The crank torque that holds the weights in N·m (potential energy′), and its derivative."""

    torque: Array
    d1: Array


@dataclass(frozen=True)
class Reactions:
    """Forces in newtons as (angles, 2) arrays: x to the right, y up."""

    joints: dict[str, Array]  # every joint and guide, by name
    shaking: Array  # the inertia force that is left in the frame


@dataclass(frozen=True)
class Sketch:
    """Enough to draw the mechanism at each angle."""

    joints: dict[str, Array]  # (angles, 2) in metres: x to the right, y up
    links: tuple[tuple[str, ...], ...]  # the joints of each rigid body
    pivots: tuple[str, ...]  # joints fixed to the frame
    sliders: tuple[str, ...]  # joints that run in a guide
    tool: str  # the joint to highlight


class Mechanism(Protocol):
    @property
    def stroke_m(self) -> float: ...

    @property
    def inner_dead_centre_rad(self) -> float:
        """Where the forward stroke ends and the return begins."""

    @property
    def angle_range_rad(self) -> tuple[float, float] | None:
        """The angles between which the crank can move; None if it turns fully."""

    @property
    def wobble_rad(self) -> tuple[float, ...]:
        """Where the tool reverses apart from the two dead centres, as a knuckle does over centre."""

    @property
    def zero_in_file(self) -> tuple[float, int]:
        """The machine file's own crank angle at φ = 0, and 1 if φ counts the same way or −1 if not."""

    def travel(self, phi: Array) -> Travel: ...

    def inertia(self, phi: Array) -> Inertia: ...

    def gravity(self, phi: Array) -> Gravity: ...

    def reactions(self, phi: Array, omega: Array, alpha: Array, resistance_n: Array | float) -> Reactions:
        """At crank speed `omega` and acceleration `alpha`.

        `resistance_n` opposes the tool while the crank turns forward, so it is negative while it runs back.
        """

    def sketch(self, phi: Array) -> Sketch: ...
