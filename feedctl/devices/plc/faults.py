"""The PLC program's fault codes in words: what happened, the likely cause, what to do."""

from feedctl.devices.drive.alarms import describe_alarm
from feedctl.devices.plc.registers import FaultCode

_SCALE = "Also check transmission.gear_ratio, and that the motor's encoder has the expected resolution."
_FAULTS = {
    FaultCode.HEARTBEAT_LOST: "The PLC had no heartbeat from the host for 1 s and stopped the machine. "
    "The program was killed, or the RS-485 link failed.",
    FaultCode.GUARD_OPENED: "The guard was opened during motion. Close it.",
    FaultCode.SERVO_DROPPED: "The servo went off during motion.",
    FaultCode.PLC_RESTARTED: "The PLC lost power, or was put in STOP, during motion.",
    FaultCode.PULSE_OUTPUT: "The PLC's pulse output failed.",
    FaultCode.OVERSHOOT: "The crank ran past its parking place. "
    "The PLC's scan may be too slow (R4137 holds the longest).",
    FaultCode.FLAG_NOT_FOUND: "Homing did not find the dead-centre flag in a whole turn. "
    f"Check the sensor on X3, and that the crank turns. {_SCALE}",
    FaultCode.FLAG_STUCK: "The dead-centre sensor stayed on while homing. "
    f"Check the sensor on X3, and that the crank turns. {_SCALE}",
    FaultCode.FLAG_TOO_SHORT: "The dead-centre flag ended before the crank had slowed down. "
    f"Correct homing.flag_deg, or lower homing.crank_rpm. {_SCALE}",
    FaultCode.COUNT_FROZEN: "The PLC's position count (DR4088) stood still while pulses went out. "
    "Switch the PLC off and on.",
    FaultCode.DRIVE_ALARM: "The drive raised an alarm.",
    FaultCode.DRIVE_SILENT: "The drive stopped answering during motion. Check its RS-485 wiring.",
    FaultCode.POSITION_LOST: "The drive did not move as far as the PLC counted. "
    "Check the pulse cable, and run `feedctl doctor`.",
    FaultCode.CRANK_SLIPPED: "The dead-centre flag did not pass where the motor's position says it should. "
    "Check the coupling between motor and crank, the flag, and the sensor on X3 with its interrupt. "
    "Pulses that the drive lost or gained have the same effect.",
    FaultCode.COUNTS_BACKWARDS: "The drive's position did not rise with the pulses that the PLC sent. "
    "If it fell, run `feedctl servo-off`. Then change digit Z of P1-00, or swap the two SIGN wires. "
    "Do not correct this with P1-01: "
    "the drive would then read the cam backwards. If it did not change, check the pulse cable and P1-00.",
    FaultCode.WRONG_SCALE: "One turn of the crank did not take transmission.pulses_per_rev pulses. "
    "Check transmission.gear_ratio, and the resolution of the motor's encoder.",
    FaultCode.STOPPED_NOW: "The machine was stopped without parking. PLC program 1 records that as a fault.",
}
_OUTPUT_ERRORS = {
    **{code: f"servo parameter {code - 1} is wrong" for code in (*range(1, 11), 13, 14, 15)},
    30: "the speed register's address is wrong",
    31: "the speed is out of range",
    32: "the stroke register's address is wrong",
    33: "the stroke is out of range",
    34: "a servo program table is not valid",
    35: "a servo program table has a wrong number of steps",
    36: "the step number is too high",
    37: "the top frequency is exceeded",
    38: "the start frequency is wrong",
    **dict.fromkeys((39, 40), "the stroke or its correction is too large"),
}


def fault_name(code: int) -> str:
    """A stable word for programs, such as `heartbeat_lost`."""
    return FaultCode(code).name.lower() if code in _FAULTS else "unknown"


def describe_fault(code: int, detail: int, homed: bool) -> str:
    sentences = [_FAULTS[FaultCode(code)] if code in _FAULTS else f"The PLC holds the unknown fault {code}."]
    if code == FaultCode.PULSE_OUTPUT:
        meaning = _OUTPUT_ERRORS.get(detail, "see the FBs manual")
        sentences.append(f"FUN140 error {detail}: {meaning}. Compare its tables with `feedctl plc-program`.")
    elif detail:
        sentences.append(describe_alarm(detail))
    return " ".join([*sentences, f"Next: `feedctl reset`{'' if homed else ', then `feedctl home`'}."])
