"""Faults latch with their first cause, and nothing moves until it is asked to."""

import asyncio

import pytest

from feedctl.errors import DeviceError, RefusedError
from tests.rig import DRIVE, PLAYBACKS, TURN, commands, host_on, on_command, rig, virtual, wavy


@pytest.mark.parametrize("playback", PLAYBACKS)
@virtual
async def test_without_a_heartbeat_the_plc_parks_after_one_second(playback):
    async with rig(playback) as r:
        await r.ready()
        parked = r.position
        await r.axis.start()
        await asyncio.sleep(1)
        r.faults.unplug()
        await asyncio.sleep(0.75)
        assert r.bench.plc.output.frequency_hz > 200_000
        await asyncio.sleep(1.25)
        assert await r.is_still()
        assert (r.position - parked) % TURN == 0
        assert (await r.axis.status()).state == "offline"
        r.faults.plug()
        status = await r.axis.status()
        assert (status.state, status.fault_code) == ("fault", "heartbeat_lost")
        assert status.link_errors["port_gone"] >= 1
        with pytest.raises(RefusedError, match="heartbeat"):
            await r.axis.start()
        assert (await r.axis.reset()).state == "ready"
        assert await r.is_still(2)


@pytest.mark.parametrize("playback", PLAYBACKS)
@pytest.mark.parametrize(
    ("strike", "code", "words"),
    [
        (lambda faults: faults.open_guard(), "guard_opened", "guard was opened"),
        (lambda faults: faults.alarm(0x009), "servo_dropped", "AL009: the following error"),
        (lambda faults: faults.alarm(0x015), "drive_alarm", "AL015: the forward limit"),
        (lambda faults: faults.silence(DRIVE), "drive_silent", "stopped answering"),
        (lambda faults: faults.power_cycle("drive"), "servo_dropped", "servo went off"),
        (lambda faults: faults.power_cycle("plc"), "plc_restarted", "lost power"),
        (lambda faults: (faults.stop_plc(), faults.run_plc()), "plc_restarted", "put in STOP"),
    ],
)
@virtual
async def test_a_fault_halts_the_machine_and_is_recovered_from(playback, strike, code, words):
    async with rig(playback, scan_s=0.003, boot_s=0.6) as r:
        await r.running()
        strike(r.faults)
        with pytest.raises(DeviceError):
            await r.axis.wait()
        await asyncio.sleep(1)
        r.faults.clear()
        r.faults.close_guard()
        status = await r.axis.status()
        assert (status.state, status.fault_code, status.homed) == ("fault", code, False)
        assert words in status.fault
        assert (await r.axis.reset()).state == "disabled"
        assert await r.is_still()
        await r.ready()
        await r.axis.start(1)
        await r.axis.wait()
        assert (r.bench.drive.crank_deg + 180) % 360 == pytest.approx(180, abs=0.05)
        assert r.bench.drive.eeprom_writes == 0
        assert [event.details["code"] for event in r.events if event.kind == "fault"] == [code]


@virtual
async def test_the_first_cause_outlasts_later_faults_and_a_power_cycle():
    async with rig() as r:
        await r.running()
        r.faults.open_guard()
        await asyncio.sleep(0.05)
        r.faults.alarm(0x006)
        await asyncio.sleep(1)
        r.faults.power_cycle("plc")
        await asyncio.sleep(2)
        assert (await r.axis.status()).fault_code == "guard_opened"


@virtual
async def test_a_refusal_is_not_a_fault():
    async with rig() as r:
        with pytest.raises(RefusedError, match="No table"):
            await r.axis.start()
        await r.axis.push(wavy(r.machine))
        with pytest.raises(RefusedError, match="not homed"):
            await r.axis.start()
        r.faults.open_guard()
        with pytest.raises(RefusedError, match="guard is open"):
            await r.axis.home()
        r.faults.close_guard()
        await r.running()
        for request in (r.axis.start, r.axis.home, r.axis.reset, lambda: r.axis.push(wavy(r.machine))):
            with pytest.raises(RefusedError, match=r"moving|at rest"):
                await request()
        await asyncio.sleep(2)
        assert (await r.axis.status()).state == "running"
        assert (await r.axis.stop()).fault is None


