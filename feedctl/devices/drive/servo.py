"""The ASDA-A2 behind the axis's `DriveProtocol`."""

from collections.abc import Sequence
from dataclasses import replace

from feedctl.bus.link import Link
from feedctl.config.drive import DriveSpec
from feedctl.config.machine import Machine
from feedctl.devices.drive import cam, settings
from feedctl.devices.drive.alarms import describe_alarm
from feedctl.devices.drive.driver import DriveDriver
from feedctl.devices.drive.leftovers import PLAIN_LOOP
from feedctl.devices.drive.settings import Parameter, Setting
from feedctl.devices.drive_protocol import Differences
from feedctl.devices.plc_protocol import Tick

_FACTORY_ERROR_LIMIT = 3_840_000
_GEAR = (settings.GEAR_NUMERATOR, settings.GEAR_DENOMINATOR)
_COMMAND_FILTERS = (Parameter(1, 8), Parameter(1, 68))
_POSITION_LOOP = {
    Parameter(2, 0): "position_gain_rad_s",
    Parameter(2, 2): "feed_forward_percent",
    Parameter(2, 3): "feed_forward_filter_ms",
}


class ServoDriver(DriveDriver):
    def __init__(self, link: Link, machine: Machine) -> None:
        super().__init__(link, machine)
        self._machine = machine
        self._seal = cam.Seal(self)
        self._engaged: list[Setting] | None = None

    async def describe(self) -> str:
        return f"ASDA-A2 (firmware {await self.read_one(settings.FIRMWARE) / 1000:.3f})"

    def describe_alarm(self, code: int) -> str:
        return describe_alarm(code)

    async def set_up(self) -> Differences:
        machine = self._machine
        stored, gains = settings.essential(machine), settings.gains(machine)
        volatile = settings.in_ram(machine)
        found = await self.differing([*stored, *gains, *volatile])
        if not any(each in found for each in stored):
            changes = [each for each in volatile if each in found]
            if any(each.parameter in _GEAR for each in changes):
                await self.servo_off()  # the gear is locked while it is on
            await self.set_in_ram(changes)
            if await self.read_one(settings.WRITE_MODE):  # left by a process that was killed
                await self.store_writes_again()
        return Differences(_in_words(stored, found), [], _in_words(gains, found), self._gains_in(found))

    async def limit_following_error(self, peak_pulses: int | None) -> None:
        limit = settings.following_error_limit(self._machine, peak_pulses or 0)
        if peak_pulses is None:
            limit = replace(limit, value=max(limit.value, _FACTORY_ERROR_LIMIT))
        await self.set_in_ram(list(await self.differing([limit])))

    async def gear_is_set(self) -> bool:
        return not await self.differing(self._volatile(_GEAR))

    async def differences(self) -> Differences:
        machine = self._machine
        kinds = settings.essential(machine), settings.in_ram(machine), settings.gains(machine)
        found = await self.differing([each for kind in kinds for each in kind])
        stored, volatile, gains = (_in_words(kind, found) for kind in kinds)
        return Differences(stored, volatile, gains, self._gains_in(found))

    async def gain_differences(self) -> list[str]:
        shaping = settings.gains(self._machine) + self._volatile(_COMMAND_FILTERS) + PLAIN_LOOP
        return _in_words(shaping, await self.differing(shaping))

    def cam_frames(self, points: int) -> int:
        return cam.frames_for(points)

    async def write_cam(self, points: Sequence[int], tick: Tick) -> None:
        self._seal.remove()
        self._engaged = None
        await cam.upload(self, cam.PROFILE_INDEX, points, tick)

    async def read_cam(self, count: int, tick: Tick) -> tuple[int, ...]:
        self._seal.remove()
        self._engaged = None
        return await cam.download(self, cam.PROFILE_INDEX, count, tick)

    async def seal_cam(self, points: tuple[int, ...]) -> None:
        await self._seal.apply(points)

    async def cam_is_sealed(self) -> bool:
        return await self._seal.is_intact()

    async def reread_cam(self) -> bool:
        return await self._seal.reread()

    async def engage_cam(self, segments: int, master_pulses: int, first_segment: int) -> None:
        self._engaged = None
        self._engaged = await cam.engage(self, cam.PROFILE_INDEX, segments, master_pulses, first_segment)

    async def cam_is_engaged(self) -> bool:
        return self._engaged is not None and await cam.is_engaged(self, self._engaged)

    async def engage_straight(self) -> None:
        sealed = self._seal.points if await self._seal.is_intact() else ()
        self._seal.remove()
        self._engaged = None
        await cam.engage_straight(self)
        if sealed:
            await self._seal.apply(sealed)

    def _gains_in(self, found: dict[Setting, int]) -> DriveSpec:
        other = {
            _POSITION_LOOP[each.parameter]: found[each] for each in found if each.parameter in _POSITION_LOOP
        }
        return self._machine.drive.model_copy(update=other)

    def _volatile(self, parameters: tuple[Parameter, ...]) -> list[Setting]:
        return [each for each in settings.in_ram(self._machine) if each.parameter in parameters]


def _in_words(wanted: list[Setting], found: dict[Setting, int]) -> list[str]:
    return [
        f"The drive's {each.parameter} is {each.show(found[each])}, but must be {each.show(each.value)} "
        f"({each.meaning})."
        for each in wanted
        if each in found
    ]
