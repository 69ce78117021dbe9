"""A planar linkage: a file of its own, or the `mechanism:` block of a machine file.

x is to the right, y is up, and angles are counter-clockwise. A link's own frame has its origin at
the link's first joint and its x axis towards the second.
"""

import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from feedctl.config.schema import AnyCase, File, Flag, Name, NonNegative, Number, Positive, Section, Whole

MAX_LINKS = 16
MAX_POSITIONS = 36_000
DEFAULT_POSITIONS = 360
_OUTPUT_KEYS = {
    "slider": ("dwell_tolerance_mm", "sheet_mm"),
    "joint": ("axis", "dwell_tolerance_mm", "sheet_mm"),
    "link": ("dwell_tolerance_deg", "clockwise", "radius_mm"),
}


def _label(value: str) -> str:
    """Labels head the columns of a CSV file, where no spreadsheet may take one for a formula."""
    if not re.fullmatch(r"[^\W_][\w '′.-]{0,31}", value):
        raise ValueError(
            f"cannot use {value[:40]!r} as a name: a name starts with a letter or digit, and has at most "
            "32 letters, digits, spaces or _ ' . -"
        )
    return value


def _two(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("must be two entries in brackets, such as [12.5, 40], with decimal points")
    return value


Label = Annotated[str, AfterValidator(_label)]
Pair = Annotated[tuple[Number, Number], BeforeValidator(_two)]


class PointSpec(Section):
    """A further joint of a link, placed in one of three ways. Each tells it from its mirror image."""

    at_mm: Pair | None = None
    radius_mm: Positive | None = None
    angle_deg: Number | None = None
    distances_mm: Annotated[tuple[Positive, Positive], BeforeValidator(_two)] | None = None
    side: Annotated[Literal["left", "right"], AnyCase] | None = None

    @model_validator(mode="after")
    def _placed_one_way(self) -> Self:
        given = {key for key, value in self if value is not None}
        if given not in ({"at_mm"}, {"radius_mm", "angle_deg"}, {"distances_mm", "side"}):
            raise ValueError("needs either at_mm, or radius_mm and angle_deg, or distances_mm and side")
        return self


class LinkSpec(Section):
    joints: tuple[Label, ...]
    length_mm: Positive
    points: Annotated[dict[Label, PointSpec], Field(max_length=8)] = Field(default_factory=dict)
    mass_kg: NonNegative = 0
    centre_mm: Pair | None = None
    inertia_kg_m2: NonNegative | None = None  # about the centre of mass

    @field_validator("joints")
    @classmethod
    def _two_joints(cls, joints: tuple[str, ...]) -> tuple[str, ...]:
        if len(joints) != 2:
            raise ValueError("must name the two joints that are length_mm apart; others go under 'points'")
        return joints

    @model_validator(mode="after")
    def _is_one_body(self) -> Self:
        names = [name.lower() for name in (*self.joints, *self.points)]
        if len(set(names)) < len(names):
            raise ValueError("names a joint twice; give each its own name")
        if self.mass_kg and len(names) > 3 and self.inertia_kg_m2 is None:
            raise ValueError("has more than three joints, so it needs inertia_kg_m2 as well as mass_kg")
        return self


class CrankSpec(LinkSpec):
    """A link that turns about its first joint, and points at phase + ratio × crank angle."""

    phase_deg: Number = 0
    ratio: Annotated[Number, Field(ge=-12, le=12)] = 1

    @field_validator("ratio")
    @classmethod
    def _repeats_every_turn(cls, ratio: float) -> float:
        if ratio == 0 or ratio != round(ratio):
            raise ValueError(
                "must be a whole number other than 0, so that the motion repeats every turn; "
                "count turns on a slower shaft"
            )
        return ratio


class SliderSpec(Section):
    """A straight guide for a joint: in the frame, or a slot in `link`. Travel counts from `through_mm`."""

    through_mm: Pair
    direction_deg: Number
    link: Label | None = None
    mass_kg: NonNegative = 0


class OutputSpec(Section):
    """A slider's travel, one coordinate of a joint, or a link's angle."""

    slider: Label | None = None
    joint: Label | None = None
    axis: Annotated[Literal["x", "y", "-x", "-y"], AnyCase] | None = None
    dwell_tolerance_mm: Positive | None = None
    sheet_mm: Positive | None = None

    link: Label | None = None
    dwell_tolerance_deg: Positive | None = None
    clockwise: Flag | None = None
    radius_mm: Positive | None = None  # where a driven link's feed is measured and its load acts

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        given = [key for key, value in self if value is not None]
        kinds = [key for key in given if key in _OUTPUT_KEYS]
        if len(kinds) != 1:
            raise ValueError(
                "needs either 'slider: JOINT' for a travel, 'joint: JOINT' with 'axis: x' or 'axis: y' for "
                "a coordinate, or 'link: NAME' for an angle"
            )
        kind, options = kinds[0], _OUTPUT_KEYS[kinds[0]]
        for key in given:
            if key not in (kind, *options):
                raise ValueError(f"{key} does not apply to a {kind}, which takes {', '.join(options)}")
        if self.joint and not self.axis:
            raise ValueError("needs 'axis:' to say which coordinate of the joint it is: x, y, -x or -y")
        return self


class Geometry(Section):
    pivots_mm: Annotated[dict[Label, Pair], Field(min_length=1, max_length=32)]
    cranks: Annotated[dict[Label, CrankSpec], Field(min_length=1, max_length=4)]
    links: Annotated[dict[Label, LinkSpec], Field(min_length=1, max_length=MAX_LINKS)]
    sliders: dict[Label, SliderSpec] = Field(default_factory=dict)
    pose_mm: dict[Label, Pair]
    pose_crank_deg: Annotated[Number, Field(ge=-360, le=360)] = 0
    outputs: Annotated[dict[Label, OutputSpec], Field(min_length=1, max_length=6)]


class LinkageSpec(Geometry):
    """A linkage as the mechanism of a machine."""

    type: Annotated[Literal["linkage"], AnyCase]
    vertical: Flag
    tool: Label | None = None  # the output that feed laws move, if there are several


class LinkageFile(Geometry, File):
    name: Name
    note: Annotated[str, Field(max_length=500)] = ""
    positions: Annotated[Whole, Field(ge=1, le=MAX_POSITIONS)] = DEFAULT_POSITIONS

    @field_validator("note")
    @classmethod
    def _plain_text(cls, note: str) -> str:
        note = " ".join(note.split())
        if not note.isprintable():
            raise ValueError("contains a control character; remove it")
        return note


def load_linkage(path: str | Path) -> LinkageFile:
    """Read and validate a linkage file."""
    return LinkageFile.read(path)
