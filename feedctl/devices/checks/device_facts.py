"""Facts about the two devices that can be checked without motion."""

import asyncio
import contextlib
from collections.abc import Awaitable
from dataclasses import replace
from typing import Literal

from feedctl.bus.errors import NoReplyError, RejectedError
from feedctl.bus.frames import from_words, to_words
from feedctl.bus.link import Station
from feedctl.devices.check_protocol import CheckFailedError, expect
from feedctl.devices.checks.advice import typing_error
from feedctl.devices.checks.definition import Definitions
from feedctl.devices.checks.stand import Stand, now
from feedctl.devices.drive import cam, settings
from feedctl.devices.drive.service import ANY_STATION
from feedctl.devices.drive.settings import Parameter
from feedctl.devices.drive.stored_parameters import WATCHDOG
from feedctl.devices.plc import registers as reg
from feedctl.devices.plc.examination import LONGEST_SCAN_MS, LONGEST_SCAN_REGISTER, os_text
from feedctl.recipe import MAX_CAM_SEGMENTS

check = Definitions()

_ARRAY_SIZE, _REPLY_DELAY, _IN_POSITION = Parameter(5, 10), Parameter(3, 7), Parameter(1, 54, wide=True)
_VOLATILE_PLC_REGISTER = 3839  # neither program uses it
_MARK = 77


async def refusal(request: Awaitable[object]) -> str | None:
    """The exception code."""
    try:
        await request
    except RejectedError as error:
        return f"{error.exception_code:#04x}"
    return None


async def _round_trip_s(stand: Stand, station: Station, times: int = 20) -> float:
    """The mean, at the machine file's gap and with no retry."""
    gap_s = max(stand.link.standard_silence_s(station), stand.machine.link.gap_ms / 1000)
    began = now()
    for _ in range(times):
        otherwise = f"The {station.name} missed a request. `feedctl doctor` measures the gap that it needs."
        expect(await stand.answers(station, gap_s), otherwise)
    return (now() - began) / times


async def _power_cycle(stand: Stand, device: Literal["plc", "drive"]) -> float:
    """Returns a time for which the device was certainly silent."""
    station = stand.plc.station if device == "plc" else stand.drive.station
    # A lost reply is silence too. Only a restart clears this volatile register.
    marker = _VOLATILE_PLC_REGISTER if device == "plc" else settings.ARRAY_INDEX.address
    await stand.link.write(station, marker, [_MARK])
    await stand.technician.do("power-cycle plc" if device == "plc" else "power-cycle drive")
    deadline = now() + stand.technician.patience_s
    unanswered: list[float] = []
    while (asked := now()) < deadline:
        with contextlib.suppress(NoReplyError):
            if await stand.link.read(station, marker, 1, attempts=1) != [_MARK]:
                return unanswered[-1] - unanswered[0] if unanswered else 0.0
            unanswered = []
            await asyncio.sleep(0.02)
            continue
        unanswered.append(asked)
    raise CheckFailedError(
        f"The {station.name} did not restart, or its volatile registers kept their values."
    )


@check("P01", "rest", "The PLC answers every request within the time-out")
async def plc_replies(stand: Stand) -> str:
    return f"{1000 * await _round_trip_s(stand, stand.plc.station):.1f} ms a transaction"


@check("P02", "rest", "The PLC reads and writes plc.max_words registers in one frame")
async def plc_frame_size(stand: Stand) -> str:
    link, station, size = stand.link, stand.plc.station, stand.machine.plc.max_words
    spare = reg.BUFFERS[2 if await stand.plc_value("active_buffer") == 1 else 1]
    pattern = [(word + 1 + n) & 0xFFFF for n, word in enumerate(await link.read(station, spare, size))]
    await link.write(station, spare, pattern)
    expect(await link.read(station, spare, size) == pattern, "The registers did not read back as written.")
    refused = await refusal(link.read(station, spare, 123))
    return f"{size} words; a read of 123 is {'refused' if refused else 'accepted too'}"


