import asyncio
import math
from dataclasses import replace

import numpy as np
import pytest

from feedctl.config.profile import Profile
from feedctl.control.controller import Sample
from feedctl.errors import DeviceError, RefusedError
from feedctl.motion.planner import bare_plan
from feedctl.tuning.folding import fold
from feedctl.tuning.trace import trace_of
from tests.rig import PLAYBACKS, TURN, rig, virtual
from tests.tuning.support import SLOW_SCAN, borrow, planned, planned_swing, true_error


def samples_of(ripple_rad, origin=0):
    """A crank that turns steadily but for a ripple, read at random over 100 cycles."""
    turns = np.random.default_rng(1).uniform(1, 100, 400)
    positions = np.rint(TURN * (turns + ripple_rad(turns) / math.tau)).astype(int) + origin
    wrapped = (positions + 2**31) % 2**32 - 2**31
    return [
        Sample(int(at), 0, round(turn * TURN) % TURN, 50.0, 0)
        for at, turn in zip(wrapped, turns, strict=True)
    ]


@pytest.mark.parametrize("origin", [0, -12_345, 2**31 - 3_000_000])
def test_a_ripple_in_speed_is_found_even_across_the_counters_wrap(origin):
    steady = planned("harmonic")
    samples = samples_of(lambda turns: 0.01 * np.sin(5 * math.tau * turns), origin)
    trace = trace_of(fold(samples, origin, steady, 100), steady)
    ripple = 0.05 * np.cos(5 * math.tau * np.arange(720) / 720)
    assert trace.feed == pytest.approx(trace.planned_feed * (1 + ripple), abs=0.08)
    assert trace.run.torque_nm == pytest.approx(4.77 / 2)


def test_a_lag_is_no_feed_error_and_rounding_shows_as_noise():
    steady = planned("harmonic")
    trace = trace_of(fold(samples_of(lambda turns: -0.3), 0, steady, 50), steady)
    assert trace.run.lag_s == pytest.approx(0.3 / math.tau / (steady.cycle_hz / 2), rel=1e-3)
    assert trace.scatter_pulses == pytest.approx(math.sqrt(2 / 12), rel=0.15)  # both readings are rounded
    assert trace.rms_error < 2 * trace.noise < 0.03


def test_a_window_is_the_part_that_counts():
    law = "{type: optimal, feed_m_min: 30, window: {from_mm: 20, to_mm: 40, outside_feed_m_min: 45}}"
    windowed = bare_plan(
        Profile.parse(f"{{format: 1, name: w, law: {law}}}"), planned(playback="pulse").machine
    )
    trace = trace_of(fold(samples_of(lambda turns: 0), 0, planned("harmonic"), 100), windowed)
    assert trace.run.crank_rad[trace.at_full_feed].max() < math.pi
    assert trace.slider_mm[trace.at_full_feed][[0, -1]] == pytest.approx([20, 40], abs=0.3)


@pytest.mark.parametrize("playback", PLAYBACKS)
@virtual
async def test_the_trace_agrees_with_the_sliders_true_motion(playback):
    plan = planned(playback=playback)
    async with rig(plan.machine, physics=True) as r:
        await r.axis.override(70)
        async with borrow(r.axis) as runs:
            trace = trace_of(await runs.measure(plan, 100, 200), plan)
        status = await r.axis.status()
        assert (status.state, status.override_percent, r.bench.drive.eeprom_writes) == ("ready", 70, 0)
        assert trace.rms_error == pytest.approx(await true_error(r, plan, plan), rel=0.1)
    assert trace.run.lag_s == pytest.approx(0.5 / 35 + 0.002, rel=0.02)


@virtual
async def test_the_trace_of_a_swing_agrees_with_the_sliders_true_motion():
    plan = planned_swing()
    stretches = []

    def watch(samples):
        if len(samples) in (100, 120):
            stretches.append(r.bench.drive.record())

    async with rig(plan.machine, physics=True, **SLOW_SCAN) as r, borrow(r.axis) as runs:
        trace = trace_of(await runs.measure(plan, 100, 200, watch), plan)
    true_mm = stretches[0].slider_mm
    assert trace.to_json()["stroke_mm"] == pytest.approx(np.ptp(true_mm), abs=0.15)  # the gear gives
    assert np.ptp(true_mm) < 27  # soft gains cut a swing short
    assert trace.to_json()["peak_feed_m_min"] == pytest.approx(60 * np.abs(np.diff(true_mm)).max(), abs=0.4)
    assert trace.planned_slider_mm.max() == pytest.approx(30, abs=0.01)
    # With the lag left in, the two would be a sixth of a cycle apart.
    assert np.corrcoef(trace.slider_mm, trace.planned_slider_mm)[0, 1] > 0.99


@virtual
async def test_the_machine_says_tuning_between_two_runs():
    async with rig(planned().machine, **SLOW_SCAN) as r:
        async with borrow(r.axis) as runs:
            await runs.load(planned())
            assert (await r.axis.status()).activity == "tuning"
        assert (await r.axis.status()).activity is None


async def trace_while(r, at_s, action):
    async def meddle():
        await asyncio.sleep(at_s)
        if asyncio.iscoroutine(result := action()):
            await result

    await r.ready(planned())
    meddling = asyncio.create_task(meddle())
    try:
        async with borrow(r.axis) as runs:
            await runs.measure(planned(), 50, 400)
    finally:
        await meddling


@pytest.mark.parametrize(
    ("at_s", "action", "error", "words"),
    [
        (3, lambda r: r.axis.stop(), RefusedError, "was stopped"),
        (3, lambda r: r.faults.press_stop(), (RefusedError, DeviceError), "stop"),
        (3, lambda r: r.axis.override(20), RefusedError, "override"),
        (3, lambda r: r.faults.alarm(0x06), DeviceError, "AL006"),
        (3, lambda r: r.faults.silence(2), DeviceError, None),
    ],
)
@virtual
async def test_any_disturbance_ends_the_run_at_rest(at_s, action, error, words):
    async with rig(planned().machine, **SLOW_SCAN) as r:
        with pytest.raises(error, match=words):
            await trace_while(r, at_s, lambda: action(r))
        assert await r.is_still()
        r.faults.clear()
        assert (await r.axis.status()).override_percent == 100


@virtual
async def test_a_stop_at_rest_keeps_the_next_run_from_starting():
    async with rig(planned().machine, **SLOW_SCAN) as r:
        with pytest.raises(RefusedError, match="was stopped"):
            async with borrow(r.axis) as runs:
                await r.axis.stop()
                await runs.measure(planned(), 50, 400)
        assert r.bench.pulses_sent == 0


@virtual
async def test_someone_elses_run_is_left_alone():
    async with rig(planned().machine, **SLOW_SCAN) as r:
        await r.ready()
        await r.axis.start(0)
        with pytest.raises(RefusedError, match="moving"):
            async with borrow(r.axis):
                pass
        assert (await r.axis.status()).state == "running"


@virtual
async def test_a_drive_that_reports_no_phase_is_an_error_and_no_endless_run():
    async with rig(planned().machine, **SLOW_SCAN) as r:
        await r.ready(planned())
        sample = r.axis.sample

        async def without_phase():
            return replace(await sample(), master_phase_pulses=0)

        r.axis.sample = without_phase
        with pytest.raises(DeviceError, match="master phase"):
            async with borrow(r.axis) as runs:
                await runs.measure(planned(), 100, 20)
        assert await r.is_still()
