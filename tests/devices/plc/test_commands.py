"""Which commands program 2 takes, and how it proves that its table is unchanged."""

import asyncio
import contextlib

import pytest

from feedctl.errors import DeviceError
from tests.devices.plc.support import COMMAND_FRAME, stand
from tests.rig import TURN, virtual, wavy

MOTIONS = ("run", "arm", "home")


async def held_back(s, name):
    """The frame of a command that the PLC has not heard."""
    frames = []

    def hold(frame):
        if frame.startswith(COMMAND_FRAME):
            frames.append(frame)
            s.faults.inject("lost-request")

    s.faults.on_request(hold)
    with contextlib.suppress(DeviceError):
        await (s.plc.home(await s.permit()) if name == "home" else getattr(s, name)(5))
    s.faults.on_request(None)
    return frames[0]


async def acts(s, frame):
    await asyncio.sleep(0.01)  # the silence before a frame
    s.bench.send(frame)
    await asyncio.sleep(0.05)
    assert s.bench.wire.answered[-1] == frame
    status = await s.plc.status()
    return status.moving or status.armed


@pytest.mark.parametrize("name", MOTIONS)
@pytest.mark.parametrize(("late_s", "valid"), [(0, True), (1.0, False)])
@virtual
async def test_a_command_is_valid_for_one_second(name, late_s, valid):
    async with stand() as s:
        frame = await held_back(s, name)
        await asyncio.sleep(late_s)
        assert await acts(s, frame) == valid


@pytest.mark.parametrize("ticks", [2**14, 2**15, 2**16, 2**24, -50])
@virtual
async def test_no_wrap_of_a_short_counter_makes_an_old_command_valid(ticks):
    async with stand() as s:
        frame = await held_back(s, "run")
        memory = s.bench.plc.memory
        clock = (memory.double(11, "D") + ticks) % 2**32
        memory.write(6011, [clock & 0xFFFF, clock >> 16])
        assert not await acts(s, frame)


@pytest.mark.parametrize("between", ["stop", "restart", "command"])
@virtual
async def test_a_recent_command_is_void_after_a_stop_a_restart_or_another_command(between):
    async with stand() as s:
        frame = await held_back(s, "home")
        if between == "stop":
            await s.plc.stop()
        elif between == "restart":
            s.faults.stop_plc()
            s.faults.run_plc()
        else:
            await s.plc.reset()
            await s.plc.reset()
        assert not await acts(s, frame)


@virtual
async def test_every_signal_and_command_acts_wherever_in_the_scan_it_lands():
    async with stand(recipe=lambda machine: wavy(machine, cycle_hz=8), writes_in_mid_scan=True) as s:
        for _ in range(40):
            assert (await s.arm()).armed
            await s.plc.stop()
            await asyncio.sleep(0.003)
            assert not (await s.plc.status()).armed
        for _ in range(20):
            await s.plc.trip("drive_alarm", 9)
            assert "AL009" in (await s.plc.status()).fault_text
            assert (await s.plc.reset()).fault_code is None


@pytest.mark.parametrize("program", [1, 2])
@pytest.mark.parametrize("word", [0, 500, 999, 1497])
@virtual
async def test_the_seal_breaks_when_any_word_of_the_table_changes(program, word):
    async with stand(recipe=lambda machine: wavy(machine, points=360), program=program) as s:
        await s.plc.read_back(status := await s.plc.status())
        await s.plc.seal()
        frames = len(s.bench.frames)
        assert await s.plc.is_sealed(status)
        assert program == 1 or len(s.bench.frames) - frames == 2 * 2
        s.bench.plc.memory.r[word] ^= 0x8000
        assert not await s.plc.is_sealed(await s.plc.status())


@pytest.mark.parametrize(("settings", "restart"), [({}, True), ({"sum_is_32_bit": False}, False)])
@virtual
async def test_no_seal_holds_across_a_restart_or_with_sums_that_differ_from_the_hosts(settings, restart):
    async with stand(**settings) as s:
        await s.plc.read_back(await s.plc.status())
        await s.plc.seal()
        if restart:
            s.faults.stop_plc()
            s.faults.run_plc()
            await asyncio.sleep(0.01)
        assert not await s.plc.is_sealed(await s.plc.status())


@virtual
async def test_the_count_survives_a_power_cut_and_only_a_counted_end_is_a_pocket():
    async with stand() as s:
        await s.run(6)
        await asyncio.sleep(0.8)
        s.faults.power_cycle("plc")
        await asyncio.sleep(2)
        cut = await s.plc.reset()
        assert (cut.cycles_done, cut.cycles_asked, cut.pockets_total) == (2, 6, 0)
        await s.plc.home(await s.permit())
        await s.at_rest()
        sent = s.bench.pulses_sent
        await s.run(4, resume=True)
        done = await s.at_rest()
        assert (done.cycles_done, done.pockets_total, s.bench.pulses_sent - sent) == (6, 1, 4 * TURN)
