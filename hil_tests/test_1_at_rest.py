"""Facts that can be checked with the servo off. Nothing here writes to the drive's EEPROM."""

import asyncio
from dataclasses import replace

from feedctl.bus.errors import RejectedError
from feedctl.bus.frames import from_words, to_words
from feedctl.devices.plc.examination import LONGEST_SCAN_MS, LONGEST_SCAN_REGISTER
from feedctl.devices.drive import cam, settings
from feedctl.devices.drive.settings import Parameter, Setting
from feedctl.devices.drive.stored_parameters import WATCHDOG
from feedctl.devices.plc.registers import BUFFERS
from feedctl.recipe import MAX_CAM_SEGMENTS
from hil_tests.facts import fact
from hil_tests.stand import now

ARRAY_SIZE, REPLY_DELAY, IN_POSITION = Parameter(5, 10), Parameter(3, 7), Parameter(1, 54, wide=True)


async def round_trip_s(stand, station, times=20):
    """The mean, with no retry: one request that goes unanswered fails the check."""
    began = now()
    for _ in range(times):
        await stand.link.read(station, station.sync_address, 1, attempts=1)
    return (now() - began) / times


async def refusal(request):
    try:
        await request
    except RejectedError as error:
        return f"{error.code:#04x}"
    return None


@fact(
    "P01",
    "The PLC answers requests 3.5 characters apart, within the time-out",
    contrary=["plc_frame_gap_s=0.012", "plc_reply_latency_s=0.2"],
)
async def test_plc_replies(stand):
    return f"{1000 * await round_trip_s(stand, stand.plc.station):.1f} ms a transaction"


@fact("P02", "The PLC reads and writes plc.max_words registers in one frame", contrary=["plc_max_words=59"])
async def test_plc_frame_size(stand):
    link, station, size = stand.link, stand.plc.station, stand.machine.plc.max_words
    spare = BUFFERS[2 if (await stand.plc.status()).active_buffer == 1 else 1]
    pattern = [(word + 1 + n) & 0xFFFF for n, word in enumerate(await link.read(station, spare, size))]
    await link.write(station, spare, pattern)
    assert await link.read(station, spare, size) == pattern
    refused = await refusal(link.read(station, spare, 123))
    return f"{size} words; a read of 123 is {'refused' if refused else 'taken too'}"


@fact("P03", "R4167 names a CPU that reaches plc.max_pulse_hz, and R4139 says RUN", contrary=["cpu=MC"])
async def test_plc_identity(stand):
    identity = await stand.plc.identify()
    assert identity.in_run
    assert identity.max_pulse_hz >= stand.machine.plc.max_pulse_hz
    return f"FBs-{identity.cpu}, R4157 = {identity.os_version:04X}H"


@fact("P04", "The program scans within 5 ms, and R4151 counts milliseconds", contrary=["scan_s=0.008"])
async def test_plc_time(stand):
    (longest,) = await stand.link.read(stand.plc.station, LONGEST_SCAN_REGISTER, 1)
    assert longest <= LONGEST_SCAN_MS["cam"]
    first, began = await stand.plc_value("clock"), now()
    await asyncio.sleep(1)
    rate = (await stand.plc_value("clock") - first) % 2**16 / (now() - began)
    assert 800 < rate < 1200
    return f"longest scan {longest} ms; {rate:.0f} counts a second"


@fact("P05", "The tables outlast a power cut, and homing does not", attended=True)
async def test_plc_retention(stand):
    async def kept():
        return [await stand.plc.read_buffer(number, 120) for number in BUFFERS]

    before, status = await kept(), await stand.plc.status()
    silent_s = await stand.power_cycle("plc")
    await asyncio.sleep(1)
    after = await stand.plc.status()
    assert (await kept(), after.active_buffer, after.homed) == (before, status.active_buffer, False)
    return f"silent for at least {silent_s:.1f} s"


