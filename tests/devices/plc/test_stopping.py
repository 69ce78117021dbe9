"""Whether a stop parks the crank or halts it in place, and the move that follows homing."""

import asyncio
from itertools import pairwise

import pytest

from tests.devices.plc.support import stand
from tests.rig import TURN, virtual, wavy


def ten_rpm(machine):
    return wavy(machine, cycle_hz=1 / 6, depth=0)


def press_button(s):
    s.faults.press_stop()


def lose_heartbeat(s):
    s.beating = False


@pytest.mark.parametrize(("strike", "watchdog_s"), [(press_button, 0), (lose_heartbeat, 1)])
@virtual
async def test_a_slow_crank_is_halted_at_once_when_parking_would_take_long(strike, watchdog_s):
    async with stand(recipe=ten_rpm) as s:
        await s.plc.set_override(10)
        await s.run()
        await asyncio.sleep(0.5)
        strike(s)
        assert await s.seconds_to_rest() < watchdog_s + 0.1
        assert not (await s.plc.status()).homed


@pytest.mark.parametrize(("left_s", "parks"), [(2.5, True), (2.7, False)])
@virtual
async def test_the_stop_button_parks_within_three_seconds_or_not_at_all(left_s, parks):
    async with stand(recipe=ten_rpm, scan_s=0.004) as s:
        sent = s.bench.pulses_sent
        await s.run()
        await asyncio.sleep(6.15 - left_s)  # the ramp costs 0.15 s
        s.faults.press_stop()
        assert await s.seconds_to_rest() < (3 if parks else 0.4)
        status = await s.plc.status()
        assert (status.homed, s.bench.pulses_sent - sent == TURN, status.fault_code) == (parks, parks, None)


@virtual
async def test_parking_that_takes_longer_than_predicted_ends_after_three_seconds():
    async with stand(recipe=lambda machine: wavy(machine, cycle_hz=0.5, depth=0), scan_s=0.004) as s:
        await s.run()
        await asyncio.sleep(0.6)
        s.faults.press_stop()
        await asyncio.sleep(0.1)
        await s.plc.set_override(10)
        assert await s.seconds_to_rest() == pytest.approx(2.95, abs=0.1)
        assert not (await s.plc.status()).homed


@virtual
async def test_a_stop_from_the_host_parks_however_long_it_takes():
    async with stand(recipe=ten_rpm, scan_s=0.004) as s:
        await s.run()
        await asyncio.sleep(1)
        await s.plc.stop()
        assert await s.seconds_to_rest() > 5
        assert (await s.plc.status()).homed


@pytest.mark.parametrize(("program", "fault"), [(2, None), (1, "stopped_now")])
@virtual
async def test_stop_now_halts_in_place_but_changes_nothing_at_rest(program, fault):
    async with stand(recipe=ten_rpm, program=program) as s:
        await s.plc.stop(now=True)
        await asyncio.sleep(0.01)
        assert (await s.run()).accepted
        await asyncio.sleep(0.5)
        await s.plc.stop(now=True)
        assert await s.seconds_to_rest() < 0.4
        status = await s.plc.status()
        assert (status.homed, status.fault_code) == (False, fault)


@pytest.mark.parametrize("scan_s", [0.001, 0.005])
@pytest.mark.parametrize("park_deg", [0.1, 5, 100])
@virtual
async def test_homing_goes_on_to_the_parking_place_no_faster_than_it_searches(park_deg, scan_s):
    async with stand(scan_s=scan_s) as s:
        s.faults.slip(1)  # back onto the flag
        scans = s.watch()
        await s.plc.home(await s.permit(), round(park_deg * TURN / 360))
        assert (await s.at_rest()).homed
        assert s.bench.drive.crank_deg % 360 == pytest.approx(park_deg, abs=0.02)
        speeds = [
            (b[1] - a[1]) / (b[0] - a[0]) / (TURN / 2) for a, b in zip(scans[::2], scans[2::2], strict=False)
        ]
        assert max(speeds) < 1.02  # of 30 rpm
        assert max(abs(b - a) for a, b in pairwise(speeds)) < 0.03 + 2 * scan_s / 0.07


@virtual
async def test_a_stop_during_that_move_ramps_down_and_leaves_the_crank_unhomed():
    async with stand() as s:
        s.faults.slip(0.3)
        await s.plc.home(await s.permit(), TURN // 2)
        await asyncio.sleep(0.5)
        await s.plc.stop()
        assert 0.07 < await s.seconds_to_rest() < 0.15
        assert not (await s.plc.status()).homed
