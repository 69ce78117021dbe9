"""The drive's position overflow, AL289, checked in seconds instead of hours.

The position is brought close to 2^31 without motion. There are two ways, and neither is certain to work on
a real drive. So the position is read back, and if both fail the check is reported as not run.
"""

import asyncio

from feedctl.devices.check_protocol import NotRunError, expect
from feedctl.devices.checks.definition import Definitions
from feedctl.devices.checks.device_facts import refusal
from feedctl.devices.checks.stand import Stand, now
from feedctl.devices.drive import cam, settings
from feedctl.devices.drive.settings import Parameter, Setting

check = Definitions()

_HOMING_METHOD, _PATH_TO_RUN = Parameter(5, 4), Parameter(5, 7)
_HOMING_PATH, _ORIGIN = Parameter(6, 0, wide=True), Parameter(6, 1, wide=True)
_HOME_IN_PLACE = 8
_OVERFLOW = 0x289
_MARGIN = 1000  # pulses
_START = 2**31 - _MARGIN
_FEWEST_COUNTS = _START / 50  # the finest gear is 1/50; this is 34 motor turns
_LONGEST_S = 180


async def _position(stand: Stand) -> int:
    return (await stand.drive.sample()).command_pulses


async def _home_in_place(stand: Stand, position: int) -> None:
    """The drive's own homing, by the method that moves nothing. It may need PR mode."""
    await cam.disengage(stand.drive)
    async with stand.borrowed({_HOMING_METHOD: _HOME_IN_PLACE, _HOMING_PATH: 0, _ORIGIN: position}):
        await refusal(stand.drive.write(_PATH_TO_RUN, 0))
        await asyncio.sleep(0.2)


async def _shrink_the_unit(stand: Stand) -> None:
    """With a much finer gear, the turns made so far count as nearly 2^31 pulses."""
    usual_gear = settings.electronic_gear(stand.machine)
    await stand.surroundings.follow_pulses()
    await _send(stand, round(1.05 * _FEWEST_COUNTS / usual_gear) - await _position(stand))
    await stand.drive.servo_off()
    await asyncio.sleep(1)
    counts = round(await _position(stand) * usual_gear)
    if _FEWEST_COUNTS < counts < 2**29:
        gear = {settings.GEAR_NUMERATOR: counts, settings.GEAR_DENOMINATOR: _START}
        await stand.drive.set_in_ram([Setting(each, value, "under test") for each, value in gear.items()])
    await stand.drive.servo_on()
    await stand.until(lambda plc: plc.servo_ready, 2, "The servo did not come on again.")


async def _send(stand: Stand, pulses: int) -> int:
    """At least this many, as part of a homing. Gives the number sent."""
    origin, deadline = await stand.plc_value("position"), now() + _LONGEST_S
    while (await stand.plc_value("position") - origin) % 2**32 < pulses and now() < deadline:
        if not (await stand.plc.status()).moving:
            await stand.begin_homing()
    await stand.plc.stop()
    await stand.rest()
    return (await stand.plc_value("position") - origin) % 2**32


@check("M08", "slow", "With P2-70 as commissioned, the drive's position wraps round without AL289")
async def drive_position_wrap(stand: Stand) -> str:
    await stand.switch_on()
    stand.forget_drive()
    try:
        await _home_in_place(stand, _START)
        if abs(await _position(stand) - _START) > _MARGIN / 2:
            await _shrink_the_unit(stand)
        if abs((start := await _position(stand)) - _START) > _MARGIN / 2:
            raise NotRunError("The drive's position cannot be set. S03 can check this with a long run.")
        await stand.surroundings.follow_pulses()
        sent = await _send(stand, 2 * _MARGIN)
        if not await stand.drive.alarm():
            sent += await _send(stand, 1)  # an overflow may show only at the next start
        alarm, found = await stand.drive.alarm(), await _position(stand)
    finally:
        if not (await stand.plc.status()).moving:
            await _home_in_place(stand, 0)
            await stand.drive.set_up()
    other_bit = 1 - stand.machine.drive.overflow_bit
    remedy = f"Set drive.overflow_bit to {other_bit} in the machine file, and run `feedctl commission` again."
    expect(alarm != _OVERFLOW, f"The drive raised AL289. {remedy}")
    expect(not alarm, stand.drive.describe_alarm(alarm))
    expect(abs(found - (start + sent - 2**32)) < 10, f"It went from {start} to {found} in {sent} pulses.")
    stand.overflow_proved = True
    return f"From {start} to {found}"
