"""The simulator's own word on how well a table is played."""

import asyncio
import functools

import numpy as np

from feedctl.config.profile import load_profile
from feedctl.motion.planner import plan
from tests.sim.drive.support import FACTORY_GAINS
from tests.support import PROFILES, machine_with


async def true_error(r, planned, aim):
    """Runs a plan. Returns the slider's RMS feed error in m/min where the aim is within 1 % of its peak."""
    await r.ready(planned)
    await r.axis.start(0, 100)
    await asyncio.sleep(planned.ramp_s + 1)
    recording = r.bench.drive.record()
    await asyncio.sleep(10 / planned.cycle_hz)
    r.bench.drive.recording = None
    await r.axis.stop()
    wanted = 60 * np.interp(np.radians(recording.crank_deg % 360), aim.law.crank.phi, aim.law.feed)
    at_full_feed = np.abs(wanted) >= 0.99 * np.abs(wanted).max()
    return np.sqrt(np.mean((recording.feed_m_min - wanted)[at_full_feed] ** 2))


@functools.cache
def planned(profile="trapezoid", playback="cam"):
    """A shipped profile on the example machine with factory gains, which leave much to correct."""
    machine = machine_with(playback=playback, drive=FACTORY_GAINS)
    return plan(load_profile(PROFILES / f"{profile}.yaml"), machine)
