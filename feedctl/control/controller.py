"""What can be asked of a machine, whether this process holds its port or another does."""

from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Literal, Protocol

from feedctl.control.refusals import refusal
from feedctl.control.status import Status
from feedctl.devices.sample import Sample
from feedctl.recipe import Recipe

__all__ = [
    "OVERTAKEN",
    "START_LIMIT_S",
    "Controller",
    "Planned",
    "Progress",
    "Purpose",
    "Pushed",
    "Sample",
    "Sender",
    "lease_token",
]

OVERTAKEN = str(refusal("overtaken"))
# A request to move expires this long after it was sent.
START_LIMIT_S = 5.0

Progress = Callable[[int, int], None]  # steps done, steps in all
Purpose = Literal["tuning", "testing"]

# Marks the requests of a lease's holder. The control socket carries it from client to server.
lease_token: ContextVar[str | None] = ContextVar("lease_token", default=None)


class Planned(Protocol):
    """A plan, seen without importing the planner."""

    @property
    def recipe(self) -> Recipe: ...


@dataclass(frozen=True)
class Pushed:
    profile: str
    checksum: str
    written: bool  # False if it was loaded already, and only verified
    devices: str
    warnings: list[str]


@dataclass(frozen=True)
class Sender:
    """Who asks for a motion. All of it is judged just before the command goes to the PLC.

    Times are those of `feedctl.clock.now()`. The two functions must not block.
    """

    asked_at: float | None = None  # any stop since then cancels the request; by default, the call's time
    sent_at: float | None = None  # when the request left another process; it expires `limit_s` later
    waiting: Callable[[], bool] = lambda: True
    stopped: Callable[[], bool] = lambda: False  # by a stop that did not pass through this axis
    limit_s: float = START_LIMIT_S


class Controller(Protocol):
    """Every method raises `RefusedError` if the machine's state forbids it, or `DeviceError`.

    `home`, `start` and `arm` hold only while their caller waits: cancelling the call withdraws them.
    """

    @property
    def outlives_caller(self) -> bool:
        """True under a daemon: the machine may keep running after this program ends."""

    async def status(self) -> Status:
        """Never raises for a device that does not answer: the state is then `offline`."""

    async def push(
        self, plan: Planned | Recipe, *, accept_shock: bool = False, progress: Progress | None = None
    ) -> Pushed:
        """Load the table, read it back and commit it. Moves nothing, and disarms."""

    async def home(self, *, sender: Sender | None = None) -> Status:
        """Switch the servo on, find the dead centre, and park where the loaded table begins."""

    async def start(
        self,
        cycles: int | None = None,
        override_percent: int | None = None,
        *,
        resume: bool = False,
        checksum: str | None = None,
        sender: Sender | None = None,
    ) -> Status:
        """Return once the machine runs.

        No `cycles` means one pocket, if the profile has one; else, or with 0, it runs until stopped.
        `resume` runs what is left of an interrupted run. With `checksum`, no other table may start.
        """

    async def arm(
        self,
        cycles: int | None = None,
        *,
        resume: bool = False,
        checksum: str | None = None,
        sender: Sender | None = None,
    ) -> Status:
        """Return once each rising edge of the CYCLE START input would run `cycles`, as `start` does.

        With `resume`, the first edge finishes the interrupted run, whose count is then the armed one.
        """

    async def wait(self) -> Status:
        """Return once the machine is at rest; raise if a fault ended the motion."""

    async def stop(self, now: bool = False) -> Status:
        """Disarm, ramp down and park; or with `now`, ramp to rest in place. Returns once at rest.

        It goes ahead of everything else, and is carried out even if the call is cancelled.
        """

    async def servo_off(self) -> Status:
        """At rest only. The crank must then be homed again."""

    async def reset(self) -> Status:
        """Clear the latched fault and the drive's alarm. Moves nothing."""

    async def override(self, percent: int) -> Status:
        """Run at 10 to 100 % of the planned speed, now and in later runs."""

    async def sample(self) -> Sample:
        """Position, following error, master phase, torque and load, read in one frame."""

    def lease(self, purpose: Purpose) -> AbstractAsyncContextManager[None]:
        """Keep a machine that is at rest for a series of runs. Nobody else may load or move it.

        However the block ends, the machine is stopped and the feed override is restored. A stop by
        anyone else ends the lease early: its holder can then start nothing more.
        """
