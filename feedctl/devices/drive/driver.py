"""The drive's parameters, alarm and monitors, over the link."""

import asyncio
import contextlib
from collections.abc import Iterable, Iterator, Sequence

from feedctl.bus.errors import NoReplyError
from feedctl.bus.frames import from_words, to_words
from feedctl.bus.link import ATTEMPTS, Link, Station
from feedctl.config.machine import Machine
from feedctl.devices.drive import settings as par
from feedctl.devices.drive.settings import Parameter, Setting
from feedctl.devices.sample import Sample
from feedctl.errors import DeviceError

SILENCE_S = 0.010
PARAMETERS_PER_FRAME = 5
_RAM_ONLY = 5
# A power cycle ends RAM-only mode. The drive takes longer than this to start, so a write sent
# this soon after the mode was set either finds it still on or finds no drive.
_RAM_ONLY_TRUSTED_S = 0.5
_SERVO_ON_INPUT = 0x01


class DriveDriver:
    def __init__(self, link: Link, machine: Machine) -> None:
        self.link = link
        self.station = Station("drive", machine.drive.station, par.FIRMWARE.address, SILENCE_S)
        self._ram_only_until = 0.0
        self._ram_writes = asyncio.Lock()

    async def read(self, parameters: Iterable[Parameter]) -> dict[Parameter, int]:
        """Unsigned values, in the fewest frames."""
        values = {}
        for block in _blocks(parameters, PARAMETERS_PER_FRAME):
            first = block[0].address
            words = await self.link.read(self.station, first, block[-1].address - first + 2)
            for parameter in block:
                low, high = words[parameter.address - first :][:2]
                values[parameter] = low | high << 16 if parameter.wide else low
        return values

    async def read_one(self, parameter: Parameter) -> int:
        return (await self.read([parameter]))[parameter]

    async def write(self, parameter: Parameter, value: int) -> None:
        """For volatile parameters, and for commissioning: any other goes to the EEPROM."""
        await self.link.write(self.station, parameter.address, _words([parameter], [value]))

    async def differing(self, settings: Sequence[Setting]) -> dict[Setting, int]:
        """The settings that do not hold, each with the value found."""
        actual = await self.read(setting.parameter for setting in settings)
        found = {setting: actual[setting.parameter] for setting in settings}
        return {setting: value for setting, value in found.items() if not setting.holds(value)}

    async def set_in_ram(self, settings: Sequence[Setting]) -> None:
        """Write stored parameters without touching the EEPROM, and read them back."""
        wanted = {setting.parameter: setting.value for setting in settings}
        if not wanted:
            return
        async with self._ram_writes:
            try:
                for block in _blocks(wanted, largest_gap=1):
                    await self._write_in_ram(
                        block[0].address, _words(block, [wanted[each] for each in block])
                    )
            except BaseException:
                with contextlib.suppress(DeviceError):
                    await self.store_writes_again()
                raise
            await self.store_writes_again()
        for setting, actual in (await self.differing(settings)).items():
            raise DeviceError(
                f"The drive's {setting.parameter} ({setting.meaning}) reads back as {actual}, "
                f"not {setting.value}. Run `feedctl doctor`."
            )

    async def store_writes_again(self) -> None:
        """End RAM-only mode, in which a change at the keypad would be lost at power-off."""
        self._ram_only_until = 0.0
        await self.write(par.WRITE_MODE, 0)

    async def alarm(self) -> int:
        return await self.read_one(par.ALARM)

    async def clear_alarm(self) -> None:
        await self.servo_off()  # or it would come on again as the alarm clears
        await self.write(par.ALARM, 0)

    async def servo_on(self) -> None:
        await self._set_servo_input(_SERVO_ON_INPUT)

    async def servo_off(self) -> None:
        await self._set_servo_input(0)

    async def sample(self) -> Sample:
        words = await self.link.read(self.station, par.MONITORS.address, 2 * len(par.MONITOR_CODES))
        position, error, phase, torque, load = from_words(words)
        return Sample(position, error, phase, torque / 10, load)

    async def _set_servo_input(self, level: int) -> None:
        await self.write(par.INPUT_SOURCES, _SERVO_ON_INPUT)
        await self.write(par.SOFTWARE_INPUTS, level)

    async def _write_in_ram(self, address: int, words: list[int]) -> None:
        """Never repeats the write without setting the mode again: silence may be a restart."""
        loop = asyncio.get_running_loop()
        for _ in range(ATTEMPTS):
            try:
                if loop.time() > self._ram_only_until - _RAM_ONLY_TRUSTED_S / 2:
                    asked = loop.time()
                    await self.link.write(self.station, par.WRITE_MODE.address, [_RAM_ONLY], attempts=1)
                    self._ram_only_until = asked + _RAM_ONLY_TRUSTED_S
                if loop.time() < self._ram_only_until:
                    async with asyncio.timeout_at(self._ram_only_until):
                        return await self.link.write(self.station, address, words, attempts=1)
            except (NoReplyError, TimeoutError):
                self._ram_only_until = 0.0
        raise NoReplyError(
            f"drive (station {self.station.number}): no reply while it was being set up. "
            "Check its power and the RS-485 wiring, then try again."
        )


def _blocks(parameters: Iterable[Parameter], largest_gap: int) -> Iterator[list[Parameter]]:
    """Runs of parameters that fit one frame, none further than `largest_gap` from the one before."""
    block: list[Parameter] = []
    for parameter in sorted(parameters):
        if block and (
            parameter.address - block[0].address >= 2 * PARAMETERS_PER_FRAME
            or parameter.address - block[-1].address > 2 * largest_gap
        ):
            yield block
            block = []
        block.append(parameter)
    if block:
        yield block


def _words(block: Sequence[Parameter], values: Sequence[int]) -> list[int]:
    words = to_words(*values)
    return words if len(block) > 1 or block[0].wide else words[:1]
