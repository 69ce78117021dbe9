"""What may be wrong with the PLC, and the WinProladder step that fixes it."""

from collections.abc import AsyncIterator, Iterator
from functools import partial

from feedctl.bus.errors import NoReplyError, RejectedError
from feedctl.bus.link import Link
from feedctl.config.machine import Machine
from feedctl.config.plc import PlcSpec
from feedctl.devices.plc import program_1
from feedctl.devices.plc.connection import PlcIdentity
from feedctl.devices.plc.driver import PlcDriver
from feedctl.devices.plc.listing import listing
from feedctl.devices.plc.registers import FIRST_OUTPUTS, PROGRAM_VERSION
from feedctl.devices.plc.servo_tables import PROGRAM_1_TABLES, tables_in
from feedctl.devices.plc.status import StatusBlock, inputs_of
from feedctl.devices.service_protocol import Examination, Finding

# In pulse playback the PLC changes the speed once a scan. At 5 ms the feed is wrong by about 6 %.
LONGEST_SCAN_MS = {"pulse": 2, "cam": 5}
LONGEST_SCAN_REGISTER = 4137
OLDEST_OS = 0x0460  # the first with in-line comparisons
_STOP_CAUSE_REGISTER = 4049
_FEWEST_WORDS = PlcSpec.model_fields["max_words"].default
_ENTER_PROGRAM = "In WinProladder, enter the program from `feedctl plc-program`, download it, and choose Run."

_finding = partial(Finding, "PLC")


async def examine(machine: Machine, link: Link, plc: PlcDriver, into: Examination) -> None:
    findings = into.findings
    identity = await plc.identify()
    findings += _cpu(machine, identity)
    findings += await _frame_size(machine, link, plc)
    (stop_cause,) = await link.read(plc.station, _STOP_CAUSE_REGISTER, 1)
    if stop_cause:
        step = (
            "The PLC stopped by itself: an unsupported function, a bad checksum, its watchdog, or a syntax "
            "error. WinProladder's status window shows which. Fix that, and download the program again."
        )
        findings.append(_finding("Cause of a stop (R4049)", f"{stop_cause:04X}H", "0", step))
    if not identity.in_run:
        step = f"{_ENTER_PROGRAM} If the PLC already holds the program, only choose Run."
        findings.append(_finding("Mode", "STOP", "RUN", step))
    elif (version := await plc.program_version()) not in (1, PROGRAM_VERSION):
        findings.append(
            _finding("Program version", str(version or "none"), str(PROGRAM_VERSION), _ENTER_PROGRAM)
        )
    else:
        findings += [finding async for finding in _tables(link, plc, version)]
        findings += await _scan_time(machine, link, plc)
        block = await plc.status_block()
        findings += [_program_1_warning(identity)] if version == 1 else _outputs(machine, block)
        findings += _state(block)
        into.servo_input = block.status().servo_ready
    into.models["PLC"] = f"FBs-{identity.cpu}"


def os_text(version: int) -> str:
    return f"{version >> 8:X}.{version & 0xFF:02X}"


def _cpu(machine: Machine, identity: PlcIdentity) -> Iterator[Finding]:
    if identity.max_pulse_hz < machine.plc.max_pulse_hz:
        yield _finding(
            "CPU pulse limit",
            f"{identity.max_pulse_hz} Hz (FBs-{identity.cpu})",
            f"{machine.plc.max_pulse_hz} Hz",
            f"Use an FBs-MN. Or set plc.max_pulse_hz to {identity.max_pulse_hz} in the machine file, and "
            "lower transmission.pulses_per_rev to match.",
        )
    if identity.os_version < OLDEST_OS:
        step = "Update the PLC's operating system. Older ones lack the comparison contacts of the program."
        found = os_text(identity.os_version)
        yield _finding("OS version (R4157)", found, f"{os_text(OLDEST_OS)} or later", step)