@virtual
async def test_the_plc_itself_refuses_when_the_guard_opens_at_the_last_moment():
    async with rig() as r:
        await r.ready()
        on_command(r, r.faults.open_guard)
        before = r.position
        with pytest.raises(RefusedError, match="guard is open"):
            await r.axis.start()
        r.faults.close_guard()
        await asyncio.sleep(1)
        assert r.position == before


@virtual
async def test_a_start_whose_reply_is_lost_is_settled_by_the_state():
    async with rig() as r:
        await r.ready()
        parked, sent = r.position, len(commands(r))
        on_command(r, lambda: r.faults.inject("lost-reply"))
        await r.axis.start(2)
        assert (await r.axis.wait()).link_errors["timeout"] == 1
        assert (r.position - parked, len(commands(r)) - sent) == (2 * TURN, 1)


@virtual
async def test_a_start_that_is_lost_is_not_sent_again():
    async with rig() as r:
        await r.ready()
        parked, sent = r.position, len(commands(r))
        on_command(r, lambda: r.faults.inject("lost-request"))
        with pytest.raises(DeviceError, match="not repeated"):
            await r.axis.start(2)
        await asyncio.sleep(2)
        assert (r.position - parked, len(commands(r)) - sent) == (0, 1)


@pytest.mark.parametrize("playback", PLAYBACKS)
@virtual
async def test_a_stop_wins_over_a_start_that_is_still_checking(playback):
    async with rig(playback) as r:
        await r.ready()
        parked = r.position
        start = asyncio.create_task(r.axis.start())
        await asyncio.sleep(0.05)
        await r.axis.stop()
        with pytest.raises(RefusedError, match="stop came first"):
            await start
        await asyncio.sleep(1)
        assert r.position == parked


@pytest.mark.parametrize(("strike", "undo"), [("press_stop", "release_stop"), ("open_guard", "close_guard")])
@virtual
async def test_a_tap_on_a_wired_stop_cancels_a_start_that_is_still_checking(strike, undo):
    async with rig("cam", baud_timing=True) as r:
        await r.ready()
        parked, stops = r.position, (await r.axis.status()).stops_asked
        r.bench.after(0.3, getattr(r.faults, strike))
        r.bench.after(0.35, getattr(r.faults, undo))
        with pytest.raises(RefusedError, match="stop came first"):
            await r.axis.start()
        await asyncio.sleep(1)
        assert (r.position, (await r.axis.status()).stops_asked) == (parked, stops + 1)
        assert (await r.axis.start()).state == "running"


@virtual
async def test_a_start_does_not_run_a_table_that_came_while_it_waited():
    async with rig() as r:
        await r.ready()
        push = asyncio.create_task(r.axis.push(wavy(r.machine, "faster", 5), background=True))
        await asyncio.sleep(0.05)
        with pytest.raises(RefusedError, match="table changed"):
            await r.axis.start()
        await push
        assert await r.is_still()


@virtual
async def test_a_position_count_that_sticks_halts_the_machine():
    async with rig(position_wraps=False, initial_position=2**31 - 3 * TURN) as r:
        await r.running()
        await asyncio.sleep(1.5)
        assert await r.is_still()
        assert (await r.axis.status()).fault_code == "count_frozen"


@virtual
async def test_pulses_that_never_reach_the_drive_are_a_fault():
    async with rig() as r:
        await r.ready()
        step = r.bench.drive.step
        r.bench.drive.step = lambda seconds, pulses: step(seconds, pulses * 99 // 100)
        await r.axis.start(1)
        with pytest.raises(DeviceError, match="did not move as far"):
            await r.axis.wait()


@virtual
async def test_another_host_sees_what_is_loaded_and_a_plc_in_stop():
    async with rig() as r:
        pushed = await r.axis.push(wavy(r.machine, "карман 70×70"))
    async with host_on(r.bench) as later:
        status = await later.axis.status()
        assert (status.profile, status.checksum) == ("карман 70×70", pushed.checksum)
        r.faults.stop_plc()
        status = await later.axis.status()
        assert (status.state, "in STOP" in status.reason) == ("offline", True)
