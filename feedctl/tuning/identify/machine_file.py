"""A machine file with some numbers changed, and every other character as the user wrote it.

Loading and dumping YAML would reflow the file. So the parser only says where each value stands, and the
text is edited there.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import yaml

from feedctl.config.machine import Machine

Keys = tuple[str, ...]
_MARK = "# Set by `feedctl identify`: "


@dataclass
class _Node:
    start: int
    end: int  # of its last character that is not a comment
    event: yaml.Event
    children: dict[str, "_Node"] = field(default_factory=dict)  # of a mapping, by key in lower case
    column: int = 0  # of a mapping's keys


def identified_text(machine: Machine, values: Mapping[Keys, float]) -> str:
    """A key that the file lacks is added. A last line names the keys, as their comments may say "assumed"."""
    text = "\n".join(line for line in machine.source.text.split("\n") if not line.startswith(_MARK))
    for keys, value in values.items():
        text = _with_value(text, [key.lower() for key in keys], f"{value:.10f}".rstrip("0").rstrip("."))
    names = ", ".join(dict.fromkeys(keys[-1] for keys in values)) or "nothing"
    return Machine.parse(f"{text.rstrip()}\n\n{_MARK}{names}\n", "the new machine file").source.text


def _with_value(text: str, keys: list[str], value: str) -> str:
    # As the reader sees it, but of the same length.
    plain = re.sub(r"[^\S\n]+$|\u00a0", lambda blank: " " * len(blank[0]), text, flags=re.MULTILINE)
    events = list(yaml.parse(plain, yaml.BaseLoader))
    rest = iter(events)
    documents = [_read(event, rest) for event in rest if isinstance(event, yaml.NodeEvent)]
    node = next(document for document in documents if document.children)
    while keys and keys[0] in node.children:
        node, keys = node.children[keys[0]], keys[1:]

    for key in reversed(keys[1:]):
        value = f"{{{key}: {value}}}"
    if not keys:
        return _replaced(text, node, value, events)
    entry = f"{keys[0]}: {value}"
    if not isinstance(node.event, yaml.MappingStartEvent):  # an empty block
        return _replaced(text, node, f"{{{entry}}}", events)
    if node.event.flow_style:
        after = text.index("{", node.start) + 1
        return f"{text[:after]}{entry}{', ' if node.children else ''}{text[after:]}"
    line_end = (text + "\n").index("\n", node.end - 1)
    gap = "\n" if node in documents else ""
    return f"{text[:line_end]}\n{gap}{' ' * node.column}{entry}{text[line_end:]}"


def _replaced(text: str, node: _Node, value: str, events: list[yaml.Event]) -> str:
    if isinstance(event := node.event, yaml.ScalarEvent) and event.anchor:
        # Whatever refers to the old value keeps it.
        for alias in reversed([each for each in events if isinstance(each, yaml.AliasEvent)]):
            start, end = _span(alias)
            if alias.anchor == event.anchor and start > node.start:
                text = f'{text[:start]}"{event.value}"{text[end:]}'
    before, after = text[: node.start], text[node.end :]
    if node.start == node.end:
        value = f" {value}"
    elif gap := re.match(r" +(?=#)", after):  # the comment stays in its column
        value, after = f"{value} ".ljust(node.end - node.start + gap.end()), after[gap.end() :]
    return before + value + after


def _read(event: yaml.Event, rest: Iterator[yaml.Event]) -> _Node:
    node = _Node(*_span(event), event)
    if isinstance(event, yaml.CollectionStartEvent):
        while not isinstance(inner := next(rest), yaml.CollectionEndEvent):
            if isinstance(event, yaml.MappingStartEvent) and isinstance(inner, yaml.ScalarEvent):
                node.column = inner.start_mark.column if inner.start_mark else 0
                child = node.children[inner.value.strip().lower()] = _read(next(rest), rest)
            else:
                child = _read(inner, rest)
            node.end = child.end
        if event.flow_style:
            node.end = _span(inner)[1]
    return node


def _span(event: yaml.Event) -> tuple[int, int]:
    assert event.start_mark and event.end_mark
    return event.start_mark.index, event.end_mark.index
