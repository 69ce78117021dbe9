"""What a law hands to a playback, and what the playback makes of it."""

from dataclasses import dataclass

from feedctl.motion.check import Check
from feedctl.motion.curves import Curves, Motion
from feedctl.motion.following import Following
from feedctl.motion.limits import Limit
from feedctl.motion.tables.cam import Cam
from feedctl.motion.tables.speed_table import SpeedTable


@dataclass(frozen=True)
class Design:
    """A law's crank motion, with every limit that it is to keep."""

    motion: Motion
    law: Curves
    limits: list[Limit]
    binding: tuple[Limit, ...] = ()  # what holds an optimised law back, the strongest first
    cam: Cam | None = None  # if the law has found its cam already
    best_hz: float | None = None  # of the fastest law, were it not for its cam
    optimised: bool = False  # the planner chose the shape, so it may slow parts of a table too

    @property
    def is_table(self) -> bool:
        """The profile gave the cam itself."""
        return isinstance(self.motion, Cam)


@dataclass(frozen=True)
class Tables:
    """A design as the devices play it."""

    # What the limits were judged on. A speed table's steps have a position and a feed only, and all
    # their other curves are NaN.
    played: Curves
    command: Curves  # what the drive is told to do; `played`, unless the cam allows for the drive's loops
    ramped: Curves  # the smooth motion that a start or a stop scales
    speed_table: SpeedTable  # empty if the crank stops
    cam: Cam | None
    checks: tuple[Check, ...]  # one for each limit: the worse of the law's and the table's
    rates_hz: tuple[tuple[int, ...], tuple[int, ...]]  # the PLC's, on the forward stroke and the return
    running_hz: float  # the cycle rate on the machine
    reversal_pulses: tuple[int, ...]
    gains_fingerprint: int = 0  # of the gains that the table is tied to
    following: Following | None = None  # against the law, if the cam allows for the drive's loops
