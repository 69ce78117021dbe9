"""What the axis tells whoever keeps the record."""

from collections.abc import Awaitable, Callable
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, Literal

from feedctl.recipe import Recipe

Kind = Literal[
    "push",  # checksum, written, warnings, planner_version
    "home",
    "start",  # profile, checksum, cycles, resumed, confirmed; by="input" for CYCLE START
    "arm",  # profile, checksum, cycles, resumed, confirmed
    "disarm",
    "stop",  # now, confirmed
    "rest",  # cycles_done, cycles_asked, outcome, held, fault_code: the end of every run
    "servo-off",
    "reset",
    "override",  # percent
    "fault",  # code, message, cycles_done
    # The daemon's own.
    "notice",
    "acknowledge",
]

# Set by whoever serves a request for someone else. Empty means the user of this process.
requester: ContextVar[str] = ContextVar("requester", default="")


@dataclass(frozen=True)
class Event:
    kind: Kind
    details: dict[str, Any] = field(default_factory=dict)
    recipe: Recipe | None = None  # for a push
    who: str = field(default_factory=requester.get)


# Awaited before the request is answered, but never before a stop is sent. It must not raise.
Recorder = Callable[[Event], Awaitable[None]]


async def record_nothing(event: Event) -> None:
    """For an axis without a journal."""
