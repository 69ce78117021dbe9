"""Who plays the table: the PLC alone, or the drive's cam with the PLC as its master.

`playback_for` is the one place where the axis tells the two apart.
"""

from typing import Protocol

from feedctl.config.machine import Machine
from feedctl.control.course import CamCourse, Course, PulseCourse, count_difference, shortest
from feedctl.control.refusals import refusal
from feedctl.devices.drive_protocol import STRAIGHT_CAM_PULSES, DriveProtocol
from feedctl.devices.plc_protocol import TableInfo, Tick
from feedctl.devices.sample import Sample
from feedctl.recipe import MAX_CAM_SEGMENTS, Recipe


class Playback(Protocol):
    """The drive's share of a table."""

    def frames(self, cam_points: int) -> int:
        """The ticks of one pass over it."""

    async def holds(self, recipe: Recipe, tick: Tick) -> bool: ...

    async def load(self, recipe: Recipe, tick: Tick) -> None:
        """Write it and read it back."""

    async def read_back(self, table: TableInfo, tick: Tick) -> tuple[int, ...]:
        """The cam's points, if there are any. Refuses unless they belong to `table`."""

    def course(self, table: TableInfo, cam: tuple[int, ...]) -> Course: ...

    async def seal(self, cam: tuple[int, ...]) -> None: ...

    async def is_sealed(self) -> bool: ...

    async def reread(self) -> bool:
        """Whether it still reads as it did when it was sealed."""

    async def prepare_homing(self) -> None: ...

    def homing_pulses(self, sample: Sample, before: Sample) -> float:
        """Received since `before`, by the same monitor that gives the phase during a run."""

    async def prepare_run(self, table: TableInfo, phase: int) -> None:
        """Make the crank follow the table from `phase`, where it stands."""

    async def is_prepared(self, sample: Sample, phase: int) -> bool: ...


def playback_for(machine: Machine, drive: DriveProtocol) -> Playback:
    return CamPlayback(drive) if machine.playback == "cam" else PulsePlayback(drive)


class PulsePlayback:
    """The drive follows the pulses one to one, and holds no part of the table."""

    def __init__(self, drive: DriveProtocol) -> None:
        self._drive = drive

    def frames(self, cam_points: int) -> int:
        return 0

    async def holds(self, recipe: Recipe, tick: Tick) -> bool:
        return True

    async def load(self, recipe: Recipe, tick: Tick) -> None:
        pass

    async def read_back(self, table: TableInfo, tick: Tick) -> tuple[int, ...]:
        return ()

    def course(self, table: TableInfo, cam: tuple[int, ...]) -> Course:
        return PulseCourse(table.pulses_per_rev, table.forward_pulses, table.forward_hz, table.return_hz)

    async def seal(self, cam: tuple[int, ...]) -> None:
        pass

    async def is_sealed(self) -> bool:
        return True

    async def reread(self) -> bool:
        return True

    async def prepare_homing(self) -> None:
        pass

    def homing_pulses(self, sample: Sample, before: Sample) -> float:
        return count_difference(sample.command_pulses, before.command_pulses)

    async def prepare_run(self, table: TableInfo, phase: int) -> None:
        pass

    async def is_prepared(self, sample: Sample, phase: int) -> bool:
        return await self._drive.gear_is_set()


class CamPlayback:
    def __init__(self, drive: DriveProtocol) -> None:
        self._drive = drive

    def frames(self, cam_points: int) -> int:
        return self._drive.cam_frames(cam_points)

    async def holds(self, recipe: Recipe, tick: Tick) -> bool:
        return await self._drive.read_cam(len(recipe.cam), tick) == recipe.cam

    async def load(self, recipe: Recipe, tick: Tick) -> None:
        await self._drive.write_cam(recipe.cam, tick)

    async def read_back(self, table: TableInfo, tick: Tick) -> tuple[int, ...]:
        cam = await self._drive.read_cam(min(table.cam_segments, MAX_CAM_SEGMENTS) + 1, tick)
        if not table.is_cam(cam):
            raise refusal("cam_missing", name=table.name)
        return cam

    def course(self, table: TableInfo, cam: tuple[int, ...]) -> Course:
        return CamCourse(table.pulses_per_rev, table.forward_hz[0], cam)

    async def seal(self, cam: tuple[int, ...]) -> None:
        await self._drive.seal_cam(cam)

    async def is_sealed(self) -> bool:
        return await self._drive.cam_is_sealed()

    async def reread(self) -> bool:
        return await self._drive.reread_cam()

    async def prepare_homing(self) -> None:
        await self._drive.engage_straight()

    def homing_pulses(self, sample: Sample, before: Sample) -> float:
        moved = count_difference(sample.command_pulses, before.command_pulses)
        by_phase = sample.master_phase_pulses - before.master_phase_pulses
        return moved + shortest(by_phase - moved, STRAIGHT_CAM_PULSES)

    async def prepare_run(self, table: TableInfo, phase: int) -> None:
        segment = phase * table.cam_segments // table.pulses_per_rev
        await self._drive.engage_cam(table.cam_segments, table.pulses_per_rev, segment)

    async def is_prepared(self, sample: Sample, phase: int) -> bool:
        return sample.master_phase_pulses == phase and await self._drive.cam_is_engaged()
