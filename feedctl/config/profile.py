"""The profile file: one feed law, the size of its table, and the job that it does."""

import math
from pathlib import Path
from typing import Annotated, NamedTuple, Self

from pydantic import Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from feedctl.config.document import Document, dump_document
from feedctl.config.laws import CurveLaw, LawSpec, PointsLaw, TableLaw
from feedctl.config.machine import Machine, load_machine
from feedctl.config.schema import File, Flag, Name, NonNegative, Positive, Section, Whole
from feedctl.config.tables.reading import TableReading
from feedctl.config.tables.source import read_file, read_inline
from feedctl.errors import InputError

MAX_POCKET_CYCLES = 1_000_000


class FeedPoint(NamedTuple):
    slider_mm: float
    feed_m_min: float
    place: str  # file:line


class TableSpec(Section):
    points: Annotated[Whole, Field(ge=1)] = 60
    compensate: Flag = False  # the cam makes up for the lag of the drive's control loops


class Stroke(Section):
    """A part of the full stroke. With a length alone, the planner picks the place."""

    length_mm: Positive | None = None
    from_mm: NonNegative | None = None
    to_mm: Positive | None = None

    @model_validator(mode="after")
    def _given_one_way(self) -> Self:
        given = {key for key, value in self if value is not None}
        if given not in ({"length_mm"}, {"from_mm", "to_mm"}):
            raise ValueError("needs either length_mm alone, or both from_mm and to_mm")
        if self.span_mm <= 0:
            raise ValueError(f"to_mm ({self.to_mm:g}) must be above from_mm ({self.from_mm:g})")
        return self

    @property
    def span_mm(self) -> float:
        """The length, whichever way it was given."""
        return self.length_mm or (self.to_mm or 0) - (self.from_mm or 0)


class Pocket(Section):
    size_mm: Positive  # across the stroke
    depth_mm: Positive
    layer_mm: Positive
    cutter_mm: Positive
    step_over_mm: Positive
    both_ways: Flag = True  # the return stroke cuts too

    @model_validator(mode="after")
    def _can_be_cut(self) -> Self:
        if self.cutter_mm > self.size_mm:
            raise ValueError(f"cutter_mm ({self.cutter_mm:g}) must be at most size_mm ({self.size_mm:g})")
        if self.step_over_mm > self.cutter_mm:
            raise ValueError(
                f"step_over_mm ({self.step_over_mm:g}) must be at most cutter_mm ({self.cutter_mm:g}), "
                "or the cutter leaves ridges"
            )
        if self.cycles > MAX_POCKET_CYCLES:
            raise ValueError(f"takes {self.cycles:g} cycles, and the limit is {MAX_POCKET_CYCLES}")
        return self

    @property
    def layers(self) -> int:
        return _steps(self.depth_mm, self.layer_mm)

    @property
    def layer_cycles(self) -> int:
        """A stroke cuts one step-over, and each layer takes whole cycles."""
        strokes = _steps(self.size_mm - self.cutter_mm, self.step_over_mm)
        return _steps(strokes, 2 if self.both_ways else 1)

    @property
    def cycles(self) -> int:
        return self.layers * self.layer_cycles