@check("P03", "rest", "R4167 names a CPU that reaches plc.max_pulse_hz, and R4139 says RUN")
async def plc_identity(stand: Stand) -> str:
    identity = await stand.plc.identify()
    expect(identity.in_run, "The PLC is in STOP.")
    expect(identity.max_pulse_hz >= stand.machine.plc.max_pulse_hz, f"An FBs-{identity.cpu} is too slow.")
    return (
        f"FBs-{identity.cpu}, OS {os_text(identity.os_version)}, program {(await stand.plc.status()).program}"
    )


@check("P04", "rest", "The scan is fast enough for the playback, and R4151 counts milliseconds")
async def plc_time(stand: Stand) -> str:
    (longest,) = await stand.link.read(stand.plc.station, LONGEST_SCAN_REGISTER, 1)
    allowed = LONGEST_SCAN_MS[stand.machine.playback]
    expect(longest <= allowed, f"The longest scan is {longest} ms, but at most {allowed} ms is allowed.")
    first, began = await stand.plc_value("milliseconds"), now()
    await asyncio.sleep(1)
    rate = (await stand.plc_value("milliseconds") - first) % 2**16 / (now() - began)
    expect(700 < rate < 1300, f"R4151 makes {rate:.0f} counts a second, not 1000.")
    return f"Longest scan {longest} ms; {rate:.0f} counts a second"


@check("P06", "rest", "M1921 ticks ten times a second, so a command is valid for one second", program=2)
async def plc_clock(stand: Stand) -> str:
    async def reading() -> tuple[int, int]:
        return await stand.plc_value("clock"), await stand.plc_value("milliseconds")

    first = await reading()
    await asyncio.sleep(1.5)
    last = await reading()
    rate = 1000 * (last[0] - first[0]) / max(1, (last[1] - first[1]) % 2**16)
    expect(7.5 < rate < 12.5, typing_error(f"The clock ticks {rate:.1f} times a second.", "Commands"))
    return f"{rate:.1f} ticks a second"


@check("D01", "rest", "The drive answers every request within the time-out")
async def drive_replies(stand: Stand) -> str:
    station = stand.drive.station
    usual_s = await _round_trip_s(stand, station)
    async with stand.borrowed({_REPLY_DELAY: await stand.drive.read_one(_REPLY_DELAY) + 20}):
        unit_ms = 1000 * (await _round_trip_s(stand, station, 10) - usual_s) / 20
    shortest_ms = max(1000 * station.silence_s, stand.machine.link.gap_ms)
    for gap_ms in (5, 2):
        if not all([await stand.answers(replace(station, silence_s=0), gap_ms / 1000) for _ in range(3)]):
            break
        shortest_ms = gap_ms
    answers_any = await stand.answers(replace(station, number=ANY_STATION))
    return (
        f"{1000 * usual_s:.1f} ms a transaction; shortest gap {shortest_ms:g} ms; P3-07 counts "
        f"{unit_ms:.1f} ms; station {ANY_STATION} {'answers' if answers_any else 'is silent'}"
    )


@check("D02", "rest", "The drive refuses a bad request with an exception reply")
async def drive_refusals(stand: Stand) -> str:
    link, drive = stand.link, stand.drive
    firmware = await drive.read_one(settings.FIRMWARE)
    codes = {
        "bad address": await refusal(link.read(drive.station, 0x0F00, 2)),
        "bad value": await refusal(drive.write(settings.WRITE_MODE, 99)),
        "read-only": await refusal(drive.write(settings.FIRMWARE, firmware)),
    }
    expect(all(codes.values()), f"The drive accepted a bad request: {codes}.")
    codes["11 words"] = await refusal(link.read(drive.station, 0, 11)) or "accepted"
    return f"Firmware {firmware}; " + ", ".join(f"{name} {code}" for name, code in codes.items())


