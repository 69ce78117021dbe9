"""Writes to the drive's EEPROM. Only `feedctl commission` uses this."""

import contextlib

from feedctl.bus.errors import NoReplyError, RejectedError
from feedctl.bus.frames import to_words
from feedctl.config.machine import Machine
from feedctl.devices.drive import inputs, settings, stored_parameters
from feedctl.devices.drive.driver import DriveDriver
from feedctl.devices.drive.settings import Parameter
from feedctl.devices.service_protocol import Change, Values
from feedctl.errors import DeviceError, RefusedError

_OUTPUTS, _SERVO_IS_ON = Parameter(0, 46), 0b10


def parameters_by_name(machine: Machine) -> dict[str, Parameter]:
    return {str(each): each for each in [*stored_parameters.managed(machine), settings.SOFTWARE_INPUTS]}


async def servo_is_on(drive: DriveDriver) -> bool:
    return bool(await drive.read_one(_OUTPUTS) & _SERVO_IS_ON)


class Eeprom:
    def __init__(self, drive: DriveDriver, machine: Machine) -> None:
        self._drive = drive
        self._named = parameters_by_name(machine)

    async def read_values(self) -> Values:
        words = await self._drive.read(self._named.values())
        return {name: parameter.decode(words[parameter]) for name, parameter in self._named.items()}

    async def prepare(self, changes: list[Change]) -> None:
        if not any(map(self._frees_servo, changes)):
            await self._require_servo_off()
        await self._drive.store_writes_again()

    async def write_once(self, change: Change) -> None:
        drive, parameter = self._drive, self._named[change.parameter]
        if not self._frees_servo(change):
            await self._require_servo_off()
        words = to_words(change.after)[: 1 + parameter.wide]
        try:
            with contextlib.suppress(NoReplyError):
                await drive.link.write(drive.station, parameter.address, words, attempts=1)
        except RejectedError as error:
            raise DeviceError(
                f"The drive refused {parameter} = {parameter.show(change.after)} "
                f"(Modbus exception {error.exception_code:#04x})."
            ) from None

    async def holds(self, change: Change) -> bool:
        parameter = self._named[change.parameter]
        return parameter.decode(await self._drive.read_one(parameter)) == change.after

    async def finish(self) -> None:
        if await self._drive.alarm() in inputs.INPUT_ALARMS:
            await self._hold_servo_off()  # or it might come on as the alarm clears
            await self._drive.write(settings.ALARM, 0)

    def _frees_servo(self, change: Change) -> bool:
        return stored_parameters.may_hold_servo_on(self._named[change.parameter], change.before)

    async def _require_servo_off(self) -> None:
        if await servo_is_on(self._drive):
            await self._hold_servo_off()
            if await servo_is_on(self._drive):
                raise RefusedError(
                    "The servo stays on, because one of the drive's inputs or P2-30 holds it. "
                    "Switch it off there first."
                )

    async def _hold_servo_off(self) -> None:
        """With DI1 inverted, the usual write would switch the servo on."""
        if await self._drive.read_one(inputs.INPUTS[0]) & inputs.NORMALLY_OPEN:
            await self._drive.servo_off()
