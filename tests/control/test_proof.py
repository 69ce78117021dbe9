"""Under a daemon the table is proved ahead of time. A start is quick, and no less sure."""

import asyncio
from dataclasses import replace

import pytest

from feedctl import clock
from feedctl.control.controller import Sender
from feedctl.control.standby import READ_BACK_PERIOD_S
from tests.rig import DRIVE, PLAYBACKS, commands, host_on, rig, virtual, wavy
from tests.support import machine_with

FEW_FRAMES = 14  # reading the table back takes over 70


async def frames_before_a_start(r):
    since = len(r.bench.wire.answered)
    await r.axis.start(1)
    count = list(r.bench.wire.answered)[since:].index(commands(r)[-1])
    await r.axis.wait()
    return count


def compensated(machine):
    return replace(wavy(machine), gains_fingerprint=machine.drive.gains_fingerprint)


@pytest.mark.parametrize(("playback", "program"), [("cam", 2), ("pulse", 2), ("cam", 1)])
@virtual
async def test_a_start_takes_a_few_frames_even_in_the_middle_of_a_read_back(playback, program):
    async with rig(playback, program=program, scan_s=0.005, daemon=True) as r:
        await r.ready(wavy(r.machine, points=120))
        assert await frames_before_a_start(r) <= FEW_FRAMES
        assert await frames_before_a_start(r) <= FEW_FRAMES
        if playback == "cam":
            reading = asyncio.Event()
            r.faults.on_request(lambda frame: frame[:6] == bytes([DRIVE, 3, 5, 0x16, 0, 6]) and reading.set())
            await asyncio.wait_for(reading.wait(), READ_BACK_PERIOD_S + 5)
            await asyncio.sleep(0.3)
            assert await frames_before_a_start(r) <= FEW_FRAMES
        assert not r.failures


async def write_the_plc(r):
    r.bench.plc.memory.r[58] ^= 0x10


async def write_the_cam(r):
    r.bench.drive.write(0x0516, [12, 0, 999, 0])


async def restart_the_drive(r):
    r.faults.power_cycle("drive")
    await asyncio.sleep(0.7)
    await r.axis.home()


async def change_the_gear(r):
    r.bench.drive.keypad("P1-44", 160)


@pytest.mark.parametrize(
    ("playback", "program", "spoil", "code"),
    [
        ("pulse", 2, write_the_plc, "table_damaged"),
        ("pulse", 1, write_the_plc, "table_damaged"),
        ("cam", 2, write_the_cam, "cam_missing"),
        ("cam", 2, restart_the_drive, "cam_missing"),
        ("pulse", 2, change_the_gear, "drive_setting"),
    ],
)
@virtual
async def test_a_device_that_restarted_or_was_written_since_the_proof_is_noticed(
    playback, program, spoil, code
):
    async with rig(playback, program=program, boot_s=0.6, daemon=True) as r:
        await r.ready()
        await spoil(r)
        await asyncio.sleep(0.005)
        await r.refused(code, r.axis.start(1))


@pytest.mark.parametrize(
    ("spoil", "code"),
    [
        (lambda drive: drive._memory.array.__setitem__(12, 999), "cam_missing"),
        (lambda drive: drive.keypad("P1-55", 100), "drive_setting"),
    ],
)
@virtual
async def test_what_leaves_no_trace_is_found_while_idle(spoil, code):
    async with rig("cam", scan_s=0.005, daemon=True) as r:
        await r.ready()
        spoil(r.bench.drive)
        async with asyncio.timeout(READ_BACK_PERIOD_S + 5):
            while not r.failures:
                await asyncio.sleep(0.5)
        assert r.failures[0].code == code
        await r.refused(code, r.axis.start(1))


@virtual
async def test_a_start_that_expires_during_the_read_back_still_proves_the_table():
    async with rig("cam", scan_s=0.005) as r:
        await r.ready(wavy(r.machine, points=120))
    async with host_on(r.bench, daemon=True) as daemon:
        await daemon.refused("expired", daemon.axis.start(1, sender=Sender(sent_at=clock.now(), limit_s=1)))
        assert await frames_before_a_start(daemon) <= FEW_FRAMES


@pytest.mark.parametrize("daemon", [False, True])
@pytest.mark.parametrize(("parameter", "value"), [("P2-00", 100), ("P1-68", 10), ("P2-32", 1), ("P1-26", 1)])
@virtual
async def test_a_compensated_table_does_not_start_with_other_gains_in_the_drive(daemon, parameter, value):
    async with rig("cam", daemon=daemon) as r:
        await r.ready(compensated(r.machine))
        right = r.bench.drive.parameter(parameter)
        r.bench.drive.keypad(parameter, value)
        await r.refused("drive_setting" if parameter == "P1-68" else "other_gains", r.axis.start(1))
        r.bench.drive.keypad(parameter, right)
        assert (await r.axis.start(1)).state == "running"


@virtual
async def test_a_compensated_table_does_not_start_or_load_with_other_gains_in_the_file():
    async with rig("cam") as r:
        await r.ready(compensated(r.machine))
    async with host_on(r.bench, machine_with(drive={"position_gain_rad_s": 100})) as other:
        r.bench.drive.keypad("P2-00", 100)
        await other.refused("other_gains", other.axis.start(1))
        await other.refused("other_gains", other.axis.push(compensated(r.machine)))


@pytest.mark.parametrize("playback", PLAYBACKS)
@virtual
async def test_keypad_changes_are_stored_after_routine_work(playback):
    async with rig(playback) as r:
        r.bench.drive.keypad("P2-30", 5)  # as an earlier release left it
        await r.running()
        assert r.bench.drive.eeprom_writes == 0
        r.bench.drive.keypad("P2-00", 111)
        assert r.bench.drive.stored("P2-00") == 111


@virtual
async def test_the_following_error_limit_follows_the_table_even_after_a_power_cut():
    async with rig(boot_s=0.6) as r:
        stored = r.bench.drive.parameter("P2-35")
        await r.axis.push(replace(wavy(r.machine), peak_following_error_pulses=1000))
        tight = r.bench.drive.parameter("P2-35")
        assert 1000 * 80 < tight < stored
        r.faults.power_cycle("drive")
        await asyncio.sleep(0.7)
    async with host_on(r.bench) as later:
        await later.axis.home()
        assert r.bench.drive.parameter("P2-35") == tight
        await later.axis.push(wavy(r.machine, "unknown error"))
        assert (r.bench.drive.parameter("P2-35"), r.bench.drive.eeprom_writes) == (stored, 0)
