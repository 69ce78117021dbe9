"""What the axis needs of a servo drive, whatever its make."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from feedctl.config.drive import DriveSpec
from feedctl.devices.plc_protocol import Tick
from feedctl.devices.sample import Sample

STRAIGHT_CAM_PULSES = 5000  # one cycle of the cam that homing uses


@dataclass(frozen=True)
class Differences:
    """Where the drive's settings differ from the machine file, one sentence each."""

    stored: list[str]  # only commissioning changes these
    volatile: list[str]  # `set_up` changes these
    gains: list[str]
    gains_found: DriveSpec  # the machine file's, with the position loop that the drive really has


class DriveProtocol(Protocol):
    """No method writes to the drive's permanent memory."""

    async def describe(self) -> str:
        """Model and firmware."""

    async def sample(self) -> Sample: ...

    async def alarm(self) -> int:
        """The present alarm's code, or 0."""

    def describe_alarm(self, code: int) -> str: ...

    async def clear_alarm(self) -> None:
        """Leaves the servo off."""

    async def servo_on(self) -> None: ...

    async def servo_off(self) -> None: ...

    async def set_up(self) -> Differences:
        """Make the volatile settings agree with the machine file, unless a stored one is wrong.

        Returns what still differs. It may switch the servo off.
        """

    async def limit_following_error(self, peak_pulses: int | None) -> None:
        """Set the drive's own trip level above this predicted peak.

        0 suits any table at the machine file's gains, and None suits any gains.
        """

    async def gear_is_set(self) -> bool:
        """In one frame: a pulse still moves the crank as far as it should."""

    async def differences(self) -> Differences: ...

    async def gain_differences(self) -> list[str]:
        """In all that shapes the motion: gains, filters and modes such as automatic tuning."""

    def cam_frames(self, points: int) -> int:
        """How many ticks one pass over a cam takes."""

    async def write_cam(self, points: Sequence[int], tick: Tick) -> None:
        """Write the cam and read it back."""

    async def read_cam(self, count: int, tick: Tick) -> tuple[int, ...]: ...

    async def seal_cam(self, points: tuple[int, ...]) -> None:
        """Mark the cam that was just read back, so that `cam_is_sealed` can vouch for it."""

    async def cam_is_sealed(self) -> bool:
        """In one frame: the drive has not restarted, and nobody else has touched its cam."""

    async def reread_cam(self) -> bool:
        """Whether the sealed cam still reads the same. Cancelling this keeps the seal."""

    async def engage_cam(self, segments: int, master_pulses: int, first_segment: int) -> None:
        """Make the crank follow the PLC's pulses through the cam, from where it stands."""

    async def cam_is_engaged(self) -> bool:
        """In one frame: it is still as `engage_cam` left it."""

    async def engage_straight(self) -> None:
        """Make the crank follow the PLC's pulses one to one. Keeps the cam and its seal."""
