"""The `law:` block of a profile."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, Tag, field_validator, model_validator

from feedctl.config.schema import AnyCase, ByType, NonNegative, Number, Positive, Section, Whole
from feedctl.recipe import MAX_CAM_SEGMENTS, MIN_CAM_SEGMENTS

MAX_FEED_POINTS = 5000


class TrapezoidLaw(Section):
    type: Annotated[Literal["trapezoid"], AnyCase]
    feed_m_min: Positive
    ramp_mm: NonNegative
    ramp_shape: Annotated[Literal["linear", "sine"], AnyCase] = "linear"


class HarmonicLaw(Section):
    type: Annotated[Literal["harmonic"], AnyCase]
    crank_rpm: Positive | None = None
    feed_m_min: Positive | None = None  # at its peak

    @model_validator(mode="after")
    def _one_speed(self) -> Self:
        if (self.crank_rpm is None) == (self.feed_m_min is None):
            raise ValueError("needs either crank_rpm or feed_m_min, and not both")
        return self


class ConstantFeedLaw(Section):
    type: Annotated[Literal["constant-feed"], AnyCase]
    feed_m_min: Positive
    max_crank_rpm: Positive | None = None  # the planner explains why it cannot be left out


class PointsLaw(Section):
    type: Annotated[Literal["points"], AnyCase]
    file: Annotated[str, Field(min_length=1)] | None = None
    points: Annotated[tuple[tuple[Number, Number], ...], Field(max_length=MAX_FEED_POINTS)] = ()

    @field_validator("points", mode="before")
    @classmethod
    def _pairs(cls, points: object) -> object:
        if isinstance(points, list) and not all(isinstance(row, list) and len(row) == 2 for row in points):
            raise ValueError("must be pairs such as [12.5, 40], with a point for decimals")
        return points

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.file is None) == (not self.points):
            raise ValueError("needs either file or points, and not both")
        return self


class Window(Section):
    from_mm: NonNegative
    to_mm: Positive
    tolerance_percent: Annotated[Number, Field(ge=0.1, lt=100)] | None = None
    outside_feed_m_min: Positive | None = None

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if self.to_mm <= self.from_mm:
            raise ValueError(f"to_mm ({self.to_mm:g}) must be above from_mm ({self.from_mm:g})")
        if self.tolerance_percent is None and self.outside_feed_m_min is None:
            raise ValueError("needs tolerance_percent, outside_feed_m_min or both")
        return self


class OptimalLaw(Section):
    type: Annotated[Literal["optimal"], AnyCase]
    feed_m_min: Positive | None = None
    return_feed_m_min: Positive | None = None
    window: Window | None = None
    cycle_hz: Positive | None = None

    @model_validator(mode="after")
    def _window_has_feed(self) -> Self:
        if self.window and self.feed_m_min is None:
            raise ValueError("has a window, so it needs feed_m_min")
        return self


_FeedLaw = (
    Annotated[TrapezoidLaw, Tag("trapezoid")]
    | Annotated[HarmonicLaw, Tag("harmonic")]
    | Annotated[ConstantFeedLaw, Tag("constant-feed")]
    | Annotated[PointsLaw, Tag("points")]
    | Annotated[OptimalLaw, Tag("optimal")]
)


class TableLaw(Section):
    type: Annotated[Literal["table"], AnyCase]
    cycle_hz: Positive
    positions: Annotated[
        tuple[Whole, ...], Field(min_length=MIN_CAM_SEGMENTS + 1, max_length=MAX_CAM_SEGMENTS + 1)
    ]
    aim: Annotated[_FeedLaw, ByType] | None = None  # the law that a tuned table makes the slider follow

    @field_validator("positions")
    @classmethod
    def _rise_from_zero(cls, positions: tuple[int, ...]) -> tuple[int, ...]:
        if positions[0] != 0:
            raise ValueError(f"must start at 0, not {positions[0]}")
        for earlier, later in pairwise(positions):
            if later <= earlier:
                raise ValueError(f"must rise, but {later} follows {earlier}")
        return positions


LawSpec = Annotated[_FeedLaw | Annotated[TableLaw, Tag("table")], ByType]
