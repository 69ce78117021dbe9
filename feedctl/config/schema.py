"""The building blocks of every file format: field types, sections, and versioned files."""

import difflib
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PrivateAttr,
    ValidationError,
    model_validator,
)
from pydantic_core import PydanticCustomError

from feedctl.config.document import Document, parse_document, read_document
from feedctl.config.explain import explain
from feedctl.config.numbers import parse_number
from feedctl.errors import InputError

# No machine needs numbers outside these sizes, and powers of them would overflow.
LARGEST = 1e12
SMALLEST = 1e-12
MAX_NAME_BYTES = 64
_FLAGS = {"true": True, "yes": True, "on": True, "да": True}
_FLAGS |= {"false": False, "no": False, "off": False, "нет": False}


def _number(value: object, doubtful_marks: str = ",") -> object:
    if isinstance(value, bool):
        raise ValueError("is not a number")
    if isinstance(value, str):
        value = parse_number(value, doubtful_marks=doubtful_marks)
        if value and not SMALLEST <= abs(value) <= LARGEST:
            raise ValueError(f"is out of range; its size must be from {SMALLEST:g} to {LARGEST:g}")
    return value


def _flag(value: object) -> object:
    if isinstance(value, str):
        if value.lower() not in _FLAGS:
            raise ValueError("must be true or false")
        return _FLAGS[value.lower()]
    return value


def _name(value: str) -> str:
    if not value.isprintable():
        raise ValueError("contains a line break or an invisible character; remove it")
    if not 0 < len(value.encode()) <= MAX_NAME_BYTES:
        raise ValueError(f"must be 1 to {MAX_NAME_BYTES} bytes long; a Russian letter counts as two")
    return value


def _type_tag(value: object) -> str | None:
    if isinstance(value, dict):
        value = next((item for key, item in value.items() if str(key).lower() == "type"), None)
    else:
        value = getattr(value, "type", None)
    return None if value is None else str(value).lower()


Number = Annotated[float, BeforeValidator(_number)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Whole = Annotated[int, BeforeValidator(lambda value: _number(value, doubtful_marks=",."))]
Flag = Annotated[bool, BeforeValidator(_flag)]
Name = Annotated[str, AfterValidator(_name)]

# For a choice of words: Annotated[Literal["pulse", "cam"], AnyCase].
AnyCase = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)
# For a choice of sections: Annotated[Annotated[A, Tag("a")] | Annotated[B, Tag("b")], ByType].
ByType = Discriminator(_type_tag)


class Section(BaseModel):
    """A frozen block of keys. Keys may be in any letter case; an unknown one is a typo."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        valid = [field.alias or name for name, field in cls.model_fields.items()]
        for key in data:
            if key.lower() not in valid:
                nearest = difflib.get_close_matches(key.lower(), valid, n=1, cutoff=0)[0]
                context = {"key": key, "nearest": nearest, "valid": ", ".join(valid)}
                raise PydanticCustomError("unknown_key", "unknown key '{key}'", context)
        return {key.lower(): value for key, value in data.items()}


class File(Section):
    """A whole file, which carries its format version and remembers where it was read."""

    NEWEST_FORMAT: ClassVar[int] = 1

    format: Whole
    _source: Document = PrivateAttr(default_factory=Document)

    @property
    def source(self) -> Document:
        """The text as read, and `source.where(key, ...)` to point a later error at its line."""
        return self._source

    @classmethod
    def read(cls, path: str | Path) -> Self:
        return cls.from_document(read_document(Path(path)))

    @classmethod
    def parse(cls, text: str, origin: str = "<text>") -> Self:
        return cls.from_document(parse_document(text, origin))

    @classmethod
    def from_document(cls, document: Document) -> Self:
        cls._check_format(document)
        try:
            model = cls.model_validate(document.data)
        except ValidationError as error:
            raise InputError(explain(error, document)) from None
        model._source = document
        return model

    @classmethod
    def _check_format(cls, document: Document) -> None:
        """Runs first: a newer file's unknown keys are not typos."""
        if not isinstance(document.data, dict):
            raise InputError(
                f"{document.origin}: holds no 'key: value' lines. `feedctl init DIR` writes examples."
            )
        stated = next((value for key, value in document.data.items() if key.lower() == "format"), None)
        if stated is None:
            raise InputError(f"{document.origin}: has no format version. Add 'format: {cls.NEWEST_FORMAT}'.")
        try:
            known = parse_number(str(stated)) in range(1, cls.NEWEST_FORMAT + 1)
        except ValueError:
            known = False
        if not known:
            raise InputError(
                f"{document.where('format')}: format {str(stated)[:20]} is unknown; this feedctl reads up "
                f"to format {cls.NEWEST_FORMAT}. Correct it, or upgrade feedctl."
            )