class Profile(File):
    name: Name
    machine: Annotated[str, Field(min_length=1)] | None = None
    law: LawSpec
    stroke: Stroke | None = None
    table: TableSpec = Field(default_factory=TableSpec)
    pocket: Pocket | None = None

    _folder: Path | None = PrivateAttr(None)
    _file_reading: TableReading | None = PrivateAttr(None)

    @field_validator("stroke")
    @classmethod
    def _law_takes_a_stroke(cls, stroke: Stroke | None, info: ValidationInfo) -> Stroke | None:
        law = info.data.get("law")
        if isinstance(law, TableLaw):
            law = law.aim or law
        if stroke and law and law.type not in ("optimal", "trapezoid", "points"):
            raise ValueError(
                f"works with the laws optimal, trapezoid and points, but this law is {law.type}. "
                "Remove 'stroke:', or change the law"
            )
        return stroke

    @classmethod
    def read(cls, path: str | Path) -> Self:
        profile = super().read(path)
        profile._folder = Path(path).parent
        if isinstance(profile.law, PointsLaw | CurveLaw) and profile.law.file:
            profile._file_reading = read_file(profile.law, profile._beside(profile.law.file, "law", "file"))
        return profile

    @classmethod
    def from_document(cls, document: Document) -> Self:
        keys = {key.lower() for key in document.data} if isinstance(document.data, dict) else set()
        if "law" not in keys and {"mechanism", "motor"} <= keys:
            raise InputError(
                f"{document.origin}: this is a machine file, not a profile. Give a file with a 'law:', and "
                "name the machine in it or with --machine."
            )
        return super().from_document(document)

    @property
    def machine_path(self) -> Path | None:
        """The file that `machine:` names."""
        return self._beside(self.machine, "machine") if self.machine else None

    @property
    def input_paths(self) -> list[Path]:
        """This file and its table, if it was read from a file."""
        named = [self.law.file] if isinstance(self.law, PointsLaw | CurveLaw) and self.law.file else []
        return [Path(self.source.origin), *map(self._beside, named)] if self._folder else []

    @property
    def reading(self) -> TableReading | None:
        """The law's table as it was read; None if the law has no table."""
        law = self.law
        if not isinstance(law, PointsLaw | CurveLaw) or not (law.file or law.csv or law.points):
            return None
        if not law.file:
            return read_inline(law, self.source)
        if self._file_reading is None:
            raise self._no_folder("law", "file")
        return self._file_reading

    @property
    def feed_points(self) -> tuple[FeedPoint, ...]:
        """Those of a `points` law."""
        if not isinstance(self.law, PointsLaw) or not (reading := self.reading):
            return ()
        positions, feeds = (column.values for column in reading.columns)
        scaled = [self.law.feed_scale * feed for feed in feeds]
        return tuple(map(FeedPoint, positions, scaled, reading.places))

    @property
    def standalone_text(self) -> str:
        """Text that parses to this law with no other file: as written, wherever that will do."""
        reading = self._file_reading if getattr(self.law, "file", None) else None
        if not reading and self._is_as_written(self.source):
            return self.source.text
        data = self.model_dump(mode="json", exclude_none=True, exclude_unset=True)
        law = {key: value for key, value in data["law"].items() if value != []}
        if reading:
            law = {key: law[key] for key in law if key not in ("file", "sheet")} | {"csv": reading.csv}
        return dump_document(data | {"law": {"type": law["type"]} | law})

    def _is_as_written(self, source: Document) -> bool:
        """False for a profile that a program has built or changed."""
        stated = self.model_dump(exclude_unset=True)
        return bool(source.text) and self.from_document(source).model_dump(exclude_unset=True) == stated

    def _beside(self, name: str, *keys: str) -> Path:
        if self._folder is None:
            raise self._no_folder(*keys)
        return self._folder / name.replace("\\", "/")

    def _no_folder(self, *keys: str) -> InputError:
        remedy = "Pass the machine separately." if keys == ("machine",) else "Paste its text under 'csv: |'."
        return InputError(
            f"{self.source.where(*keys)}: a profile given as text cannot name another file. {remedy}"
        )


def load_profile(path: str | Path) -> Profile:
    """Read and validate a profile, with the table that it names."""
    return Profile.read(path)


def machine_for(profile: Profile, named: Path | None = None) -> Machine:
    """The machine that was named, or else the profile's own."""
    path = named or profile.machine_path
    if path is None:
        raise InputError(
            f"{profile.source.origin}: names no machine. Add 'machine: FILE' to it, or pass --machine FILE."
        )
    try:
        return load_machine(path)
    except InputError as error:
        if named or "cannot read it" not in str(error):
            raise
        raise InputError(f"{profile.source.where('machine')}: {error}") from None


def _steps(length: float, step: float) -> int:
    return max(1, math.ceil(length / step - 1e-9))
