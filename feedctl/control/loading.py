"""Getting a table into the devices.

The PLC's commit is the one step that changes which table is active. The cam goes into the drive before
it, and the PLC's table holds the cam's checksum. So a push that breaks at any frame leaves the old
table, the new one, or a pair that no start accepts.
"""

from collections.abc import Callable
from itertools import count

from feedctl.control.controller import Progress, Pushed
from feedctl.control.hardware import Hardware
from feedctl.control.position import note_table_change
from feedctl.control.proof import Prover, gain_warnings
from feedctl.control.refusals import refusal
from feedctl.devices.drive_protocol import Tick
from feedctl.devices.plc_protocol import PlcStatus, TableInfo
from feedctl.errors import DeviceError
from feedctl.recipe import Recipe


async def identify(hardware: Hardware) -> tuple[str, PlcStatus]:
    """Ask both devices before complaining, so that one report names every failure."""
    failures: dict[str, str] = {}
    try:
        plc, status = await hardware.plc.describe(), await hardware.plc.status()
    except DeviceError as error:
        failures[str(error)] = "plc_offline"
    try:
        drive = await hardware.drive.describe()
    except DeviceError as error:
        failures.setdefault(str(error), "drive_offline")
    if failures:
        raise DeviceError("\n".join(failures), next(iter(failures.values())))
    return f"{plc} and {drive}", status


async def set_up_drive(hardware: Hardware) -> list[str]:
    """Bring the drive's volatile settings in line with the machine file. Returns the gains that differ."""
    found = await hardware.drive.set_up()
    if found.stored:
        raise refusal("not_commissioned", differences="\n".join(found.stored))
    return found.gains


async def push(
    hardware: Hardware,
    prover: Prover,
    recipe: Recipe,
    devices: str,
    old: TableInfo | None,
    progress: Progress,
) -> Pushed:
    """The machine must be at rest, and not armed."""
    plc, playback = hardware.plc, hardware.playback
    total = 2 * (plc.frames_for(recipe) + playback.frames(len(recipe.cam))) + 1
    tick, checksum = ticker(total, progress), plc.checksum_of(recipe)
    prover.proof, status = None, await plc.status()
    warnings = gain_warnings(recipe.name, recipe.gains_fingerprint, await set_up_drive(hardware))

    same = old is not None and old.checksum == checksum
    rows_loaded = same and await plc.holds(status, recipe, tick)
    if not rows_loaded:
        await plc.stage(status, recipe, tick)
    cam_loaded = not recipe.cam or (same and await playback.holds(recipe, tick))
    if not cam_loaded:
        await playback.load(recipe, tick)
    if not rows_loaded:
        await note_table_change(hardware, status, old, recipe.cam[0] if recipe.cam else 0)
        await plc.commit(status, recipe)

    proof = await prover.accept(await plc.status(), plc.table_of(recipe), recipe.cam)
    await prover.limit_following_error(proof, gains_differ=bool(warnings))
    progress(total, total)
    return Pushed(recipe.name, checksum, not (rows_loaded and cam_loaded), devices, warnings)


def ticker(total: int, progress: Callable[[int, int], None]) -> Tick:
    steps = count(1)
    return lambda: progress(min(next(steps), total), total)
