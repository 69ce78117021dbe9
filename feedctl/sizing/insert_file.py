"""The file of `feedctl size insert`, and the geometry that follows from an insert's shape."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from feedctl.config.schema import AnyCase, File, Name, NonNegative, Number, Positive, Section
from feedctl.sizing.pin_file import Friction, Modulus

MAX_CLAMPS = 6
_SHAPE_SYNONYMS = {"rhombic": "rhombus", "hexagonal": "hexagon", "trigon": "hexagon"}

Shape = Annotated[
    Literal["square", "rhombus", "hexagon"],
    BeforeValidator(lambda word: _SHAPE_SYNONYMS.get(str(word), word)),
    AnyCase,
]


@dataclass(frozen=True)
class Geometry:
    tip_angle_deg: Annotated[float, "Tip angle ε, °"]
    half_wall_angle_deg: Annotated[float, "Half the angle between the walls γ, °"]
    length_mm: Annotated[float, "Tip to the pocket's corner l, mm"]
    centre_mm: Annotated[float, "Tip to centre, mm"]
    edge_mm: Annotated[float, "Supported edge lk, mm"]


class Insert(Section):
    shape: Shape
    inscribed_circle_mm: Positive
    tip_angle_deg: Annotated[Number, Field(ge=20, le=160)] | None = None
    thickness_mm: Positive
    modulus_mpa: Modulus
    strip_width_mm: Positive | None = None

    @model_validator(mode="after")
    def _tip_fits_shape(self) -> Self:
        tip = self.tip_angle_deg
        if self.shape == "square":
            if tip not in (None, 90):
                raise ValueError(f"a square's tip_angle_deg is 90, not {tip:g}; write 'shape: rhombus'")
        elif tip is None:
            raise ValueError(f"a {self.shape} needs tip_angle_deg; add it")
        elif self.shape == "hexagon" and tip <= 60:
            raise ValueError(f"a hexagon's tip_angle_deg must be above 60, not {tip:g}")
        return self

    @property
    def geometry(self) -> Geometry:
        """Every edge touches the inscribed circle. A hexagon's corners alternate, and add up to 240°."""
        tip_deg = self.tip_angle_deg or 90.0
        rear_deg, side_deg = (240 - tip_deg, tip_deg) if self.shape == "hexagon" else (tip_deg, 180 - tip_deg)
        tip, rear, side = (math.radians(corner / 2) for corner in (tip_deg, rear_deg, side_deg))
        radius = self.inscribed_circle_mm / 2
        return Geometry(
            tip_angle_deg=tip_deg,
            half_wall_angle_deg=rear_deg / 2,
            length_mm=radius / math.sin(tip) + radius / math.sin(rear),
            centre_mm=radius / math.sin(tip),
            edge_mm=radius / math.tan(rear) + radius / math.tan(side),
        )


class Cut(Section):
    px_n: Number
    py_n: Number
    pz_n: NonNegative
    lead_angle_deg: Annotated[NonNegative, Field(lt=180)]


class Pocket(Section):
    seat_friction: Friction
    seat_stiffness_n_mm2: Positive
    wall_stiffness_n_mm2: Positive


class ClampForce(Section):
    force_n: Positive
    from_tip_mm: NonNegative | None = None  # the insert's centre
    spread_mm: NonNegative = 0


class Clamp(Section):
    name: Name
    forces: Annotated[tuple[ClampForce, ...], Field(min_length=1, max_length=8)]
    pull_in_ratio: NonNegative = 0
    couple_n_mm: Number = 0
    couple_from_tip_mm: NonNegative | None = None  # the insert's centre

    @property
    def force_n(self) -> float:
        return sum(force.force_n for force in self.forces)

    def tightened(self, factor: float) -> Self:
        forces = tuple(force.model_copy(update={"force_n": factor * force.force_n}) for force in self.forces)
        return self.model_copy(update={"forces": forces, "couple_n_mm": factor * self.couple_n_mm})


class Limits(Section):
    bending_stress_mpa: Positive | None = None
    cutting_error_um: Positive | None = None


class InsertFile(File):
    name: Name
    insert: Insert
    cut: Cut
    pocket: Pocket
    clamps: Annotated[tuple[Clamp, ...], Field(min_length=1, max_length=MAX_CLAMPS)]
    limits: Limits = Field(default_factory=Limits)