@fact(
    "D01",
    "The drive answers after 10 ms of silence, within the time-out",
    contrary=["drive_silence_s=0.02", "drive.reply_latency_s=0.2"],
)
async def test_drive_replies(stand):
    station = stand.drive.station
    usual_s = await round_trip_s(stand, station)
    async with stand.borrowed(REPLY_DELAY, await stand.drive.read_one(REPLY_DELAY) + 20):
        unit_ms = 1000 * (await round_trip_s(stand, station, 10) - usual_s) / 20
    shortest_s = station.silence_s
    for silence_s in (0.005, 0.002):
        hasty = replace(station, silence_s=silence_s)
        if not all([await stand.answers(hasty) for _ in range(3)]):
            break
        shortest_s = silence_s
    any_station = await stand.answers(replace(station, number=255))
    return (
        f"{1000 * usual_s:.1f} ms a transaction; shortest silence {1000 * shortest_s:g} ms; P3-07 counts "
        f"{unit_ms:.1f} ms; station 255 {'answers' if any_station else 'is silent'}"
    )


@fact("D02", "The drive refuses a bad request with an exception reply")
async def test_drive_refusals(stand):
    link, drive = stand.link, stand.drive
    firmware = await drive.read_one(settings.FIRMWARE)
    codes = {
        "bad address": await refusal(link.read(drive.station, 0x0F00, 2)),
        "bad value": await refusal(drive.write(settings.WRITE_MODE, 99)),
        "read-only": await refusal(drive.write(settings.FIRMWARE, firmware)),
    }
    assert None not in codes.values()
    codes["11 words"] = await refusal(link.read(drive.station, 0, 11)) or "taken"
    return f"firmware {firmware}; " + ", ".join(f"{name} {code}" for name, code in codes.items())


@fact("D03", "A 32-bit parameter goes low word first, and a 16-bit one takes one word or two")
async def test_drive_words(stand):
    # With the words swapped, this is far outside P1-54's range.
    async with stand.borrowed(IN_POSITION, 0x0001_2345):
        assert await stand.link.read(stand.drive.station, IN_POSITION.address, 2) == [0x2345, 0x0001]
    first, second = Parameter(0, 17), Parameter(0, 18)
    async with stand.borrowed(first, 7), stand.borrowed(second, 7):
        await stand.drive.set_in_ram([Setting(first, 11, "monitor"), Setting(second, 12, "monitor")])


@fact(
    "D04",
    "With P2-30 = 5 a write stays in RAM, and a power cycle takes over 0.5 s",
    contrary=["drive.ram_only_mode_works=false", "boot_s=0.45"],
    attended=True,
)
async def test_drive_ram_only(stand):
    stored = await stand.drive.read_one(IN_POSITION)
    async with stand.borrowed(IN_POSITION, stored + 1):
        silent_s = await stand.power_cycle("drive")
        assert await stand.drive.read_one(IN_POSITION) == stored
        assert await stand.drive.read_one(settings.WRITE_MODE) == 0
    assert silent_s > 0.5
    return f"silent for at least {silent_s:.1f} s"


@fact("D05", "Writing 0 to P0-01 clears an alarm", contrary=["drive.writing_zero_resets_alarms=false"])
async def test_drive_alarm_reset(stand):
    async with stand.borrowed(WATCHDOG, 1):
        await asyncio.sleep(1.5)
    alarm = await stand.drive.alarm()
    assert alarm, "a serial time-out raised no alarm"
    await stand.drive.clear_alarm()
    assert not await stand.drive.alarm()
    return f"a serial time-out is AL{alarm:03X}"


@fact("D06", "The data array holds the largest cam", contrary=["drive.array_size=700"], playback="cam")
async def test_drive_array_size(stand):
    size = await stand.drive.read_one(ARRAY_SIZE)
    assert size > cam.PROFILE_INDEX + MAX_CAM_SEGMENTS + 1
    more = await refusal(stand.link.read(stand.drive.station, Parameter(5, 100).address, 2))
    return f"P5-10 = {size}; P5-100 {'is absent' if more else 'exists'}"


@fact(
    "D07",
    "One frame carries P5-11 and two points, and each read or write of a window advances it",
    contrary=["drive.window_advances_on_write=false", "drive.window_advances_on_read=false"],
    playback="cam",
)
async def test_drive_array_windows(stand):
    link, drive, index = stand.link, stand.drive, settings.ARRAY_INDEX
    await cam.disengage(drive)
    await link.write(drive.station, index.address, to_words(0, 70_001, -2))
    assert await drive.read_one(index) == 2
    await drive.write(index, 0)
    words = await link.read(drive.station, index.address, 6, attempts=1)
    assert (words[0], from_words(words[2:]), await drive.read_one(index)) == (0, (70_001, -2), 2)
