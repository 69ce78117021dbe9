"""The one check at working speed. It plays a planned profile, so the machine file's limits hold."""

import math

import numpy as np
import pytest

from feedctl.config.profile import load_profile
from feedctl.errors import RefusedError
from feedctl.motion.planner import plan
from hil_tests.facts import fact


@fact(
    "S01",
    "The pulse rates are fine enough to keep the cycle rate within 2 %, at 25, 50 and 100 % speed",
    contrary=["pulse_clock_hz=300000"],
    moves=True,
)
async def test_cycle_rate(stand):
    try:
        recipe = plan(load_profile(stand.config.getoption("--bench-profile")), stand.machine).recipe
        recipe.require_runnable(accept_shock=False)
    except RefusedError as error:
        pytest.skip(f"name a profile that suits this machine with --bench-profile\n{error}")
    await stand.axis.push(recipe)
    await stand.axis.home()
    seen = []
    for percent in (25, 50, 100):
        wanted_hz = recipe.cycle_hz * percent / 100
        ramp, steady = math.ceil(wanted_hz * recipe.ramp_s) + 1, math.ceil(2 * wanted_hz)
        track = await stand.follow(2 * ramp + steady, percent)
        began, ended = np.interp([ramp, ramp + steady], track.turns, track.seconds)
        assert steady / (ended - began) == pytest.approx(wanted_hz, rel=0.02)
        seen.append(f"{steady / (ended - began):.3f} Hz for {wanted_hz:.3f}")
    return "; ".join(seen)
