"""The checks at working speed. They play a planned profile, so the machine file's limits hold."""

import math

import numpy as np
import pytest

from feedctl.config.profile import load_profile
from feedctl.errors import RefusedError
from feedctl.motion.planner import plan
from feedctl.tuning.runs import borrow
from feedctl.tuning.trace import PHASE
from hil_tests.facts import fact


async def prepare_profile(stand):
    """Plan the bench's profile, push it, and home."""
    try:
        planned = plan(load_profile(stand.config.getoption("--bench-profile")), stand.machine)
        planned.recipe.require_runnable(accept_shock=False)
    except RefusedError as error:
        pytest.skip(f"name a profile that suits this machine with --bench-profile\n{error}")
    await stand.axis.push(planned.recipe)
    await stand.axis.home()
    return planned


@fact(
    "S01",
    "The pulse rates are fine enough to keep the cycle rate within 2 %, at 25, 50 and 100 % speed",
    contrary=["pulse_clock_hz=300000"],
    moves=True,
)
async def test_cycle_rate(stand):
    recipe = (await prepare_profile(stand)).recipe
    seen = []
    for percent in (25, 50, 100):
        wanted_hz = recipe.cycle_hz * percent / 100
        ramp, steady = math.ceil(wanted_hz * recipe.ramp_s) + 1, math.ceil(2 * wanted_hz)
        track = await stand.follow(2 * ramp + steady, percent)
        began, ended = np.interp([ramp, ramp + steady], track.turns, track.seconds)
        assert steady / (ended - began) == pytest.approx(wanted_hz, rel=0.02)
        seen.append(f"{steady / (ended - began):.3f} Hz for {wanted_hz:.3f}")
    return "; ".join(seen)


@fact(
    "S02",
    "The speed loop's units, with the file's masses, predict the feed to 0.5 % RMS",
    contrary=["drive.speed_gain_unit=0.16"],  # off by 2π
    moves=True,
    playback="cam",
)
async def test_predicted_feed(stand):
    planned = await prepare_profile(stand)
    predicted = planned.following
    assert predicted, "the file's gains would oscillate: see `feedctl plan`"
    async with borrow(stand.axis) as runs:
        trace = await runs.trace(planned, planned, 100)
    instants = np.linspace(0, 1, len(predicted.feed_m_min), endpoint=False)
    measured = np.interp(instants + predicted.lag_s * trace.cycle_hz, PHASE, trace.feed, period=1)
    miss = np.sqrt(np.mean((measured - predicted.feed_m_min) ** 2)) / predicted.peak_feed_m_min
    assert miss < 0.005, f"the feed is {100 * miss:.2f} % from the prediction"
    return f"{100 * miss:.2f} % from the prediction"


@fact(
    "S03",
    "The drive's position wraps round at 32 bits, and raises no alarm",
    contrary=["drive.position_wraps=false"],
    shortcut=f"drive.initial_position={2**31 - 1_000_000}",
    moves=True,
    long=True,
)
async def test_drive_position_wrap(stand):
    await prepare_profile(stand)
    before = (await stand.drive.sample()).position_pulses
    cycles = (2**31 - before) // stand.turn + 2
    for count in (cycles, 1):  # an overflow may show only at the next start
        await stand.axis.start(count, 100)
        assert (await stand.axis.wait()).cycles_done == count
    after = (await stand.drive.sample()).position_pulses
    assert after == pytest.approx(before + (cycles + 1) * stand.turn - 2**32, abs=stand.turn / 720)
    return f"from {before} to {after} in {cycles + 1} cycles"
