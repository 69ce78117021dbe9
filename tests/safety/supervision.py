"""Shipped profiles on the simulated servo: no false trip, and how soon an error of 5.1° ends the run."""

import asyncio
from typing import NamedTuple

import yaml

from feedctl.config.machine import Machine
from feedctl.config.profile import load_profile
from feedctl.motion.planner import plan
from feedctl.sim.virtual import run
from tests.rig import FACTORY_GAINS, host_on, new_bench
from tests.support import PROFILES

ERROR_DEG = 5.1


class Case(NamedTuple):
    profile: str
    playback: str = "cam"
    factory_gains: bool = False
    scan_s: float = 0.001
    gain_scale: float = 1.0  # the real gains against those that the drive shows
    passes_flag: bool = True


CASES = [
    Case("pocket"),
    Case("fastest", factory_gains=True),
    Case("fastest", factory_gains=True, gain_scale=0.7),
    Case("fastest", "pulse", factory_gains=True),
    Case("fastest", factory_gains=True, scan_s=0.005),
    Case("fastest", "pulse", scan_s=0.005),
    Case("fastest", "pulse", factory_gains=True, scan_s=0.005),
    Case("short-pocket"),
    Case("short-pocket", factory_gains=True, scan_s=0.005),
    Case("cam-curve", passes_flag=False),
    Case("cam-curve", factory_gains=True, scan_s=0.005, passes_flag=False),
    Case("servo-press"),
    Case("servo-press", factory_gains=True, scan_s=0.005),
    Case("pendulum-press", factory_gains=True, passes_flag=False),
]


class Outcome(NamedTuple):
    allowed_s: float
    stops_s: dict  # by the kind of error: the longest time from it to rest
    cycles: int  # the most that short runs made after an error


def trial(case):
    name = "servo-press" if "press" in case.profile else "waffle-mill"
    data = yaml.safe_load((PROFILES / "machines" / f"{name}.yaml").read_text()) | {"playback": case.playback}
    data["drive"] |= FACTORY_GAINS if case.factory_gains else {}
    machine = Machine.parse(yaml.safe_dump(data))
    return run(_trial(case, machine, plan(load_profile(PROFILES / f"{case.profile}.yaml"), machine).recipe))


async def _trial(case, machine, recipe):
    drive = {"gain_scale": case.gain_scale}
    bench = new_bench(machine, physics=True, scan_s=case.scan_s, baud_timing=True, drive=drive)
    promised_s, pulses = max(1, 3 / recipe.cycle_hz), round(recipe.pulses_per_rev * ERROR_DEG / 360)
    errors = [("lost pulses", lambda: bench.faults.lose_pulses(pulses))]
    for sign in (1, -1) if case.passes_flag else ():
        errors.append(("a slip", lambda sign=sign: bench.faults.slip(sign * ERROR_DEG)))
    async with host_on(bench) as r:
        await r.axis.push(recipe, accept_shock=True)
        await _runs_without_a_trip(r, recipe.ramp_s + promised_s)
    stops_s, most = {}, 0
    for kind, strike in errors:
        # In the first ramp, just after it, and at steady speed. Each time the host is a new process.
        for after_s in (0.1, 0.45, 1.5, 1.57, 1.64):
            async with host_on(bench) as r:
                seconds = await _seconds_to_rest(r, after_s, strike, 3 * promised_s)
            stops_s[kind] = max(seconds, stops_s.get(kind, 0))
        for cycles in (1, 2, 3):
            async with host_on(bench) as r:
                most = max(most, await _cycles_of_short_runs(r, cycles, strike))
    return Outcome(promised_s, stops_s, most)


async def _runs_without_a_trip(r, settled_s):
    await r.axis.home()
    await r.axis.start(0)
    for percent in (100, 50, 100, 10, 80, 100):
        await r.axis.override(percent)
        await asyncio.sleep(settled_s)
    assert (await r.axis.stop()).state == "ready"
    for cycles in (1, 2, 3):
        await r.axis.arm(cycles)
        for _ in range(4):
            await _one_armed_run(r)
        assert (await r.axis.stop()).state == "ready"


async def _one_armed_run(r):
    await r.cycle_start()
    await r.plc_at_rest()
    await asyncio.sleep(0.3)


async def _seconds_to_rest(r, after_s, strike, limit_s):
    await r.axis.reset()
    await r.axis.home()
    await r.axis.start(0)
    await asyncio.sleep(after_s)
    assert r.bench.outputs.running and r.bench.outputs.no_fault
    struck = r.bench.time
    strike()
    while r.bench.plc.output.frequency_hz and r.bench.time < struck + limit_s:
        await asyncio.sleep(0.01)
    seconds = r.bench.time - struck
    await r.axis.stop(now=True)
    return seconds


async def _cycles_of_short_runs(r, cycles, strike):
    """How many the machine completes after an error at rest, before a fault disarms it."""
    await r.axis.reset()
    await r.axis.home()
    await r.axis.arm(cycles)
    before = (await r.axis.status()).cycles_total
    strike()
    for _ in range(5):
        if r.bench.outputs.no_fault:
            await _one_armed_run(r)
    return (await r.axis.stop(now=True)).cycles_total - before