async def _frame_size(machine: Machine, link: Link, plc: PlcDriver) -> list[Finding]:
    async def accepts(words: int) -> bool:
        try:
            return bool(await link.read(plc.station, 0, words))
        except (RejectedError, NoReplyError):
            return False

    refused, longest = machine.plc.max_words, _FEWEST_WORDS
    if await accepts(refused):
        return []
    if refused > longest and await accepts(longest):
        while refused - longest > 1:
            middle = (longest + refused) // 2
            longest, refused = (middle, refused) if await accepts(middle) else (longest, middle)
        step = f"Set plc.max_words to {longest} in the machine file."
    else:
        step = (
            f"feedctl needs frames of at least {_FEWEST_WORDS} words. Check the RS-485 termination and any "
            "gateway's buffer size. If they are right, this PLC or its communication board cannot be used."
        )
    return [_finding("Longest frame", "refused", f"{machine.plc.max_words} words", step)]


async def _tables(link: Link, plc: PlcDriver, program: int) -> AsyncIterator[Finding]:
    for table in tables_in(PROGRAM_1_TABLES if program == 1 else listing()):
        wrong = list(table.differences(await link.read(plc.station, table.start, table.words)))
        step = (
            f"In WinProladder's table editor, enter the table at R{table.start} from `feedctl plc-program`."
        )
        if not table.is_program:
            for field, found in wrong:
                yield _finding(f"Servo parameter {field.name}", str(found), str(field.value), step)
        elif wrong and wrong[0][0] is table.fields[0]:
            yield _finding(f"Servo program (R{table.start})", "missing or overwritten", "one step", step)
        elif wrong:
            yield _finding(
                f"Servo program (R{table.start})",
                "; ".join(f"{field.name}: {found}" for field, found in wrong),
                "; ".join(f"{field.name}: {field.value}" for field, _ in wrong),
                step,
            )


async def _scan_time(machine: Machine, link: Link, plc: PlcDriver) -> list[Finding]:
    (scan_ms,) = await link.read(plc.station, LONGEST_SCAN_REGISTER, 1)
    if scan_ms <= (allowed_ms := LONGEST_SCAN_MS[machine.playback]):
        return []
    step = "In WinProladder, remove any other logic and any fixed scan time. Then restart the PLC."
    if enough := [playback for playback, limit_ms in LONGEST_SCAN_MS.items() if scan_ms <= limit_ms]:
        step += f" Or set `playback: {enough[0]}` in the machine file: this scan is fast enough for that."
    needed = f"at most {allowed_ms} ms for {machine.playback} playback"
    return [_finding("Longest scan (R4137)", f"{scan_ms} ms", needed, step)]


def _program_1_warning(identity: PlcIdentity) -> Finding:
    step = f"It still runs, but without the handshake, swings and homing.offset_deg. {program_1.UPGRADE}"
    if identity.cpu == "MN":
        step = (
            "Program 1 has the guard on X0 and the stop button on X1. On an FBs-MN these are 5 V inputs, "
            f"and 24 V destroys them. Check their wiring now. {step}"
        )
    return _finding("Program version", "1", f"{PROGRAM_VERSION} is recommended", step, "warning")


def _outputs(machine: Machine, block: StatusBlock) -> Iterator[Finding]:
    model, found = machine.plc.model, block.words["first_output"]
    if found != FIRST_OUTPUTS[model]:
        step = (
            "The program was printed for another PLC model. Correct plc.model in the machine file, or enter "
            "the outputs as `feedctl plc-program --machine FILE` prints them."
        )
        yield _finding("First output to the cell", f"Y{found}", f"Y{FIRST_OUTPUTS[model]} ({model})", step)


def _state(block: StatusBlock) -> Iterator[Finding]:
    status, inputs = block.status(), inputs_of(block.program)
    guard, stop = inputs["guard_closed"].reference, inputs["stop_released"].reference
    if not status.guard_closed:
        yield _finding(
            f"Guard ({guard})", "open", "closed", f"Close the guard, or check the wire to {guard}."
        )
    if not status.stop_released:
        step = f"Release it, or check the wire to {stop}."
        yield _finding(f"Stop button ({stop})", "pressed", "released", step)
    if status.fault_text:
        yield _finding("Latched fault", str(block.words["fault"]), "none", status.fault_text)
