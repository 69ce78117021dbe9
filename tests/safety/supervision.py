"""Shipped profiles on the simulated servo: no false trip, and how soon an error of 5.5° ends the run."""

import asyncio
import math
from typing import NamedTuple

import yaml

from feedctl.config.machine import Machine
from feedctl.config.profile import load_profile
from feedctl.motion.planner import plan
from feedctl.sim.virtual import run
from tests.rig import FACTORY_GAINS, rig
from tests.support import PROFILES

ERROR_DEG = 5.5


class Case(NamedTuple):
    profile: str
    playback: str = "cam"
    factory_gains: bool = False
    scan_s: float = 0.001
    gain_scale: float = 1.0  # the real gains against those in the file
    passes_flag: bool = True


CASES = [
    Case("pocket"),
    Case("fastest", factory_gains=True),
    Case("fastest", factory_gains=True, gain_scale=0.7),
    Case("fastest", "pulse", factory_gains=True),
    Case("fastest", factory_gains=True, scan_s=0.005),
    Case("fastest", "pulse", scan_s=0.005),
    Case("short-pocket"),
    Case("short-pocket", factory_gains=True, scan_s=0.005),
    Case("cam-curve", passes_flag=False),
    Case("servo-press"),
    Case("servo-press", factory_gains=True, scan_s=0.005),
    Case("pendulum-press", factory_gains=True, passes_flag=False),
]


def trial(case):
    """The time allowed, and the seconds from each kind of error to rest."""
    name = "servo-press" if "press" in case.profile else "waffle-mill"
    data = yaml.safe_load((PROFILES / "machines" / f"{name}.yaml").read_text()) | {"playback": case.playback}
    data["drive"] |= FACTORY_GAINS if case.factory_gains else {}
    machine = Machine.parse(yaml.safe_dump(data))
    return run(_trial(case, machine, plan(load_profile(PROFILES / f"{case.profile}.yaml"), machine).recipe))


async def _trial(case, machine, recipe):
    options = {"scan_s": case.scan_s, "baud_timing": True, "drive": {"gain_scale": case.gain_scale}}
    promised_s, stops_s = max(1, 3 / recipe.cycle_hz), {}
    async with rig(machine, physics=True, **options) as r:
        errors = {"lost pulses": lambda: r.faults.lose_pulses(round(recipe.pulses_per_rev * ERROR_DEG / 360))}
        if case.passes_flag:
            errors["a slip"] = lambda: r.faults.slip(ERROR_DEG)
        await r.axis.push(recipe, accept_shock=True)
        for kind, strike in errors.items():
            await r.axis.home()
            await r.axis.start(0, 100)
            for percent in [100] if stops_s else [100, 50, 100]:
                await r.axis.override(percent)
                await asyncio.sleep(recipe.ramp_s + 1.2 * promised_s)
            status = await r.axis.status()
            assert status.state == "running", f"{case}: {status.fault}"
            struck = r.bench.time
            strike()
            while r.bench.plc.output.frequency_hz and r.bench.time < struck + 5 * promised_s:
                await asyncio.sleep(0.01)
            stops_s[kind] = math.inf if r.bench.plc.output.frequency_hz else r.bench.time - struck
            await r.axis.stop(now=True)
            await r.axis.reset()
    return promised_s, stops_s
