"""YAML text to plain data that remembers its lines.

Every scalar stays text, so YAML never guesses that `011` is nine or `no` is false: the field
that receives a value decides what it is.
"""

from dataclasses import dataclass, field
from pathlib import Path

import yaml

from feedctl.config.text import read_text
from feedctl.errors import InputError

MAX_BYTES = 256 * 1024
MAX_VALUES = 20_000
MAX_DEPTH = 16

_ANY_REMEDY = "Check the indentation, colons and quotes there."
_REMEDIES = {
    "'\\t'": "Use spaces, not tabs.",
    "escape": "In a path write / for \\, or drop the double quotes.",
}

Keys = tuple[str | int, ...]
Data = str | list["Data"] | dict[str, "Data"] | None


@dataclass(frozen=True)
class Document:
    """A parsed file. Two models are equal wherever they came from, so no field compares."""

    origin: str = field(default="", compare=False)
    text: str = field(default="", compare=False, repr=False)
    data: Data = field(default=None, compare=False, repr=False)
    lines: dict[Keys, int] = field(default_factory=dict, compare=False, repr=False)

    def where(self, *keys: str | int) -> str:
        """`file:line` of a key, or of its nearest parent that the file has."""
        path = _folded(keys)
        while path and path not in self.lines:
            path = path[:-1]
        return f"{self.origin}:{self.lines[path]}" if path else self.origin


def read_document(path: Path) -> Document:
    return parse_document(read_text(path, MAX_BYTES, refuse_garbled=True), str(path))


def parse_document(text: str, origin: str) -> Document:
    # Text pasted from a word processor is indented with no-break spaces.
    builder = _Builder(origin, text.replace("\u00a0", " "))
    try:
        return Document(origin, text, builder.build(), builder.lines)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        remedy = next((text for sign, text in _REMEDIES.items() if sign in str(error.problem)), _ANY_REMEDY)
        raise InputError(f"{origin}:{line}: not valid YAML ({error.problem}). {remedy}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{origin}:{line}: contains a control character. Remove it.") from None


def dump_document(data: object) -> str:
    """YAML text that keeps the order of the keys, and shows a table in a text one row to a line."""
    return yaml.dump(data, Dumper=_Dumper, allow_unicode=True, sort_keys=False, default_flow_style=None)


class _Dumper(yaml.SafeDumper):
    def represent_scalar(self, tag: str, value: str, style: str | None = None) -> yaml.ScalarNode:
        return super().represent_scalar(tag, value, "|" if "\n" in value else style)


def _folded(keys: Keys) -> Keys:
    return tuple(key.lower() if isinstance(key, str) else key for key in keys)


class _Builder:
    """Builds from parser events, so that a bomb or a deep nest is refused before it is unpacked."""

    def __init__(self, origin: str, text: str) -> None:
        self.lines: dict[Keys, int] = {}
        self._origin = origin
        self._events = yaml.parse("\n".join(line.rstrip() for line in text.split("\n")), yaml.BaseLoader)
        self._anchors: dict[str, tuple[Data, int]] = {}
        self._values = 0

    def build(self) -> Data:
        data = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                found = self._value(event, ())
                if data is not None and found is not None:
                    raise self._error(event, "a second document starts here. Keep one per file.")
                data = found if data is None else data
        return data

    def _value(self, event: yaml.Event, keys: Keys) -> Data:
        if len(keys) > MAX_DEPTH:
            raise self._error(event, f"nested deeper than {MAX_DEPTH} levels. Check the brackets.")
        before = self._values
        data: Data
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(event, f"*{event.anchor} refers to no finished &{event.anchor} above it.")
            data, size = self._anchors[event.anchor]
            self._count(event, size)
            return data
        self._count(event, 1)
        if isinstance(event, yaml.ScalarEvent):
            blank = not event.style and event.value.lower() in ("", "~", "null")
            data = None if blank else event.value.strip()
        elif isinstance(event, yaml.SequenceStartEvent):
            data = self._list(keys)
        else:
            data = self._mapping(keys)
        if anchor := getattr(event, "anchor", None):
            self._anchors[anchor] = (data, self._values - before)
        return data

    def _list(self, keys: Keys) -> list[Data]:
        items: list[Data] = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            self.lines[_folded((*keys, len(items)))] = _line(event)
            items.append(self._value(event, (*keys, len(items))))
        return items

    def _mapping(self, keys: Keys) -> dict[str, Data]:
        items: dict[str, Data] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(event, "a key must be a plain word.")
            key = event.value.strip()
            path = _folded((*keys, key))
            if path in self.lines:
                raise self._error(event, f"'{key}' is repeated (first on line {self.lines[path]}). Keep one.")
            self.lines[path] = _line(event)
            items[key] = self._value(next(self._events), (*keys, key))
        return items

    def _count(self, event: yaml.Event, values: int) -> None:
        self._values += values
        if self._values > MAX_VALUES:
            raise self._error(event, f"more than {MAX_VALUES} values once aliases are expanded. Shorten it.")

    def _error(self, event: yaml.Event, message: str) -> InputError:
        return InputError(f"{self._origin}:{_line(event)}: {message}")


def _line(event: yaml.Event) -> int:
    return event.start_mark.line + 1 if event.start_mark else 1
