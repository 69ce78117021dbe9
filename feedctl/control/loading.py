"""Getting a table into the devices.

The PLC's commit is the one step that changes which table is active. The cam goes into the drive before
it, and the PLC's table holds the cam's checksum. So a push that breaks at any frame leaves the old
table, the new one, or a pair that no start accepts.
"""

from collections.abc import Callable
from itertools import count

from feedctl.control.controller import Progress, Pushed
from feedctl.control.hardware import Hardware
from feedctl.control.monitor import Monitor
from feedctl.control.mover import Mover
from feedctl.control.position import note_table_change
from feedctl.control.proof import Prover, gain_warnings
from feedctl.control.refusals import refusal
from feedctl.control.report import cycles_left
from feedctl.devices.plc_protocol import PlcStatus, TableInfo, Tick
from feedctl.errors import DeviceError
from feedctl.recipe import Recipe


class Loader:
    def __init__(self, hardware: Hardware, monitor: Monitor, prover: Prover, mover: Mover) -> None:
        self._hardware, self._monitor, self._prover, self._mover = hardware, monitor, prover, mover

    async def push(
        self,
        recipe: Recipe,
        progress: Progress,
        replacing: str | None,
        start_waits: Callable[[], bool] | None,
    ) -> Pushed:
        """A push that nobody asked for gives `start_waits`. It never takes a job's table away."""
        plc = self._hardware.plc
        devices, status = await self._identify()
        if status.moving:
            raise refusal("moving")
        old, checksum = await self._monitor.table(status), plc.checksum_of(recipe)
        changes = old is not None and old.checksum != checksum
        if old is not None and changes and replacing not in (None, old.checksum):
            raise refusal("other_table", name=old.name, checksum=old.checksum)
        if start_waits and (status.armed or (changes and (cycles_left(status) or start_waits()))):
            raise refusal("job_open")
        plc.require_fit(recipe)
        if status.armed or self._mover.watching:
            await self._mover.disarm(status)
            status = await plc.status()
        warnings = gain_warnings(recipe.name, recipe.gains_fingerprint, await set_up_drive(self._hardware))
        written = await self._load(recipe, status, old, progress, gains_differ=bool(warnings))
        return Pushed(recipe.name, checksum, written, devices, warnings)

    async def _identify(self) -> tuple[str, PlcStatus]:
        """Ask both devices before complaining, so that one report names every failure."""
        failures: dict[str, str] = {}
        try:
            plc, status = await self._hardware.plc.describe(), await self._hardware.plc.status()
        except DeviceError as error:
            failures[str(error)] = "plc_offline"
        try:
            drive = await self._hardware.drive.describe()
        except DeviceError as error:
            failures.setdefault(str(error), "drive_offline")
        if failures:
            raise DeviceError("\n".join(failures), next(iter(failures.values())))
        return f"{plc} and {drive}", status

    async def _load(
        self, recipe: Recipe, status: PlcStatus, old: TableInfo | None, progress: Progress, gains_differ: bool
    ) -> bool:
        """Whether anything had to be written."""
        plc, playback, prover = self._hardware.plc, self._hardware.playback, self._prover
        total = 2 * (plc.frames_for(recipe) + playback.frames(len(recipe.cam))) + 1
        tick, table = ticker(total, progress), plc.table_of(recipe)
        prover.proof = None
        same = old is not None and old.checksum == table.checksum
        rows_loaded = same and await plc.holds(status, recipe, tick)
        if not rows_loaded:
            await plc.stage(status, recipe, tick)
        cam_loaded = await playback.holds(recipe, tick) if same else not recipe.cam
        if not cam_loaded:
            await playback.load(recipe, tick)
        if not rows_loaded:
            await note_table_change(self._hardware, status, old, table.start_pulses)
            status = await plc.commit(status, recipe)
            self._monitor.note_table(status.table_key, table)
        await prover.limit_following_error(await prover.accept(status, table, recipe.cam), gains_differ)
        progress(total, total)
        return not (rows_loaded and cam_loaded)


async def set_up_drive(hardware: Hardware) -> list[str]:
    """Bring the drive's volatile settings in line with the machine file. Returns the gains that differ."""
    found = await hardware.drive.set_up()
    if found.stored:
        raise refusal("not_commissioned", differences="\n".join(found.stored))
    return found.gains


def ticker(total: int, progress: Progress) -> Tick:
    steps = count(1)
    return lambda: progress(min(next(steps), total), total)
