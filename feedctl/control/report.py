"""The devices' readings as one `Status`, and the reasons why the machine may not move."""

from dataclasses import replace

from feedctl.control.refusals import refusal
from feedctl.control.status import Outcome, State, Status
from feedctl.devices.plc_protocol import PlcStatus, TableInfo
from feedctl.devices.sample import Sample
from feedctl.errors import FeedctlError, RefusedError


def why_not_move(plc: PlcStatus) -> RefusedError | None:
    if plc.moving:
        return refusal("moving")
    if plc.fault_code:
        return refusal("fault", fault=plc.fault_text)
    if not plc.guard_closed:
        return refusal("guard_open")
    if not plc.stop_released:
        return refusal("stop_pressed")
    if plc.armed:
        return refusal("armed")
    return None


def why_not_start(plc: PlcStatus, homed: bool, arming: bool = False) -> RefusedError | None:
    if reason := why_not_move(plc):
        return reason
    if plc.table_key is None:
        return refusal("no_table")
    if not homed:
        return refusal("not_parked" if plc.homed else "not_homed")
    if plc.lamps.get("hold") and not arming:
        return refusal("hold_on")
    return None


def cycles_left(plc: PlcStatus) -> int:
    """Of a counted run that has ended early."""
    return 0 if plc.running else max(plc.cycles_asked - plc.cycles_done, 0)


def outcome(plc: PlcStatus) -> Outcome | None:
    if plc.running or not plc.cycles_asked:
        return None
    return "interrupted" if cycles_left(plc) else "done"


def status_of(
    plc: PlcStatus,
    homed: bool,
    table: TableInfo | None,
    sample: Sample | None,
    drive_error: FeedctlError | None,
) -> Status:
    reason = drive_error or why_not_start(plc, homed)
    lamps = {
        "guard": plc.guard_closed,
        "stop_button": not plc.stop_released,
        "servo": plc.servo_ready,
        "sensor": plc.on_flag,
    }
    status = Status(
        state=_state(plc, homed, drive_answers=sample is not None),
        cycles_done=plc.cycles_done,
        fault=plc.fault_text,
        fault_code=plc.fault_code,
        reason=str(reason) if reason else None,
        reason_code=reason.code if reason else None,
        homed=homed,
        homing=plc.homing,
        cycles_asked=plc.cycles_asked or None,
        cycles_total=plc.cycles_total,
        override_percent=plc.override,
        stops_asked=plc.interruptions,
        activity="armed" if plc.armed else None,
        outcome=outcome(plc),
        cycles_left=cycles_left(plc) or None,
        cycles_armed=plc.armed_cycles if plc.armed else None,
        held=plc.held,
        pockets_total=plc.pockets_total if plc.program > 1 else None,
        plc_program=plc.program,
        lamps=lamps | dict(plc.lamps),
    )
    if table is not None:
        status = replace(
            status,
            profile=table.name,
            checksum=table.checksum,
            playback="cam" if table.cam_segments else "pulse",
            cycle_hz=table.cycle_hz,
            pocket_cycles=table.pocket_cycles or None,
            swings=table.swings,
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


def _state(plc: PlcStatus, homed: bool, drive_answers: bool) -> State:
    if plc.moving:
        return "stopping" if plc.stopping else "running"
    if plc.fault_code:
        return "fault"
    if not drive_answers:
        return "offline"
    return "ready" if homed else "disabled"
