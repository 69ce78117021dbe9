"""What may be wrong with the PLC, and the WinProladder step for each."""

import re
from collections.abc import AsyncIterator
from functools import partial

from feedctl.bus.errors import NoReplyError, RejectedError
from feedctl.bus.frames import from_words
from feedctl.bus.link import Link
from feedctl.commissioning.findings import Finding
from feedctl.commissioning.search import Place, wanted_place
from feedctl.config.machine import Machine
from feedctl.devices.plc.driver import PlcDriver, PlcIdentity
from feedctl.devices.plc.faults import describe_fault
from feedctl.devices.plc.listing import listing
from feedctl.devices.plc.registers import PROGRAM_VERSION

LONGEST_SCAN_MS = 5
LONGEST_SCAN_REGISTER = 4137
_BAUD_CODES = {4800: 0x0, 9600: 0x1, 19200: 0x2, 38400: 0x3, 57600: 0xB, 115200: 0xC}
_FRAMING_BITS = {"8N2": 0x50, "8E1": 0x60, "8O1": 0xE0}
_SERVO_PROGRAM_MARK = 0xA55A
# Of FUN141's parameters: the offset, the words and the name.
_SERVO_PARAMETERS = {
    0: (0, 1, "units"),
    4: (5, 2, "top speed"),
    5: (7, 2, "start speed"),
    8: (11, 1, "ramp time"),
}
_ENTER_PROGRAM = (
    "WinProladder: enter the listing that `feedctl plc-program` prints, download it, and choose Run."
)

_finding = partial(Finding, "PLC")


def place_findings(machine: Machine, place: Place | None) -> list[Finding]:
    wanted = wanted_place(machine, "PLC")
    if place == wanted:
        return []
    step = (
        f"WinProladder, on port 0: set R4055 = {0x5500 | wanted.station:04X}H (station) and, for port 2, "
        f"R4047 = 5504H (Modbus RTU) and R4158 = "
        f"{0x5600 | _FRAMING_BITS[wanted.link.framing] | _BAUD_CODES[wanted.link.baud]:04X}H (format)."
    )
    if place is None:
        step = f"Check its power, and that A and B of the RS-485 pair are not swapped. Then {step}"
    return [_finding("RS-485 port", str(place or "no answer"), str(wanted), step)]


async def examine(
    machine: Machine, link: Link, plc: PlcDriver, identity: PlcIdentity
) -> AsyncIterator[Finding]:
    if identity.max_pulse_hz < machine.plc.max_pulse_hz:
        yield _finding(
            "CPU pulse limit",
            f"{identity.max_pulse_hz} Hz (FBs-{identity.cpu})",
            f"{machine.plc.max_pulse_hz} Hz",
            f"Fit an FBs-MN, or set plc.max_pulse_hz to {identity.max_pulse_hz} in the machine file and "
            "lower transmission.pulses_per_rev to match.",
        )
    try:
        await plc.read_buffer(1, machine.plc.max_words)
    except (RejectedError, NoReplyError):
        needed = f"{machine.plc.max_words} words"
        yield _finding("Longest frame", "refused", needed, "Lower plc.max_words in the machine file.")
    if not identity.in_run:
        yield _finding("Mode", "STOP", "RUN", f"{_ENTER_PROGRAM} If it holds the program already, only Run.")
        return
    if (version := await plc.program_version()) != PROGRAM_VERSION:
        yield _finding("Program version", str(version or "none"), str(PROGRAM_VERSION), _ENTER_PROGRAM)
        return
    async for finding in _tables(link, plc):
        yield finding
    (scan_ms,) = await link.read(plc.station, LONGEST_SCAN_REGISTER, 1)
    if scan_ms > LONGEST_SCAN_MS:
        step = "WinProladder: remove other logic and any fixed scan time, then restart the PLC."
        yield _finding("Longest scan (R4137)", f"{scan_ms} ms", f"at most {LONGEST_SCAN_MS} ms", step)
    status = await plc.status()
    if not status.guard_closed:
        yield _finding("Guard (X0)", "open", "closed", "Close the guard, or check the wire to X0.")
    if not status.stop_released:
        yield _finding("Stop button (X1)", "pressed", "released", "Release it, or check the wire to X1.")
    if status.fault:
        yield _finding(
            "Latched fault",
            str(status.fault),
            "none",
            describe_fault(status.fault, status.fault_detail, status.homed),
        )


async def _tables(link: Link, plc: PlcDriver) -> AsyncIterator[Finding]:
    """The tables are typed in apart from the ladder, so its version says nothing of them."""
    for start, kind, body in re.findall(r"^TABLE R(\d+) (\S+)$(.*?)^END", listing(), re.M | re.S):
        words = await link.read(plc.station, int(start), 12)
        step = f"WinProladder, table editor: enter the table at R{start} as `feedctl plc-program` prints it."
        if kind == "SERVO-PROGRAM" and words[:2] != [_SERVO_PROGRAM_MARK, 1]:
            yield _finding(f"Servo program (R{start})", "missing or overwritten", "one step", step)
        for number, needed in re.findall(r"^ *(\d+) = (\d+)", body, re.M):
            if int(number) in _SERVO_PARAMETERS:
                offset, size, name = _SERVO_PARAMETERS[int(number)]
                (found,) = from_words([*words[offset : offset + size], 0][:2], signed=False)
                if found != int(needed):
                    yield _finding(f"Servo parameter {number} ({name})", str(found), needed, step)
