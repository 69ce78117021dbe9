"""Proving before a start that the devices hold one whole table, and are set up for it.

A command that holds the port itself reads everything back at each start. A daemon does that ahead of
time, and seals both devices. A start then needs only a few frames, to see that the seals are whole.
"""

from dataclasses import dataclass

from feedctl.control.course import Course
from feedctl.control.hardware import Hardware
from feedctl.control.refusals import PUSH_AGAIN, refusal
from feedctl.control.servo_lag import peak_lag
from feedctl.devices.plc_protocol import PlcStatus, TableInfo, Tick
from feedctl.devices.sample import Sample
from feedctl.errors import RefusedError


@dataclass(frozen=True)
class Proof:
    """A table as it was read back."""

    table_key: int | None
    table: TableInfo
    course: Course


class Prover:
    def __init__(self, hardware: Hardware) -> None:
        self.ahead_of_time = False
        self.proof: Proof | None = None
        self.gains = hardware.machine.drive  # as `check_settings` last found them in the drive
        self._hardware = hardware
        self._settings_checked = self._gains_differ = False

    def frames(self, table: TableInfo) -> int:
        """The ticks that `read_back` takes."""
        return self._hardware.plc.frames_for(table) + self._hardware.playback.frames(table.cam_segments + 1)

    async def sealed(self, plc: PlcStatus) -> Proof | None:
        """The earlier proof, if neither device has restarted or been written since."""
        hardware, proof = self._hardware, await self.still_loaded(plc)
        if proof is not None and not await hardware.plc.is_sealed(plc):
            # The cam takes far longer to read than the PLC's rows, so its proof is kept if they are whole.
            if await self._same_rows(plc, proof):
                await hardware.plc.seal()
            else:
                self.proof = None
        return self.proof

    async def still_loaded(self, plc: PlcStatus) -> Proof | None:
        """The part of `sealed` that only reads."""
        proof = self.proof
        if proof and not (proof.table_key == plc.table_key and await self._hardware.playback.is_sealed()):
            self.proof = None
        return self.proof

    async def read_back(self, plc: PlcStatus, tick: Tick = lambda: None) -> Proof:
        """Read the active table out of both devices, and refuse unless it is whole and this machine's."""
        hardware, self.proof = self._hardware, None
        table = await hardware.plc.read_back(plc, tick)
        require_machine(hardware, table.name, table.machine_fingerprint, table.gains_fingerprint, PUSH_AGAIN)
        return await self.accept(plc, table, await hardware.playback.read_back(table, tick))

    async def accept(self, plc: PlcStatus, table: TableInfo, cam: tuple[int, ...]) -> Proof:
        """For a table that has just been read back."""
        hardware, self._settings_checked = self._hardware, False
        proof = Proof(plc.table_key, table, hardware.playback.course(table, cam))
        if self.ahead_of_time:
            await hardware.plc.seal()
            await hardware.playback.seal(cam)
            self.proof = proof
        return proof

    async def reread(self, plc: PlcStatus) -> Proof:
        """Like `read_back`, but cancelling it leaves the earlier proof standing."""
        if proof := await self.still_loaded(plc):
            same = await self._same_rows(plc, proof) and await self._hardware.playback.reread()
            self.proof = proof if same else None
        return self.proof or await self.read_back(plc)

    async def is_prepared(self, proof: Proof, plc: PlcStatus, sample: Sample) -> bool:
        """In a frame or two: `check_settings` and `prepare` need not be repeated."""
        hardware = self._hardware
        if not (self._settings_checked and await hardware.playback.is_prepared(sample, plc.table_pulses)):
            return False
        return not (proof.table.gains_fingerprint and await hardware.drive.gain_differences())

    async def check_settings(self, table: TableInfo) -> list[str]:
        """Refuses if a setting of the drive is wrong. Returns the warnings."""
        try:
            found = await self._hardware.drive.differences()
            self.gains = found.gains_found
            if bool(found.gains) != self._gains_differ:
                self._settings_checked, self._gains_differ = False, bool(found.gains)
            for difference in found.stored + found.volatile:
                raise refusal("drive_setting", difference=difference)
            tied = table.gains_fingerprint
            gains = await self._hardware.drive.gain_differences() if tied else found.gains
            return gain_warnings(table.name, tied, gains)
        except RefusedError:
            self._settings_checked = False
            raise

    async def prepare(self, proof: Proof, plc: PlcStatus) -> None:
        """Call it after `check_settings`, with the crank homed and at rest."""
        self._settings_checked = False
        await self.limit_following_error(proof, self._gains_differ)
        await self._hardware.playback.prepare_run(proof.table, plc.table_pulses)
        self._settings_checked = True

    async def limit_following_error(self, proof: Proof, gains_differ: bool) -> None:
        """So that a jam trips the drive, and nothing else does."""
        drive, peak = self._hardware.drive, proof.table.peak_following_error_pulses
        if peak:  # the machine file may have softer gains by now than the prediction had
            peak = max(peak, round(0.8 * peak_lag(proof.course, self._hardware.machine.drive)))
        await drive.limit_following_error(None if gains_differ else peak)

    async def _same_rows(self, plc: PlcStatus, proof: Proof) -> bool:
        try:
            return await self._hardware.plc.read_back(plc, lambda: None) == proof.table
        except RefusedError:
            return False


def require_machine(hardware: Hardware, name: str, fingerprint: int, gains: int, remedy: str) -> None:
    """The table must have been planned for the machine file that this axis uses."""
    machine = hardware.machine
    if fingerprint != machine.fingerprint:
        raise refusal("other_machine", name=name, origin=machine.source.origin, remedy=remedy)
    if gains not in (0, machine.drive.gains_fingerprint):
        difference = f"The gains in {machine.source.origin} are not those that it was planned for. {remedy}"
        raise refusal("other_gains", name=name, difference=difference)


def gain_warnings(name: str, gains_fingerprint: int, differences: list[str]) -> list[str]:
    """Other gains make an ordinary table less exact. A compensated one would exceed its limits."""
    if differences and gains_fingerprint:
        raise refusal("other_gains", name=name, difference=f"{differences[0]} Next: `feedctl commission`.")
    return [f"{difference} The predicted feed error does not apply." for difference in differences]
