"""The drive's electronic cam: its points in the data array, and engaging it.

The array is reached through two windows that each advance an index (P5-11) when read or written.
The index lies just below them, so one frame can carry it with two points. A repeated write then
lands on the same entries, and a read says which entries it returned.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

from feedctl.bus.frames import from_words, to_words
from feedctl.bus.link import ATTEMPTS
from feedctl.devices.drive import settings as par
from feedctl.devices.drive.driver import DriveDriver
from feedctl.devices.drive.settings import Setting
from feedctl.devices.drive_protocol import STRAIGHT_CAM_PULSES
from feedctl.errors import DeviceError

PROFILE_INDEX = 10
# In PR mode the drive follows pulses only through a cam, so homing uses a straight one.
_STRAIGHT_INDEX = 0
_STRAIGHT = tuple(STRAIGHT_CAM_PULSES * n // 5 for n in range(6))
_FOLLOW_PULSE_INPUT = 0x21
_ENGAGED = Setting(par.CAM_CONTROL, 0x1000_0000 | _FOLLOW_PULSE_INPUT, "with the read-only state digit")
_MASTER_PULSES = par.Parameter(5, 84, wide=True)
_FIRST_SEGMENT = par.Parameter(5, 85)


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


async def engage(
    drive: DriveDriver, first_index: int, segments: int, master_pulses: int, first_segment: int = 0
) -> list[Setting]:
    """Engage from where the crank stands, and return the layout. The machine must be at rest."""
    await disengage(drive)  # an enabled cam locks its parameters
    layout = [
        replace(each, value=first_segment) if each.parameter == _FIRST_SEGMENT else each
        for each in par.cam_layout(first_index, segments, master_pulses)
    ]
    if await drive.differing(layout):
        await drive.set_in_ram(layout)
    await drive.write(par.CAM_CONTROL, _FOLLOW_PULSE_INPUT)
    for _ in range(ATTEMPTS):
        if not await drive.differing([_ENGAGED]):
            return layout
    raise DeviceError(
        "The drive's cam did not engage. It needs an -M or -U drive in PR mode, and a change of mode "
        "needs a power cycle. Run `feedctl doctor`."
    )


async def is_engaged(drive: DriveDriver, layout: list[Setting]) -> bool:
    """Reads the part of the layout that fits one frame with the control word."""
    near = [each for each in layout if each.parameter in (_MASTER_PULSES, _FIRST_SEGMENT)]
    return not await drive.differing([*near, _ENGAGED])


async def engage_straight(drive: DriveDriver) -> None:
    """Make the crank follow the PLC's pulses one to one."""
    await upload(drive, _STRAIGHT_INDEX, _STRAIGHT)
    await engage(drive, _STRAIGHT_INDEX, len(_STRAIGHT) - 1, _STRAIGHT[-1])


class Seal:
    """Shows in one frame that the profile's cam is still what was read back.

    Any access to the array moves the index, and a restart clears it. So the cam is untouched for as long
    as the index stays where this driver left it. It is left at an odd offset, where no transfer ends.
    """

    def __init__(self, drive: DriveDriver) -> None:
        self.points: tuple[int, ...] = ()
        self._drive = drive
        self._indexes: set[int] = set()  # two while a frame is under way, or if it was cancelled

    def remove(self) -> None:
        self.points, self._indexes = (), set()

    async def apply(self, points: tuple[int, ...]) -> None:
        """Ends with a read of points other than zero, which a drive that has just restarted would fail."""
        self.points = points
        at = max(range(1, len(points) - 1, 2), key=lambda at: abs(points[at]) + abs(points[at + 1]))
        await self._read(at, at + 2)

    async def is_intact(self) -> bool:
        if self._indexes and await self._drive.read_one(par.ARRAY_INDEX) not in self._indexes:
            self.remove()
        return bool(self._indexes)

    async def reread(self) -> bool:
        if await self.is_intact():
            await self._read(0, len(self.points))
        if self._indexes:
            await self.apply(self.points)
        return bool(self._indexes)

    async def _read(self, first: int, end: int) -> None:
        """Compare these points, and remove the seal at the first surprise."""
        drive = self._drive
        if self._indexes:
            self._indexes.add(PROFILE_INDEX + first)
        await drive.write(par.ARRAY_INDEX, PROFILE_INDEX + first)
        for at in range(first, end, 2):
            index, wanted = PROFILE_INDEX + at, self.points[at : at + 2]
            if self._indexes:
                self._indexes = {index, index + 2}
            words = await drive.link.read(drive.station, par.ARRAY_INDEX.address, 6)
            if words[0] != index or from_words(words[2:])[: len(wanted)] != wanted:
                return self.remove()
            self._indexes = {index + 2}
        return None
