"""What is checked while a table runs, and while the machine is armed to run one."""

from feedctl.config.drive import DriveSpec
from feedctl.control.course import shortest
from feedctl.control.events import Recorder
from feedctl.control.flag_check import FlagCheck
from feedctl.control.hardware import Hardware
from feedctl.control.monitor import Monitor, Reading
from feedctl.control.position import PARKING_TOLERANCE_DEG, Datum, settled
from feedctl.control.proof import Proof
from feedctl.control.run_log import RunLog
from feedctl.control.tasks import Tasks
from feedctl.control.tracking import LinkTiming, PulseCheck, Sighting, sight
from feedctl.devices.plc_protocol import PlcStatus
from feedctl.devices.sample import Sample

_EXTRA_SIGHTINGS = 6


class RunWatch:
    def __init__(
        self,
        hardware: Hardware,
        monitor: Monitor,
        timing: LinkTiming,
        proof: Proof,
        gains: DriveSpec,
        datum: Datum,
        log: RunLog,
        record: Recorder,
    ) -> None:
        self._hardware, self._monitor, self._timing = hardware, monitor, timing
        self._table, self._course, self._datum = proof.table, proof.course, datum
        self._log, self._record = log, record
        self._records = Tasks()  # so that a slow disk cannot hold up a check
        self._pulses = PulseCheck(hardware, proof.course, timing)
        self._flag = FlagCheck(hardware, proof, gains)
        self._flag_checked_at = datum.cycles_total
        self._tolerance = hardware.pulses(PARKING_TOLERANCE_DEG)

    async def check(self, plc: PlcStatus, reading: Reading) -> str | None:
        self._note(plc)
        if not plc.homed:  # it is halting already
            return None
        if reading.sighting is not None:
            return await self._check_running(plc, reading.sighting)
        if reading.sample is None or plc.moving:
            return None
        return await self._check_armed(plc, reading.sample)

    async def check_at_rest(self, plc: PlcStatus) -> str | None:
        return self._judge_rest(plc, await settled(self._hardware.drive)) or await self._check_last_edges()

    async def finish(self, plc: PlcStatus | None) -> None:
        if plc is None:
            self._monitor.unfinished = self._log
        else:
            self._note(plc)
        await self._records.drain()

    async def _check_running(self, plc: PlcStatus, sighting: Sighting) -> str | None:
        origin = self._datum.origin_at(plc, self._table)
        slipped = False
        for extra in reversed(range(1 + _EXTRA_SIGHTINGS)):
            if self._pulses.has_failed(sighting, origin):
                self._timing.forget()
                return "position_lost"
            slipped |= self._flag.has_failed(sighting, origin)
            if slipped:  # lost pulses shift the flag too, and only a prompt sighting can rule them out
                wants_more = not self._timing.drive_was_prompt(sighting)
            else:
                wants_more = self._pulses.wants_more or self._flag.wants_more
            if not (extra and (wants_more or self._pulses.in_doubt)):
                break
            sighting = await sight(self._hardware)
        if slipped:
            self._timing.forget()
        return "crank_slipped" if slipped else None

    async def _check_armed(self, plc: PlcStatus, sample: Sample) -> str | None:
        """Between two runs. CYCLE START may come at any moment, so the quickest checks go first."""
        if not self._is_parked(plc, sample):
            if self._is_in_phase(plc, sample):  # the servo may still be arriving
                sample = await settled(self._hardware.drive, limit_s=0.5)
            after = await self._monitor.plc_status()
            still = not after.moving and after.cycles_total == plc.cycles_total and after.homed
            if still and (fault := self._judge_rest(plc, sample)):
                return fault
        if plc.cycles_total == self._flag_checked_at:
            return None
        self._flag_checked_at = plc.cycles_total
        return await self._check_last_edges()

    async def _check_last_edges(self) -> str | None:
        return "crank_slipped" if self._flag.has_bad_edge(await self._hardware.plc.playhead()) else None

    def _judge_rest(self, plc: PlcStatus, sample: Sample) -> str | None:
        if self._is_parked(plc, sample):
            return None
        self._timing.forget()  # it may have been learnt after the loss
        return "position_lost"

    def _is_parked(self, plc: PlcStatus, sample: Sample) -> bool:
        """The phase counts too: at the end of a swing, lost pulses hardly move the crank."""
        miss = self._datum.miss(sample, plc, self._table, self._course.crank(plc.table_pulses))
        return self._is_in_phase(plc, sample) and abs(miss) <= self._tolerance

    def _is_in_phase(self, plc: PlcStatus, sample: Sample) -> bool:
        received = self._course.phase_received(sample, self._datum.origin_at(plc, self._table))
        return abs(shortest(received - plc.table_pulses, self._course.length)) <= self._tolerance

    def _note(self, plc: PlcStatus) -> None:
        for event in self._log.events(plc):
            self._records.spawn(self._record(event))
