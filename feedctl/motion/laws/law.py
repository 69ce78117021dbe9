"""What every feed law provides. A new law is one subclass, and one line in registry.py."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

from feedctl.config.profile import Profile
from feedctl.errors import RefusedError
from feedctl.motion.curves import MachineModel, Motion
from feedctl.motion.design import Design
from feedctl.motion.limits import Limit
from feedctl.motion.tables.playback import Playback

if TYPE_CHECKING:
    from feedctl.motion.result import Plan

Spec = TypeVar("Spec")


class Slower(NamedTuple):
    """The same motion at a lower speed, as the user would ask for it."""

    keys: dict[str, Any]  # of the profile's `law:` block
    feed_m_min: float
    words: str  # they follow "It would pass"


class Law(ABC, Generic[Spec]):
    """One profile's law on one machine. `spec` is the profile's `law:` block."""

    def __init__(self, spec: Spec, profile: Profile, model: MachineModel) -> None:
        self.spec, self.profile, self.model = spec, profile, model

    @abstractmethod
    def design(self, playback: Playback) -> Design:
        """The crank's motion, with the law's own limits and then `playback.limits()`."""

    @abstractmethod
    def slower(self, factor: float, peak_feed_m_min: float) -> Slower | None:
        """This law at `factor` of its speed, where it now peaks at that feed. None if it has no such key."""

    def describe(self, plan: "Plan") -> Iterable[str]:
        """Sentences that say what was planned."""
        return ()

    def notes(self, plan: "Plan") -> Iterable[str]:
        """Advice that forbids nothing."""
        return ()

    def facts(self, plan: "Plan") -> dict[str, Any]:
        """More keys for the plan's JSON."""
        return {}

    def cam_size(self, segments: int) -> int | None:
        """A number of segments that suits this law especially well, if there is one."""
        return None

    @property
    def allows_for_the_drive(self) -> bool:
        """The table differs on purpose from the motion that is wanted."""
        return self.profile.table.compensate

    @property
    def place(self) -> str:
        return self.profile.source.where("law")

    def stated(self, motion: Motion, playback: Playback, *own: Limit) -> Design:
        """The design of a motion that the profile gives outright."""
        return Design(motion, self.model.sample(motion), [*own, *playback.limits()])

    def require_full_turn(self) -> None:
        if self.model.mechanism.angle_range_rad:
            raise RefusedError(
                f"{self.place}: this law turns the crank, but the linkage cannot make a full turn. Use "
                "optimal, trapezoid, points or curve, which can swing it."
            )


def lower_feed(feed_m_min: float) -> Slower:
    feed = round_down(feed_m_min)
    return Slower({"feed_m_min": feed}, feed, f"at a peak feed of {feed:g} m/min")


def round_down(value: float) -> float:
    """To four figures, so that the number as printed does pass."""
    places = 3 - math.floor(math.log10(value))
    return float(round(math.floor(value * 10.0**places) / 10.0**places, places))
