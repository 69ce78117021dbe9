"""Getting a table into the devices, and proving before a start that it is still there.

The PLC's commit word is the one step that changes which table is active. The cam goes into the
drive before it, and the PLC's header holds the cam's checksum. So a push that breaks at any frame
leaves the old table, the new one, or a pair that `verify` refuses.
"""

import logging
from itertools import count

from feedctl.config.machine import Machine
from feedctl.control.controller import Progress, Pushed
from feedctl.devices.drive import cam, settings
from feedctl.devices.drive.driver import DriveDriver
from feedctl.devices.plc import table
from feedctl.devices.plc.driver import PlcDriver, PlcIdentity, PlcStatus, stopped_error
from feedctl.devices.plc.registers import TABLE_FORMAT
from feedctl.errors import DeviceError, RefusedError
from feedctl.recipe import MAX_CAM_SEGMENTS, Recipe

log = logging.getLogger("feedctl.axis")

_PUSH_AGAIN = "Next: `feedctl push PROFILE`."


async def push(
    machine: Machine, plc: PlcDriver, drive: DriveDriver, recipe: Recipe, progress: Progress | None
) -> Pushed:
    if recipe.machine_fingerprint != machine.fingerprint:
        raise RefusedError(
            f"'{recipe.name}' was checked against other machine data than {machine.source.origin}, with "
            "which the port is held. Plan it with that file, or restart the daemon if the file has changed."
        )
    words = table.encode(recipe)
    header = table.Header.from_words(words)
    steps, total = count(1), 2 * (plc.frames_for(len(words)) + cam.frames_for(len(recipe.cam))) + 1

    def tick() -> None:
        if progress:
            progress(min(next(steps), total), total)

    identity, status, firmware = await _identify(plc, drive)
    _require_fit(recipe, identity, status)
    warnings = await set_up_drive(machine, drive)

    same = status.has_table and status.active_checksum == header.checksum
    rows_loaded = same and await plc.read_buffer(status.active_buffer, len(words), tick) == words
    spare = 2 if status.active_buffer == 1 else 1
    if not rows_loaded:
        await plc.write_buffer(spare, words, tick)
        if await plc.read_buffer(spare, len(words), tick) != words:
            raise DeviceError("The table read back from the PLC differs from what was sent. Push again.")
    cam_loaded = not recipe.cam or (
        same and await cam.download(drive, cam.PROFILE_INDEX, len(recipe.cam), tick) == recipe.cam
    )
    if not cam_loaded:
        await cam.upload(drive, cam.PROFILE_INDEX, recipe.cam, tick)
    if not rows_loaded:
        await plc.commit(spare, header.checksum)
    if progress:
        progress(total, total)
    devices = f"FBs-{identity.cpu} and ASDA-A2 (firmware {firmware / 1000:.3f})"
    return Pushed(recipe.name, f"{header.checksum:08x}", not (rows_loaded and cam_loaded), devices, warnings)


async def set_up_drive(machine: Machine, drive: DriveDriver) -> list[str]:
    """Bring the drive's RAM in line with the machine file. Returns a warning for each odd gain."""
    essential, gains, in_ram = settings.essential(machine), settings.gains(machine), settings.in_ram(machine)
    differing = await drive.differing([*essential, *gains, *in_ram])
    if wrong := [_difference(each, differing[each]) for each in essential if each in differing]:
        raise RefusedError("\n".join([*wrong, "Next: `feedctl doctor`, then `feedctl commission`."]))
    changes = [each for each in in_ram if each in differing]
    if any(each.parameter in (settings.GEAR_NUMERATOR, settings.GEAR_DENOMINATOR) for each in changes):
        await drive.servo_off()  # the gear is locked while it is on
    await drive.set_in_ram(changes)
    return [_odd_gain(each, differing[each]) for each in gains if each in differing]


async def verify(machine: Machine, plc: PlcDriver, drive: DriveDriver, buffer: int) -> table.Header:
    """Read the active table out of both devices, and refuse unless it is whole and this machine's."""
    header = await plc.read_header(buffer)
    words = await plc.read_buffer(buffer, header.buffer_words)
    if header.table_format != TABLE_FORMAT or table.checksum(words) != header.checksum:
        raise RefusedError(f"The table in the PLC is damaged. {_PUSH_AGAIN}")
    if header.machine_fingerprint != machine.fingerprint:
        raise RefusedError(
            f"'{header.name}' was checked against other machine data than {machine.source.origin}. "
            f"{_PUSH_AGAIN}"
        )
    gains = settings.gains(machine)
    needed = settings.essential(machine) + settings.in_ram(machine)
    for setting, actual in (await drive.differing(needed + gains)).items():
        if setting not in gains:
            raise RefusedError(f"{_difference(setting, actual)} {_PUSH_AGAIN}")
        log.warning("Warning: %s", _odd_gain(setting, actual))
    if header.cam_segments:
        points = await cam.download(drive, cam.PROFILE_INDEX, min(header.cam_segments, MAX_CAM_SEGMENTS) + 1)
        if table.cam_checksum(points) != header.cam_checksum:
            raise RefusedError(
                f"The drive does not hold the cam table of '{header.name}': it has been without power, or "
                f"a push broke off. {_PUSH_AGAIN}"
            )
    return header


async def _identify(plc: PlcDriver, drive: DriveDriver) -> tuple[PlcIdentity, PlcStatus, int]:
    """Ask both devices before complaining, so that one report names every failure."""
    failures = []
    try:
        identity = await plc.identify()
        if not identity.in_run:
            raise stopped_error()
        status = await plc.status()
    except DeviceError as error:
        failures.append(str(error))
    try:
        firmware = await drive.read_one(settings.FIRMWARE)
    except DeviceError as error:
        failures.append(str(error))
    if failures:
        raise DeviceError("\n".join(dict.fromkeys(failures)))
    return identity, status, firmware


def _require_fit(recipe: Recipe, identity: PlcIdentity, status: PlcStatus) -> None:
    if status.moving:
        raise RefusedError("A table is changed only at rest. Next: `feedctl stop`.")
    peak_hz = max(recipe.forward_hz + recipe.return_hz)
    if peak_hz > identity.max_pulse_hz:
        raise RefusedError(
            f"'{recipe.name}' needs {peak_hz} pulses a second, but this PLC (FBs-{identity.cpu}) sends at "
            f"most {identity.max_pulse_hz}. Correct plc.max_pulse_hz, and plan again."
        )


def _difference(setting: settings.Setting, actual: int) -> str:
    found, needed = setting.show(actual), setting.show(setting.value)
    return f"The drive's {setting.parameter} is {found}, but must be {needed} ({setting.meaning})."


def _odd_gain(setting: settings.Setting, actual: int) -> str:
    return f"{_difference(setting, actual)} The predicted feed error does not hold."