@check("D03", "rest", "A 32-bit parameter goes low word first, and a 16-bit one takes one word or two")
async def drive_words(stand: Stand) -> str:
    # With its words swapped, this value is far outside the parameter's range.
    async with stand.borrowed({_IN_POSITION: 0x0001_2345}):
        words = await stand.link.read(stand.drive.station, _IN_POSITION.address, 2)
        expect(words == [0x2345, 0x0001], f"{_IN_POSITION} reads as the words {words}.")
    first, second = Parameter(0, 17), Parameter(0, 18)
    async with stand.borrowed({first: 7}), stand.borrowed({first: 11, second: 12}):
        return "Each form reads back as written"


@check("D06", "rest", "The data array holds the largest cam", playback="cam")
async def drive_array_size(stand: Stand) -> str:
    size, needed = await stand.drive.read_one(_ARRAY_SIZE), cam.PROFILE_INDEX + MAX_CAM_SEGMENTS + 2
    expect(size >= needed, f"The array has {size} entries, but the largest cam needs {needed}.")
    absent = await refusal(stand.link.read(stand.drive.station, Parameter(5, 100).address, 2))
    return f"P5-10 = {size}; P5-100 {'is absent' if absent else 'exists'}"


@check("D07", "rest", "Each read or write of P5-12 or P5-13 advances the index P5-11", playback="cam")
async def drive_array_windows(stand: Stand) -> str:
    link, drive, index = stand.link, stand.drive, settings.ARRAY_INDEX
    await cam.disengage(drive)
    await link.write(drive.station, index.address, to_words(0, 70_001, -2))
    expect(await drive.read_one(index) == 2, "Writing two points did not advance the index by 2.")
    await drive.write(index, 0)
    words = await link.read(drive.station, index.address, 6, attempts=1)
    seen = words[0], from_words(words[2:]), await drive.read_one(index)
    expect(seen == (0, (70_001, -2), 2), f"The index, the two points and the next index read as {seen}.")
    return "One frame carries the index and two points"


@check("P05", "inputs", "The tables survive a power cut, and a cut during a motion latches a fault")
async def plc_retention(stand: Stand) -> str:
    async def kept() -> object:
        tables = [await stand.plc.read_buffer(number, 120) for number in reg.BUFFERS]
        return tables, (await stand.plc.status()).table_key, await stand.plc.read_note()

    before = await kept()
    await stand.set_plc_value("was_moving", 1)  # program 1 clears this again
    as_if_moving = await stand.plc_value("was_moving")
    silent_s = await _power_cycle(stand, "plc")
    await asyncio.sleep(0.5)
    if as_if_moving:
        await stand.set_plc_value("was_moving", 0)
        await stand.expect_fault("plc_restarted", "Power-up")
    otherwise = (
        "The restart changed the wrong registers. In WinProladder, restore the default retentive ranges."
    )
    expect(await kept() == before and not (await stand.plc.status()).homed, otherwise)
    return f"Silent for at least {silent_s:.1f} s"


@check("D04", "inputs", "A write with P2-30 = 5 stays in RAM, and a power cycle takes more than 0.5 s")
async def drive_ram_only(stand: Stand) -> str:
    stored = await stand.drive.read_one(_IN_POSITION)
    async with stand.borrowed({_IN_POSITION: stored + 1}):
        expect(not await stand.drive.read_one(settings.WRITE_MODE), "P2-30 does not go back to 0.")
        silent_s = await _power_cycle(stand, "drive")
        otherwise = "The write reached the EEPROM, so every push would wear it. Do not use this drive."
        expect(await stand.drive.read_one(_IN_POSITION) == stored, otherwise)
    expect(silent_s > 0.5, f"The drive was silent for only {silent_s:.1f} s.")
    return f"Silent for at least {silent_s:.1f} s"


@check("D05", "inputs", "Writing 0 to P0-01 clears an alarm")
async def drive_alarm_reset(stand: Stand) -> str:
    async with stand.borrowed({WATCHDOG: 1}):
        await asyncio.sleep(1.5)
    alarm = await stand.drive.alarm()
    expect(alarm, "A serial time-out raised no alarm.")
    await stand.drive.clear_alarm()
    expect(not await stand.drive.alarm(), f"AL{alarm:03X} did not clear. Switch the drive off and on.")
    return f"A serial time-out is AL{alarm:03X}"
