"""The `law:` block of a profile."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, Tag, field_validator, model_validator

from feedctl.config.schema import AnyCase, ByType, NonNegative, Number, Positive, Section, Whole
from feedctl.recipe import MAX_CAM_SEGMENTS, MIN_CAM_SEGMENTS

MAX_POINTS = 5000
MAX_SEGMENTS = 60

Shape = Literal[
    "harmonic", "poly5", "poly7", "cycloid", "modified-trapezoid", "modified-sine", "constant-feed"
]


def _pairs(points: object) -> object:
    if isinstance(points, list) and not all(isinstance(row, list) and len(row) == 2 for row in points):
        raise ValueError("must be pairs such as [12.5, 40], with a point for decimals")
    return points


FileName = Annotated[str, Field(min_length=1)]
Pairs = Annotated[tuple[tuple[Number, Number], ...], Field(max_length=MAX_POINTS), BeforeValidator(_pairs)]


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


class _Tabulated(Section):
    """A law that is given by a table of two columns."""

    file: FileName | None = None
    sheet: FileName | None = None  # of a workbook that has several tables
    csv: Annotated[str, Field(min_length=1)] | None = None  # the text of such a file
    points: Pairs = ()

    @property
    def _sources(self) -> int:
        return sum(map(bool, (self.file, self.csv, self.points)))


class PointsLaw(_Tabulated):
    type: Annotated[Literal["points"], AnyCase]
    feed_scale: Positive = 1  # a factor on every feed of the table

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self._sources != 1:
            raise ValueError("needs either file or points (or csv), and only one of them")
        return self


class Segment(Section):
    """A move to `to_mm` that takes `master_deg` of the cycle's 360, or a rest for `dwell_deg`."""

    to_mm: Number | None = None
    master_deg: Positive | None = None
    shape: Annotated[Shape, AnyCase] | None = None
    dwell_deg: Positive | None = None

    @model_validator(mode="after")
    def _moves_or_rests(self) -> Self:
        given = {key for key, value in self if value is not None}
        if given not in ({"to_mm", "master_deg", "shape"}, {"dwell_deg"}):
            raise ValueError("needs to_mm, master_deg and shape for a move, or only dwell_deg for a rest")
        return self

    @property
    def span_deg(self) -> float:
        return self.master_deg or self.dwell_deg or 0


class CurveLaw(_Tabulated):
    type: Annotated[Literal["curve"], AnyCase]
    cycle_hz: Positive | None = None  # a table against time has its own
    tolerance_mm: Positive = 0.05
    segments: Annotated[tuple[Segment, ...], Field(max_length=MAX_SEGMENTS)] = ()

    @field_validator("segments")
    @classmethod
    def _fill_one_cycle(cls, segments: tuple[Segment, ...]) -> tuple[Segment, ...]:
        total = sum(segment.span_deg for segment in segments)
        if segments and abs(total - 360) > 0.05:
            raise ValueError(
                f"add up to {total:g}°, but a cycle is 360°. Each master_deg and dwell_deg is the length "
                "of its segment, not the angle at which it ends"
            )
        if segments and len({segment.to_mm for segment in segments} - {None}) < 2:
            raise ValueError(
                "never move the tool. The cycle starts where its last move ends, so list the return too"
            )
        return segments

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self._sources + bool(self.segments) != 1:
            raise ValueError("needs exactly one of segments, file and points (or csv)")
        if self.cycle_hz is None and (self.segments or self.points):
            raise ValueError("needs cycle_hz, the number of cycles a second")
        return self


class Window(Section):
    from_mm: NonNegative
    to_mm: Positive
    tolerance_percent: Annotated[Number, Field(ge=0.1, lt=100)] | None = None
    outside_feed_m_min: Positive | None = None
    stroke: Annotated[Literal["forward", "return"], AnyCase] | None = None

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if self.to_mm <= self.from_mm:
            raise ValueError(f"to_mm ({self.to_mm:g}) must be above from_mm ({self.from_mm:g})")
        if self.tolerance_percent is None and self.outside_feed_m_min is None:
            raise ValueError("needs tolerance_percent, outside_feed_m_min or both")
        return self


class Dwells(Section):
    """Rests at the two ends of the stroke, in seconds."""

    start: NonNegative = 0
    end: NonNegative = 0


class OptimalLaw(Section):
    type: Annotated[Literal["optimal"], AnyCase]
    feed_m_min: Positive | None = None
    return_feed_m_min: Positive | None = None
    window: Window | None = None
    cycle_hz: Positive | None = None
    dwell_s: Dwells | None = None

    @model_validator(mode="after")
    def _window_has_feed(self) -> Self:
        if self.window and self.feed_m_min is None:
            raise ValueError("has a window, so it needs feed_m_min")
        return self

    @model_validator(mode="after")
    def _dwells_fit_the_cycle(self) -> Self:
        resting_s = self.dwell_s.start + self.dwell_s.end if self.dwell_s else 0
        if self.cycle_hz and resting_s >= 1 / self.cycle_hz:
            raise ValueError(
                f"the dwells take {resting_s:g} s, but a whole cycle at {self.cycle_hz:g} Hz takes only "
                f"{1 / self.cycle_hz:.4g} s. Shorten dwell_s, or lower cycle_hz"
            )
        return self


_FeedLaw = (
    Annotated[TrapezoidLaw, Tag("trapezoid")]
    | Annotated[HarmonicLaw, Tag("harmonic")]
    | Annotated[ConstantFeedLaw, Tag("constant-feed")]
    | Annotated[PointsLaw, Tag("points")]
    | Annotated[OptimalLaw, Tag("optimal")]
    | Annotated[CurveLaw, Tag("curve")]
)


class MeasuredLoops(Section):
    """The drive's loops as `feedctl tune` found them, as factors on the machine file's values."""

    position_gain: Annotated[Number, Field(ge=0.25, le=4)] = 1
    speed_gain: Annotated[Number, Field(ge=0.25, le=4)] = 1
    masses: Annotated[Number, Field(ge=0.25, le=4)] = 1


class TableLaw(Section):
    """A cam as given. Its last position is one turn after its first, or equals it in a swing."""

    type: Annotated[Literal["table"], AnyCase]
    cycle_hz: Positive  # tool cycles
    cycles_per_table: Annotated[Whole, Field(ge=1, le=2)] | None = None  # else judged from the positions
    positions: Annotated[
        tuple[Whole, ...], Field(min_length=MIN_CAM_SEGMENTS + 1, max_length=MAX_CAM_SEGMENTS + 1)
    ]
    aim: Annotated[_FeedLaw, ByType] | None = None  # the law that a tuned table makes the slider follow
    loops: MeasuredLoops | None = None  # if given, the limits are checked on the motion after these loops

    @field_validator("positions")
    @classmethod
    def _moves(cls, positions: tuple[int, ...]) -> tuple[int, ...]:
        if len(set(positions)) == 1:
            raise ValueError("are all the same, so the crank would not move")
        if positions[-1] < positions[0]:
            raise ValueError(
                f"end at {positions[-1]}, below their start at {positions[0]}. The last position must be "
                "one turn after the first, or equal to it for a swing"
            )
        return positions


LawSpec = Annotated[_FeedLaw | Annotated[TableLaw, Tag("table")], ByType]
