"""Pulse or cam: the one place where that is decided."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Protocol

from feedctl.config.profile import Profile
from feedctl.motion.compensation.playback import CompensatedPlayback, makes_up_for_loops
from feedctl.motion.curves import Curves, MachineModel
from feedctl.motion.design import Design, Tables
from feedctl.motion.limits import Limit
from feedctl.motion.tables.cam import Cam
from feedctl.motion.tables.cam_playback import CamPlayback
from feedctl.motion.tables.pulse_playback import PulsePlayback

if TYPE_CHECKING:
    from feedctl.motion.result import Plan, Retry


class Playback(Protocol):
    """How a profile's motion is played on a machine."""

    def limits(self) -> list[Limit]:
        """Every limit of the machine."""

    def require_stops(self, request: str, place: str) -> None:
        """Refuse `request`, such as "a dwell", unless the crank can rest and reverse."""

    def fastest_cam(
        self, limits: Sequence[Limit], law: Curves, stand_ins: Sequence[Limit] = ()
    ) -> Cam | None:
        """The fastest table near the fastest law, if the table is what sets the rate."""

    def play(self, design: Design) -> Tables:
        """Make the tables, and check the limits on the law and on them."""

    def resized(self, plan: "Plan", retry: "Retry") -> "Plan":
        """If `table.points` was left out and the table exceeds a limit, try another size."""

    def notes(self, plan: "Plan", retry: "Retry") -> Iterator[str]:
        """Advice on the tables."""


def playback_for(profile: Profile, model: MachineModel) -> Playback:
    """Raises `RefusedError` if the profile's table does not fit."""
    if makes_up_for_loops(profile):
        return CompensatedPlayback(profile, model)
    return CamPlayback(profile, model) if model.machine.playback == "cam" else PulsePlayback(profile, model)
