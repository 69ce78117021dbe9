"""Reads both devices and makes one status of them."""

import asyncio
import math
from dataclasses import dataclass, replace

from feedctl.bus.link import Link
from feedctl.control.events import Event, Recorder
from feedctl.control.status import State, Status
from feedctl.devices.drive.driver import DriveDriver
from feedctl.devices.drive.sample import Sample
from feedctl.devices.plc.driver import PlcDriver, PlcStatus
from feedctl.devices.plc.faults import describe_fault, fault_name
from feedctl.devices.plc.registers import FaultCode
from feedctl.devices.plc.table import Header
from feedctl.errors import DeviceError


@dataclass(frozen=True)
class Reading:
    status: Status
    plc: PlcStatus | None  # None if the PLC could not be read
    sample: Sample | None  # likewise for the drive


class Monitor:
    def __init__(self, link: Link, plc: PlcDriver, drive: DriveDriver, record: Recorder) -> None:
        # Held during a reading, and by a reset, which a reading begun earlier would undo.
        self.lock = asyncio.Lock()
        self._link, self._plc, self._drive, self._record = link, plc, drive, record
        self._latest = Reading(Status("offline"), None, None)
        self._latest_began = self._changed_at = -math.inf
        self._header: Header | None = None
        self._recorded_fault = 0

    def note_change(self) -> None:
        """No reading begun before now will be handed out again."""
        self._changed_at = asyncio.get_running_loop().time()

    async def read(self, max_age_s: float = 0.0) -> Reading:
        """Callers that ask together share one reading, so that many clients cannot fill the bus."""
        loop = asyncio.get_running_loop()
        fresh_after = max(loop.time() - max_age_s, self._changed_at)
        if self._latest_began <= fresh_after:
            async with self.lock:
                if self._latest_began <= fresh_after:
                    began = loop.time()
                    self._latest = await self._take()
                    self._latest_began = began
        return self._latest

    async def _take(self) -> Reading:
        try:
            reading = await self._read_devices()
        except DeviceError as error:
            reading = Reading(Status("offline", reason=str(error)), None, None)
        if reading.plc is not None and reading.plc.fault != self._recorded_fault:
            self._recorded_fault = reading.plc.fault
            if reading.plc.fault:
                status = reading.status
                details = {
                    "code": status.fault_code,
                    "message": status.fault,
                    "cycles_done": status.cycles_done,
                }
                await self._record(Event("fault", details, who=""))
        return replace(reading, status=replace(reading.status, link_errors=dict(self._link.line.errors)))

    async def _read_devices(self) -> Reading:
        await self._plc.require_run()
        plc = await self._plc.status()
        try:
            alarm, sample, drive_error = await self._drive.alarm(), await self._drive.sample(), None
        except DeviceError as error:
            alarm, sample, drive_error = 0, None, str(error)
        if alarm:
            plc = await self._latch_alarm(plc, alarm)
        if not plc.has_table:
            self._header = None
        elif self._header is None or self._header.checksum != plc.active_checksum:
            self._header = await self._plc.read_header(plc.active_buffer)
        return Reading(_status(plc, self._header, sample, drive_error), plc, sample)

    async def _latch_alarm(self, plc: PlcStatus, alarm: int) -> PlcStatus:
        """Some alarms leave the servo on and some clear themselves, so the PLC keeps the record."""
        if not plc.fault:
            await self._plc.trip(FaultCode.DRIVE_ALARM, alarm)
            plc = await self._plc.status()
        if plc.fault == FaultCode.SERVO_DROPPED and not plc.fault_detail:
            await self._plc.set_fault_detail(alarm)
            plc = replace(plc, fault_detail=alarm)
        return plc


def why_not_move(plc: PlcStatus) -> str | None:
    if plc.moving:
        return "The machine is moving. Stop it first: `feedctl stop`."
    if plc.fault:
        return f"A fault is latched. {describe_fault(plc.fault, plc.fault_detail, plc.homed)}"
    if not plc.guard_closed:
        return "The guard is open. Close it."
    if not plc.stop_released:
        return "The stop button is pressed. Release it."
    return None


def why_not_start(plc: PlcStatus) -> str | None:
    if reason := why_not_move(plc):
        return reason
    if not plc.has_table:
        return "No table is loaded. Next: `feedctl push PROFILE`."
    if not plc.homed:
        return "The crank is not homed. Next: `feedctl home`."
    return None


def _state(plc: PlcStatus, drive_answers: bool) -> State:
    if plc.moving:
        return "stopping" if plc.stopping else "running"
    if plc.fault:
        return "fault"
    if not drive_answers:
        return "offline"
    return "ready" if plc.homed else "disabled"


def _status(plc: PlcStatus, header: Header | None, sample: Sample | None, drive_error: str | None) -> Status:
    status = Status(
        state=_state(plc, drive_answers=sample is not None),
        cycles_done=plc.cycles_done,
        fault=describe_fault(plc.fault, plc.fault_detail, plc.homed) if plc.fault else None,
        fault_code=fault_name(plc.fault) if plc.fault else None,
        reason=drive_error or why_not_start(plc),
        homed=plc.homed,
        homing=plc.homing,
        cycles_asked=plc.cycles_asked or None,
        cycles_total=plc.cycles_total,
        override_percent=plc.override,
        stops_asked=plc.interruptions,
    )
    if header is not None:
        status = replace(
            status,
            profile=header.name,
            checksum=f"{header.checksum:08x}",
            playback="cam" if header.cam_segments else "pulse",
            cycle_hz=header.cycle_millihertz / 1000,
            pocket_cycles=header.pocket_cycles or None,
        )
    # Before homing, the monitors may still show whatever the drive was started with.
    if sample is not None and (plc.homed or plc.moving):
        status = replace(
            status,
            position_pulses=sample.position_pulses,
            following_error_pulses=sample.following_error_pulses,
            load_percent=sample.load_percent,
        )
    return status
