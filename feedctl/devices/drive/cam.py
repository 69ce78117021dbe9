"""The drive's electronic cam: its points in the data array, and engaging it.

The array is reached through two windows that each advance an index (P5-11) when read or written.
The index lies just below them, so one frame can carry it with two points. A repeated write then
lands on the same entries, and a read says which entries it returned.
"""

from collections.abc import Callable, Sequence

from feedctl.bus.frames import from_words, to_words
from feedctl.bus.link import ATTEMPTS
from feedctl.devices.drive import settings as par
from feedctl.devices.drive.driver import DriveDriver
from feedctl.errors import DeviceError

PROFILE_INDEX = 10
# In PR mode the drive follows pulses only through a cam, so homing uses a straight one.
_STRAIGHT_INDEX = 0
_STRAIGHT = (0, 1000, 2000, 3000, 4000, 5000)
_FOLLOW_PULSE_INPUT = 0x21
_ENGAGED = 0x1000_0000  # the read-only state digit of P5-88


def frames_for(points: int) -> int:
    return (points + 1) // 2


async def upload(
    drive: DriveDriver, first_index: int, points: Sequence[int], tick: Callable[[], None] = lambda: None
) -> None:
    """Write the points and read them back. The machine must be at rest."""
    await disengage(drive)
    padded = [*points, 0]  # frames carry two
    for at in range(0, len(points), 2):
        words = to_words(first_index + at, *padded[at : at + 2])
        await drive.link.write(drive.station, par.ARRAY_INDEX.address, words)
        tick()
    if await download(drive, first_index, len(points), tick) != tuple(points):
        raise DeviceError("The cam table read back from the drive differs from what was sent. Try again.")


async def download(
    drive: DriveDriver, first_index: int, count: int, tick: Callable[[], None] = lambda: None
) -> tuple[int, ...]:
    points: list[int] = []
    await drive.write(par.ARRAY_INDEX, first_index)
    while len(points) < count:
        points += await _read_pair(drive, first_index + len(points))
        tick()
    return tuple(points[:count])


async def _read_pair(drive: DriveDriver, index: int) -> tuple[int, ...]:
    for _ in range(ATTEMPTS):
        words = await drive.link.read(drive.station, par.ARRAY_INDEX.address, 6)
        if words[0] == index:
            return from_words(words[2:])
        await drive.write(par.ARRAY_INDEX, index)  # a repeated read has moved it on
    raise DeviceError("The drive's array index (P5-11) does not advance as expected. Run `feedctl doctor`.")


async def disengage(drive: DriveDriver) -> None:
    await drive.write(par.CAM_CONTROL, 0)


async def engage(drive: DriveDriver, first_index: int, segments: int, master_pulses: int) -> None:
    """Engage at phase zero, from where the crank stands. The machine must be at rest."""
    await disengage(drive)  # an enabled cam locks its parameters
    layout = par.cam_layout(first_index, segments, master_pulses)
    if await drive.differing(layout):
        await drive.set_in_ram(layout)
    await drive.write(par.CAM_CONTROL, _FOLLOW_PULSE_INPUT)
    for _ in range(ATTEMPTS):
        if await drive.read_one(par.CAM_CONTROL) == _FOLLOW_PULSE_INPUT | _ENGAGED:
            return
    raise DeviceError(
        "The drive's cam did not engage. It needs an -M or -U drive in PR mode, and a change of mode "
        "needs a power cycle. Run `feedctl doctor`."
    )


async def engage_straight(drive: DriveDriver) -> None:
    """Make the crank follow the PLC's pulses one to one."""
    await upload(drive, _STRAIGHT_INDEX, _STRAIGHT)
    await engage(drive, _STRAIGHT_INDEX, len(_STRAIGHT) - 1, _STRAIGHT[-1])
