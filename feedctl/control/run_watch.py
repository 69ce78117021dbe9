"""What is checked while a table runs, and while the machine is armed to run one."""

from feedctl.control.course import shortest
from feedctl.control.events import Recorder
from feedctl.control.hardware import Hardware
from feedctl.control.monitor import Monitor, Reading
from feedctl.control.position import PARKING_TOLERANCE_DEG, Datum, settled
from feedctl.control.proof import Proof
from feedctl.control.run_log import RunLog
from feedctl.control.tasks import Tasks
from feedctl.control.tracking import FlagCheck, LinkTiming, PulseCheck, Sighting, sight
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
        datum: Datum,
        log: RunLog,
        record: Recorder,
        flag_edges: int | None,
    ) -> None:
        self._hardware, self._monitor, self._timing = hardware, monitor, timing
        self._table, self._course, self._datum = proof.table, proof.course, datum
        self._log, self._record = log, record
        self._records = Tasks()  # so that a slow disk cannot hold up a check
        self._pulses = PulseCheck(hardware, proof.course, timing)
        self._flag = FlagCheck(hardware, proof.course, flag_edges)
        self._end: Datum | None = None

    def flag_edges_at(self, datum: Datum) -> int | None:
        """The PLC's count of them, if the crank has not moved since this watch ended."""
        return self._flag.edges if datum == self._end else None

    async def check(self, plc: PlcStatus, reading: Reading) -> str | None:
        self._note(plc)
        if not plc.homed:  # it is halting already
            return None
        if reading.sighting is not None:
            return await self._check_running(plc, reading.sighting)
        if reading.sample is not None and not self._is_parked(plc, reading.sample):
            # Armed. The servo may still be arriving, or CYCLE START may have come since the PLC was read.
            sample = await settled(self._hardware.drive, limit_s=0.5)
            after = await self._monitor.plc_status()
            if not after.moving and after.cycles_total == plc.cycles_total and after.homed:
                return self._judge_rest(plc, sample)
        return None

    async def check_at_rest(self, plc: PlcStatus) -> str | None:
        if fault := self._judge_rest(plc, await settled(self._hardware.drive)):
            return fault
        if self._flag.has_bad_edge(await self._hardware.plc.playhead()):
            return "crank_slipped"
        self._end = Datum(self._datum.origin_at(plc, self._table), plc.cycles_total)
        return None

    async def finish(self, plc: PlcStatus | None) -> None:
        if plc is None:
            self._monitor.unfinished = self._log
        else:
            self._note(plc)
        await self._records.drain()

    async def _check_running(self, plc: PlcStatus, sighting: Sighting) -> str | None:
        origin = self._datum.origin_at(plc, self._table)
        tables_done = (plc.cycles_total - self._datum.cycles_total) / self._table.cycles_per_table
        slipped = False
        for extra in reversed(range(1 + _EXTRA_SIGHTINGS)):
            if self._pulses.has_failed(sighting, origin):
                self._timing.forget()
                return "position_lost"
            slipped |= self._flag.has_failed(sighting, origin, tables_done)
            if not (extra and self._pulses.wants_more):
                break
            sighting = await sight(self._hardware)
        if slipped:
            self._timing.forget()
        return "crank_slipped" if slipped else None

    def _judge_rest(self, plc: PlcStatus, sample: Sample) -> str | None:
        if self._is_parked(plc, sample):
            return None
        self._timing.forget()  # it may have been learnt after the loss
        return "position_lost"

    def _is_parked(self, plc: PlcStatus, sample: Sample) -> bool:
        """The phase counts too: at the end of a swing, lost pulses hardly move the crank."""
        course, origin = self._course, self._datum.origin_at(plc, self._table)
        in_phase = shortest(course.phase_received(sample, origin) - plc.table_pulses, course.length)
        in_position = self._datum.miss(sample, plc, self._table, course.crank(plc.table_pulses))
        return max(abs(in_phase), abs(in_position)) <= self._hardware.pulses(PARKING_TOLERANCE_DEG)

    def _note(self, plc: PlcStatus) -> None:
        for event in self._log.events(plc):
            self._records.spawn(self._record(event))
