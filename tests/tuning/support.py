"""Benches for the commands that measure, and the simulator's own word on how well a table is played."""

import asyncio
import contextlib
import functools
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from feedctl.config.profile import Profile, load_profile
from feedctl.motion.planner import bare_plan
from feedctl.sim.virtual import run
from feedctl.tuning.runs import begin_runs
from tests.rig import host_on
from tests.sim.drive.support import FACTORY_GAINS
from tests.support import PROFILES, machine_with

# Most of the simulator's time goes into the PLC's scans, and a cam does not depend on them.
SLOW_SCAN = {"scan_s": 0.004}


class AtOnce(ThreadPoolExecutor):
    """The virtual clock does not wait for a thread. It would race through minutes of polling meanwhile."""

    def submit(self, function, *arguments):
        done = Future()
        done.set_result(function(*arguments))
        return done


@contextlib.asynccontextmanager
async def borrow(controller, accept_shock=False):
    asyncio.get_running_loop().set_default_executor(AtOnce())
    async with controller.lease("tuning"):
        yield await begin_runs(controller, accept_shock)


def reach(bench, monkeypatch):
    """From now on, a command that measures reaches this bench, on the virtual clock."""

    async def on_bench(machine, purpose, job):
        asyncio.get_running_loop().set_default_executor(AtOnce())
        async with host_on(bench, machine) as r, r.axis.lease(purpose):
            return await job(r.axis)

    monkeypatch.setattr("feedctl.cli.trial_runs.run_with_lease", lambda *request: run(on_bench(*request)))
    return bench


async def true_error(r, planned, aim):
    """Runs a plan. Returns the slider's RMS feed error in m/min where the aim is within 1 % of its peak."""
    await r.ready(planned)
    await r.axis.start(0, 100)
    await asyncio.sleep(planned.ramp_s + 0.5)
    recording = r.bench.drive.record()
    await asyncio.sleep(4 / planned.cycle_hz)
    r.bench.drive.recording = None
    await r.axis.stop()
    law = aim.law
    # At the same place on the same stroke. At full feed that is one instant of each cycle.
    wanted = np.zeros_like(recording.feed_m_min)
    for direction in (1, -1):
        on_law, on_stroke = direction * law.feed > 0, direction * recording.feed_m_min > 0
        order = np.argsort(law.position[on_law])
        position_m = recording.slider_mm[on_stroke] / 1000
        wanted[on_stroke] = 60 * np.interp(position_m, law.position[on_law][order], law.feed[on_law][order])
    at_full_feed = np.abs(wanted) >= 0.99 * np.abs(wanted).max()
    return np.sqrt(np.mean((recording.feed_m_min - wanted)[at_full_feed] ** 2))


@functools.cache
def planned(profile="trapezoid", playback="cam"):
    """A shipped profile on the example machine with factory gains, which leave much to correct."""
    machine = machine_with(playback=playback, drive=FACTORY_GAINS)
    return bare_plan(load_profile(PROFILES / f"{profile}.yaml"), machine)


@functools.cache
def planned_swing():
    text = "{format: 1, name: swing, law: {type: optimal, feed_m_min: 40}, stroke: {length_mm: 30}}"
    return bare_plan(Profile.parse(text), planned().machine)
