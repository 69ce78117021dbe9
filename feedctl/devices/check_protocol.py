"""What `feedctl bench` needs of the devices' checks, and what they need of the technician."""

from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, Protocol

if TYPE_CHECKING:
    from feedctl.mechanics.mechanism import Array

# In the order of running. Nothing moves before `creep`, and only `fast` exceeds the homing speed.
Stage = Literal["rest", "inputs", "creep", "slow", "handshake", "fast"]
STAGES_AT_REST = ("rest", "inputs")
Action = Literal[
    "open-guard",
    "close-guard",
    "press-stop",
    "release-stop",
    "cycle-start-on",
    "cycle-start-off",
    "hold-on",
    "hold-off",
    "power-cycle plc",
    "power-cycle drive",
]


class CheckFailedError(Exception):
    """Says what was seen, what was expected, and what to look at."""


class NotRunError(Exception):
    """The check could not be made, so it has not passed."""


class NotNeededError(Exception):
    """This machine does not depend on what the check would show."""


def expect(holds: object, otherwise: str) -> None:
    if not holds:
        raise CheckFailedError(otherwise)


@dataclass(frozen=True)
class BenchCheck:
    code: str
    stage: Stage
    statement: str
    run: Callable[[], Awaitable[str]]  # returns what it measured
    protective: bool = False  # faster motion depends on it, so it cannot be skipped


class Technician(Protocol):
    """The person at the machine."""

    patience_s: float  # how long an action may take

    async def do(self, action: Action) -> None:
        """Returns at once. The check sees from the devices when it is done."""

    async def saw_forward_turn(self, motion: Callable[[], Awaitable[object]]) -> bool:
        """Makes the motion, and tells whether the crank turned in its working direction."""

    async def sees_outputs(self, levels: Mapping[str, bool]) -> bool:
        """Whether the wires to the cell have these levels. They are in the order of their terminals."""


@dataclass(frozen=True)
class Surroundings:
    technician: Technician
    stopped: Callable[[], bool]  # someone has asked for a stop, so no command may go out
    follow_pulses: Callable[[], Awaitable[None]]  # makes the crank follow the pulses one to one
    ideal_drive: bool  # a simulated one, without the servo's loops


class PulseTrack(Protocol):
    """The PLC's pulse count against its own clock."""

    @property
    def seconds(self) -> "Array": ...

    @property
    def turns(self) -> "Array": ...


class DeviceBench(Protocol):
    """Works below the axis, so that the axis cannot hide a fault of the PLC's program."""

    @property
    def overflow_proved(self) -> bool:
        """A check has seen the drive's position wrap round without an alarm."""

    def checks(self) -> list[BenchCheck]: ...

    async def make_safe(self) -> None:
        """End any motion, even if the PLC's program does not obey."""

    async def finish(self) -> None:
        """Switch the servo off, and leave no test run that could be resumed."""

    async def hand_over(self) -> None:
        """Let the axis begin afresh: the crank is then not homed."""

    async def track(self, motion: Awaitable[object]) -> PulseTrack:
        """Read the pulse count as often as the link allows, until `motion` is done."""
