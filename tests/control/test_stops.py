"""A stop is never lost, and says truthfully what it did."""

import asyncio

import pytest

from feedctl.errors import DeviceError
from tests.rig import DRIVE, PLAYBACKS, TURN, host_on, is_stop, rig, virtual, wavy


@virtual
async def test_a_stop_is_carried_out_even_if_its_caller_gives_up():
    async with rig() as r:
        await r.running()
        drive_asked = asyncio.Event()
        r.faults.inject("lost-request", station=DRIVE)
        r.faults.on_request(lambda frame: frame[0] == DRIVE and drive_asked.set())
        await drive_asked.wait()
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(r.axis.stop(), 0.01)
        assert not any(is_stop(frame) for frame in r.bench.wire.answered)
        await asyncio.sleep(1.5)
        assert await r.is_still()
        assert ((await r.axis.status()).state, r.axis.supervising) == ("ready", False)
        assert r.recorded("stop") == [{"now": False, "confirmed": True}]


@virtual
async def test_a_stop_that_cannot_be_sent_ends_the_heartbeat_and_is_recorded():
    async with rig() as r:
        await r.running()
        r.faults.on_request(lambda frame: is_stop(frame) and r.faults.inject("lost-request"))
        with pytest.raises(DeviceError, match="not confirmed: after 1 s without a heartbeat"):
            await r.axis.stop()
        await asyncio.sleep(2)
        assert await r.is_still()
        assert r.recorded("stop") == [{"now": False, "confirmed": False}]


@virtual
async def test_a_failed_stop_does_not_promise_the_watchdog_of_another_program():
    async with rig() as r:
        r.faults.unplug()
        async with host_on(r.bench) as other:
            with pytest.raises(DeviceError, match="did NOT stop the machine") as caught:
                await other.axis.stop()
        assert "heartbeat" not in str(caught.value)


@pytest.mark.parametrize("program", [1, 2])
@pytest.mark.parametrize("playback", PLAYBACKS)
@virtual
async def test_stop_now_ramps_to_rest_in_place(playback, program):
    async with rig(playback, program=program) as r:
        await r.ready(wavy(r.machine, cycle_hz=0.2))
        parked = r.position
        await r.axis.start()
        await asyncio.sleep(1)
        status = await r.axis.stop(now=True)
        assert (status.moving, status.homed, status.cycles_done) == (False, False, 0)
        assert status.fault_code == ("stopped_now" if program == 1 else None)
        assert 0.1 * TURN < r.position - parked < 0.35 * TURN
        assert await r.is_still()


@virtual
async def test_stop_now_overtakes_a_stop_that_is_still_parking():
    async with rig() as r:
        await r.ready(wavy(r.machine, cycle_hz=0.1))
        parked = r.position
        await r.axis.start()
        parking = asyncio.create_task(r.axis.stop())
        await asyncio.sleep(1)
        await r.axis.stop(now=True)
        assert not (await parking).homed
        assert r.position - parked < TURN / 4


@virtual
async def test_a_host_that_gets_no_replies_lets_the_machine_stop_and_records_the_run_later():
    async with rig() as r:
        await r.running()
        r.faults.inject("lost-reply", None)
        await asyncio.sleep(5)
        assert await r.is_still()
        r.faults.clear()
        status = await r.axis.status()
        assert [rest["cycles_done"] for rest in r.recorded("rest")] == [status.cycles_done]


@virtual
async def test_servo_off_needs_rest_and_loses_the_home_position():
    async with rig() as r:
        await r.running()
        await r.refused("moving", r.axis.servo_off())
        await r.axis.stop()
        await r.axis.arm()
        status = await r.axis.servo_off()
        assert (status.state, status.activity, status.lamps["servo"]) == ("disabled", None, False)
        assert not r.bench.drive.servo_ready


@virtual
async def test_a_stop_gives_up_on_a_mistyped_program_that_never_ends_its_motion():
    async with rig(scan_s=0.005) as r:
        await r.running()
        scan = r.bench.plc.scan

        def scan_and_stay_running():
            scan()
            r.bench.plc.memory.r[3001] |= 1

        r.bench.plc.scan = scan_and_stay_running
        r.faults.alarm(0x006)
        with pytest.raises(DeviceError, match="still reports a motion"):
            await asyncio.wait_for(r.axis.stop(), 10)
