"""What can be asked of a machine, whether this process holds its port or another does."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from feedctl.control.status import Status
from feedctl.devices.drive.sample import Sample
from feedctl.recipe import Recipe

OVERTAKEN = "A stop came first, so the machine did not start."

Progress = Callable[[int, int], None]  # steps done, steps in all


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


class Controller(Protocol):
    """Every method raises `RefusedError` if the machine's state forbids it, or `DeviceError`."""

    @property
    def outlives_caller(self) -> bool:
        """True under a daemon: the machine may keep running after this program ends."""

    async def status(self) -> Status:
        """Never raises for a device that does not answer: the state is then `offline`."""

    async def push(
        self, plan: Planned | Recipe, *, accept_shock: bool = False, progress: Progress | None = None
    ) -> Pushed:
        """Load the table, read it back and commit it. Moves nothing."""

    async def home(self) -> Status:
        """Switch the servo on and park the crank at the outer dead centre."""

    async def start(self, cycles: int | None = None, override_percent: int | None = None) -> Status:
        """Return once the machine runs. No `cycles` means one pocket, if the profile has one; else,
        or with 0, it runs until stopped."""

    async def wait(self) -> Status:
        """Return once the machine is at rest; raise if a fault ended the motion."""

    async def stop(self) -> Status:
        """Ramp down and park. Goes ahead of everything else, and returns once at rest."""

    async def reset(self) -> Status:
        """Clear the latched fault and the drive's alarm. Moves nothing."""

    async def override(self, percent: int) -> Status:
        """Run at 10 to 100 % of the planned speed, now and in later runs."""

    async def sample(self) -> Sample:
        """Position, following error, master phase, torque and load, read in one frame."""
