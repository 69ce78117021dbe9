from dataclasses import replace

import numpy as np
import pytest

from feedctl.config.laws import MeasuredLoops
from feedctl.config.profile import Profile
from feedctl.motion.planner import bare_plan
from feedctl.tuning import correction, learning
from feedctl.tuning.learning import next_trial, tune
from feedctl.tuning.profiles import aim_of, with_table
from feedctl.tuning.trace import trace_of
from tests.rig import rig, virtual
from tests.tuning.support import SLOW_SCAN, borrow, planned, planned_swing

AS_IN_FILE = MeasuredLoops()


async def tuned(r):
    async with borrow(r.axis) as runs:
        return await tune(runs, planned(), 8, 200, lambda number, trace: None)


@virtual
async def test_a_correction_that_does_harm_never_runs_at_full_speed(monkeypatch):
    def the_wrong_way(trace, *arguments):
        ran, better = trace.plan.cam, correction.corrected(trace, *arguments)
        return replace(ran, positions=np.rint(ran.positions - (better.positions - ran.positions) / 2))

    monkeypatch.setattr(learning, "corrected", the_wrong_way)
    async with rig(planned().machine, physics=True, **SLOW_SCAN) as r:
        result = await tuned(r)
        assert (result.ending, result.after) == ("grew", None)
        assert [trace.speed_percent for trace in result.traces] == [50, 50]
        assert (await r.axis.status()).profile == "trapezoid"


@virtual
async def test_a_swing_gets_its_stroke_back_once_its_overtravel_is_accepted():
    swing = planned_swing()
    unlike_its_file = rig(swing.machine, physics=True, drive={"gain_scale": 1.3}, **SLOW_SCAN)
    async with unlike_its_file as r, borrow(r.axis, accept_shock=True) as runs:
        before = trace_of(await runs.measure(swing, 100, 200), swing)
        assert next_trial([before], before, swing, swing, accepts_shock=False) == "overtravel"
        trial = next_trial([before], before, swing, swing, accepts_shock=True)
        after = trace_of(await runs.measure(trial, 100, 200), swing)
    assert before.to_json()["stroke_mm"] < 28
    assert after.to_json()["stroke_mm"] == pytest.approx(30, abs=0.1)
    assert after.rms_error < before.rms_error / 10
    assert trial.profile.law.loops.position_gain == pytest.approx(1.3, rel=0.05)


@virtual
async def test_noise_is_not_learnt():
    async with rig(planned().machine, drive={"master_phase_jitter_s": 0.001}, **SLOW_SCAN) as r:
        result = await tuned(r)
    assert (result.ending, result.after, len(result.traces)) == ("noise", None, 2)


def test_an_accepted_shock_may_not_grow():
    sharp = planned("trapezoid-sharp")
    allowed = {limit.name: limit.allowed for limit in correction.limits_to_keep(sharp)}
    assert allowed["slider_jerk_m_s3"] == pytest.approx(sharp.played_figures.peak_jerk_m_s3)
    assert (allowed["peak_torque_nm"], allowed["motor_rpm"]) == (14.3, 3000)


def test_a_table_within_its_tolerance_gets_no_second_tolerance():
    allowed = {limit.name: limit.allowed for limit in correction.limits_to_keep(planned("fastest"))}
    assert (allowed["slider_jerk_m_s3"], allowed["torque_rate_nm_s"]) == (2750, 575)


@pytest.mark.parametrize("name", ["trapezoid", "points", "pocket"])
def test_a_tuned_profile_stands_alone_and_keeps_its_aim_through_a_second_tuning(name):
    original = again = planned(name)
    for _ in range(2):
        again = bare_plan(
            Profile.parse(with_table(again, original.cam, AS_IN_FILE, "-tuned")), original.machine
        )
    assert (again.profile.name, again.profile.pocket) == (
        f"{original.profile.name}-tuned",
        original.profile.pocket,
    )
    assert (again.cam_table, again.recipe.forward_hz) == (original.cam_table, original.recipe.forward_hz)
    assert np.array_equal(aim_of(again).law.feed, original.law.feed)


def test_a_long_russian_name_is_cut_between_letters():
    long = replace(planned(), profile=planned().profile.model_copy(update={"name": "x" + "я" * 31}))
    assert Profile.parse(with_table(long, long.cam, AS_IN_FILE, "-tuned")).name == "x" + "я" * 28 + "-tuned"
