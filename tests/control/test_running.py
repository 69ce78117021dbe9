"""The shipped PLC program, driven through the axis: ramps, counts and parking."""

import asyncio
import random
from dataclasses import replace

import numpy as np
import pytest

from feedctl.errors import InputError, RefusedError
from tests.rig import PLAYBACKS, TURN, planned, rig, virtual, wavy
from tests.support import machine_with

both = pytest.mark.parametrize("playback", PLAYBACKS)


async def pulse_rates(r, seconds):
    """The PLC's output, scan by scan."""
    rates = []
    for _ in range(round(1000 * seconds)):
        await asyncio.sleep(0.001)
        rates.append(r.bench.plc.output.frequency_hz)
    return np.array(rates)


@both
@pytest.mark.parametrize("cycles", [1, 2, 10])
@virtual
async def test_n_cycles_are_exactly_n_turns(playback, cycles):
    async with rig(playback) as r:
        await r.ready(planned(playback))
        parked = r.position
        assert (await r.axis.start(cycles)).state in ("running", "ready")
        status = await r.axis.wait()
        assert (status.state, status.cycles_done, status.profile) == ("ready", cycles, "trapezoid")
        assert r.position - parked == cycles * TURN
        assert not r.bench.plc.slips
        assert r.bench.drive.eeprom_writes == 0


@both
@virtual
async def test_the_trapezoid_plays_at_its_reference_rate_and_feed(playback):
    async with rig(playback, physics=True) as r:
        await r.ready(planned(playback))
        await r.axis.start()
        await asyncio.sleep(1)
        played = r.bench.drive.record()
        await asyncio.sleep(2)
        assert played.cycle_hz == pytest.approx(4.5941, rel=0.003)
        assert played.peak_feed_m_min == pytest.approx(40, rel=0.04 if playback == "pulse" else 0.01)


@pytest.mark.parametrize(
    "unconfirmed",
    [
        {"scan_s": 0.005},
        {"scan_s": 0.0003},
        {"position_refresh_s": 0.005},
        {"speed_delay_s": 0.003},
        {"live_change_ramps": False},
        {"pulse_clock_hz": 18_432_000},
        {"idle_outputs_hold": True},
        {"initial_position": 2**31 - 2 * TURN},
        {"initial_position": -2 * TURN},
    ],
    ids=str,
)
@virtual
async def test_parking_is_exact_whichever_way_the_manual_is_read(unconfirmed):
    async with rig(**unconfirmed) as r:
        await r.ready()
        parked = r.position
        for _ in range(2):
            await r.axis.start(3)
            await r.axis.wait()
        assert r.position - parked == 6 * TURN
        assert not r.bench.plc.slips


@pytest.mark.parametrize("seed", range(12))
@virtual
async def test_any_table_parks_after_a_stop_at_any_moment(seed):
    dice = random.Random(seed)
    turn = dice.choice([3600, 10_000, 80_000, 100_003])
    machine = machine_with(playback=dice.choice(PLAYBACKS), transmission={"pulses_per_rev": turn})
    recipe = wavy(
        machine, cycle_hz=dice.uniform(1, 5), depth=dice.uniform(0, 0.4), points=dice.randint(8, 40)
    )
    recipe = replace(recipe, ramp_s=dice.uniform(0.3, 2), forward_pulses=round(turn * dice.uniform(0.4, 0.6)))
    async with rig(machine) as r:
        await r.ready(recipe)
        parked = r.position
        await r.axis.start(0, dice.randint(10, 100))
        await asyncio.sleep(dice.uniform(0, 2))
        status = await r.axis.stop()
        assert status.state == "ready"
        assert r.position - parked == status.cycles_done * turn > 0
        assert not r.bench.plc.slips


@virtual
async def test_the_largest_table_plays_each_stroke_from_its_own_rows():
    async with rig() as r:
        rows = {"forward_hz": (100_000,) * 359 + (110_000,), "return_hz": (200_000,) * 359 + (190_000,)}
        for name in ("first buffer", "second buffer"):
            await r.ready(replace(wavy(r.machine, name), forward_pulses=TURN // 4, **rows))
            await r.axis.start()
            await asyncio.sleep(0.5)
            rates = await pulse_rates(r, 1.0)  # two turns: 0.2 s forward and 0.3 s back
            assert np.mean(rates < 150_000) == pytest.approx(0.4, abs=0.01)
            assert 100_000 <= rates.min() < rates.max() <= 200_000
            await r.axis.stop()


@virtual
async def test_the_ramps_are_no_steeper_than_the_recipe_asks():
    async with rig("cam") as r:
        await r.ready(replace(wavy(r.machine), ramp_s=0.5))
        rates, _ = await asyncio.gather(pulse_rates(r, 4), r.axis.start(6))
        full_hz, creep_hz = 4 * TURN, 0.02 * 4 * TURN
        assert (rates[0], rates.max(), rates[-1]) == (0, full_hz, 0)
        assert np.abs(np.diff(np.maximum(rates, creep_hz))).max() <= 1.01 * full_hz / 500


@both
@virtual
async def test_the_override_scales_the_speed_while_running(playback):
    async with rig(playback) as r:
        await r.ready()
        parked = r.position
        await r.axis.start()
        for percent in (50, 10, 100):
            assert (await r.axis.override(percent)).override_percent == percent
            await asyncio.sleep(0.5)
            before = r.position
            await asyncio.sleep(25 / percent)
            assert r.position - before == pytest.approx(TURN, rel=0.01)
        cycles = (await r.axis.stop()).cycles_done
        assert r.position - parked == cycles * TURN
        with pytest.raises(InputError, match="10 to 100"):
            await r.axis.override(101)


@virtual
async def test_a_start_right_after_the_last_run_waits_for_the_servo_to_settle():
    async with rig(physics=True) as r:
        await r.ready()
        parked = r.position
        for _ in range(4):
            await r.axis.start(1)
            while r.bench.plc.memory.m[0]:
                await asyncio.sleep(0.002)
        assert (await r.axis.wait()).state == "ready"
        assert r.position - parked == 4 * TURN


@virtual
async def test_a_pocket_sets_the_cycle_count():
    async with rig() as r:
        await r.ready(replace(wavy(r.machine), pocket_cycles=3))
        assert (await r.axis.start()).cycles_asked == 3
        assert (await r.axis.wait()).cycles_done == 3
        assert (await r.axis.start(0)).cycles_asked is None


@virtual
async def test_the_stop_button_parks_and_blocks_a_start_without_a_fault():
    async with rig() as r:
        await r.ready()
        await r.axis.start()
        r.faults.press_stop()
        assert (await r.axis.wait()).state == "ready"
        assert abs(r.crank_deg) < 0.05
        with pytest.raises(RefusedError, match="stop button"):
            await r.axis.start()
        r.faults.release_stop()
        assert await r.is_still(2)


@virtual
async def test_leaving_the_axis_stops_the_machine():
    async with rig() as r:
        await r.ready()
        await r.axis.start()
    assert await r.is_still()
    assert abs(r.crank_deg) < 0.05
