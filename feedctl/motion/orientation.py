"""Which way the tool goes, in words: a window or a force on the wrong stroke is easily missed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from feedctl.motion.curves import Curves, MachineModel

# The way of the forward stroke, that of the return, and where position 0 is.
_DOWN = ("down", "up", "at the top")
_UP = ("up", "down", "at the bottom")
_RIGHT = ("to the right", "to the left", "at the left end")
_LEFT = ("to the left", "to the right", "at the right end")
_INWARDS = ("towards the crank", "away from the crank", "at the end farthest from the crank")


@dataclass(frozen=True)
class Orientation:
    forward: str
    back: str
    zero: str

    @property
    def sentence(self) -> str:
        return (
            f"Position 0 mm is {self.zero}. The forward stroke goes {self.forward}, and the return stroke "
            f"goes {self.back}."
        )

    def stroke_words(self, direction: int) -> str:
        return f"the forward stroke ({self.forward})" if direction > 0 else f"the return stroke ({self.back})"


def orientation_of(model: MachineModel) -> Orientation:
    spec, mechanism = model.machine.mechanism, model.mechanism
    if spec.type == "slider-crank" and not spec.vertical:
        return Orientation(*_INWARDS)
    sketch = mechanism.sketch(np.array([0, mechanism.inner_dead_centre_rad]))
    right, up = np.diff(sketch.joints[sketch.tool], axis=0)[0]
    if abs(up) >= abs(right):
        return Orientation(*(_UP if up > 0 else _DOWN))
    return Orientation(*(_RIGHT if right > 0 else _LEFT))


def describe_zero(model: MachineModel) -> Iterator[str]:
    """A linkage file has its own crank angle, but plans count from the outer dead centre."""
    if model.machine.mechanism.type == "linkage":
        zero_rad, sense = model.mechanism.zero_in_file
        way = "in the same direction (counter-clockwise)" if sense > 0 else "the OTHER way (clockwise)"
        yield f"Crank angle 0 is at {np.degrees(zero_rad):z.3f}° of the linkage file. Angles count {way}."


def describe(law: Curves, orientation: Orientation) -> Iterator[str]:
    """Where the tool and the crank go, and where the process force acts."""
    yield orientation.sentence
    yield from describe_zero(law.model)
    crank, load, (from_m, to_m) = law.crank, law.model.machine.load, law.travel_m
    if crank.swings:
        lowest, highest = np.degrees([crank.phi.min(), crank.phi.max()])
        through = " It passes a dead centre, so one table is two cycles of the tool." * (crank.cycles == 2)
        yield (
            f"The tool travels from {1000 * from_m:.2f} to {1000 * to_m:.2f} mm. The crank swings between "
            f"{lowest:.2f}° and {highest:.2f}°.{through}"
        )
    if load.force_curve or (load.has_process_force and load.acts_on != "both"):
        strokes = {
            "forward": orientation.stroke_words(1),
            "return": orientation.stroke_words(-1),
            "both": "both strokes",
        }
        yield f"The process force acts on {strokes[load.acts_on]}."
