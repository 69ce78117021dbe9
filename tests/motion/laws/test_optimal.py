import math

import clarabel
import numpy as np
import pytest
from scipy import sparse

from feedctl.config.profile import Profile
from feedctl.errors import InputError, RefusedError
from feedctl.motion.optimiser.optimum import fastest
from feedctl.motion.optimiser.turn import TurnSearch
from feedctl.motion.planner import plan
from tests.motion.planning import FASTEST, NO_SHOCK_LIMITS, planned
from tests.support import machine_with

UNCOOLED = {"shock": NO_SHOCK_LIMITS, "motor": {"rated_torque_nm": 14}}


def feeds(result, from_mm, to_mm, stroke):
    """The feed in m/min over a stretch of the forward (+1) or the return (−1) stroke."""
    law = result.law
    inside = (from_mm <= 1000 * law.position) & (1000 * law.position <= to_mm) & (law.feed * stroke > 0)
    return 60 * abs(law.feed[inside])


@pytest.mark.parametrize(
    ("feed", "changes", "cycle_hz", "binding"),
    [
        (40, {}, 4.773, {"feed_m_min", "slider_jerk_m_s3"}),
        (55, {}, 6.045, {"feed_m_min", "slider_jerk_m_s3"}),
        (None, {}, 7.81, {"slider_jerk_m_s3", "torque_rate_nm_s"}),
        (40, {"shock": NO_SHOCK_LIMITS}, 5.146, {"feed_m_min", "rms_torque_nm"}),
        (40, UNCOOLED, 5.194, {"feed_m_min", "motor_rpm", "peak_torque_nm"}),
    ],
)
def test_reaches_the_reference_optimum(feed, changes, cycle_hz, binding):
    result = planned(FASTEST | {"feed_m_min": feed}, **changes)
    assert result.verdict == "pass"
    assert result.cycle_hz == pytest.approx(cycle_hz, rel=5e-4)
    assert {limit.name for limit in result.binding} >= binding
    assert all(found.share > 0.99 for found in result.checks if found.limit in result.binding)


def test_agrees_with_a_general_solver_on_an_offset_machine():
    """Without shock limits the fastest law has the highest u at every node: a linear program."""
    result = planned(FASTEST, mechanism={"offset_mm": 120, "twin": False}, **UNCOOLED)
    nodes, mechanism = 2000, result.mechanism
    phi = (np.arange(nodes) + 0.5) * math.tau / nodes
    step = sparse.eye(nodes, k=1) + sparse.eye(nodes, k=1 - nodes)
    slope, middle = (step - sparse.eye(nodes)) * nodes / math.tau, (step + sparse.eye(nodes)) / 2
    inertia, lever = mechanism.inertia(phi), mechanism.travel(phi).d1
    torque = sparse.diags((inertia.j + 25 * 0.000841) / 2) @ slope + sparse.diags(inertia.d1 / 2) @ middle
    static = 70 * abs(lever) + mechanism.gravity(phi).torque
    node_lever = abs(mechanism.travel(phi - math.pi / nodes).d1)
    caps = np.minimum(20 * math.pi, 40 / 60 / np.maximum(node_lever, 1e-9)) ** 2
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    solver = clarabel.DefaultSolver(
        *(sparse.csc_matrix((nodes, nodes)), -1 / caps),
        *(
            sparse.vstack([torque, -torque, sparse.eye(nodes)], "csc"),
            np.r_[71.5 - static, 71.5 + static, caps],
        ),
        *([clarabel.NonnegativeConeT(3 * nodes)], settings),
    )
    cycle_hz = nodes / math.tau / np.sum(np.array(solver.solve().x) ** -0.5)
    assert result.cycle_hz == pytest.approx(cycle_hz, rel=2e-4)
    # A jerk limit that is far too high to matter sends the same problem to the interior-point method.
    loose = UNCOOLED | {"shock": NO_SHOCK_LIMITS | {"slider_jerk_m_s3": 1e7}}
    smooth = planned(FASTEST, mechanism={"offset_mm": 120, "twin": False}, **loose)
    assert smooth.cycle_hz == pytest.approx(cycle_hz, rel=1e-3)


def test_more_nodes_change_little():
    result = planned(FASTEST)
    finer = fastest(TurnSearch(result.law.model, nodes=1200), result.design.limits)
    assert finer.curves.cycle_hz == pytest.approx(result.cycle_hz, rel=2e-4)


def test_the_return_stroke_may_have_its_own_cap():
    result = planned(FASTEST | {"return_feed_m_min": 70})
    assert feeds(result, 0, 60, +1).max() == pytest.approx(40, rel=2e-4)
    assert feeds(result, 0, 60, -1).max() == pytest.approx(70, rel=2e-4)
    assert result.verdict == "pass"


@pytest.mark.parametrize("playback", ["pulse", "cam"])
def test_a_window_holds_the_feed_within_its_tolerance(playback):
    law = FASTEST | {"cycle_hz": 4.4}
    assert feeds(planned(law), 12, 48, +1).min() < 39
    result = planned(
        law | {"window": {"from_mm": 12, "to_mm": 48, "tolerance_percent": 2}}, playback=playback
    )
    assert result.verdict == "pass"
    for stroke in +1, -1:
        assert 39.2 <= feeds(result, 12, 48, stroke).min() <= feeds(result, 0, 60, stroke).max() <= 40


@pytest.mark.parametrize("playback", ["pulse", "cam"])
def test_outside_a_window_the_feed_may_be_higher(playback):
    window = {"from_mm": 40, "to_mm": 60, "outside_feed_m_min": 60}
    result = planned({"type": "optimal", "feed_m_min": 20, "window": window}, playback=playback)
    assert result.verdict == "pass"
    assert 19.6 < feeds(result, 40, 60, +1).max() <= 20.0001
    assert feeds(result, 0, 40, +1).max() > 40
    assert 59 < feeds(result, 0, 60, -1).max() <= 60.0001


def test_at_a_given_rate_the_torque_is_least():
    cool, steady = planned(FASTEST | {"cycle_hz": 3.5}), planned({"type": "harmonic", "crank_rpm": 210})
    assert (cool.cycle_hz, cool.verdict) == (pytest.approx(3.5, rel=1e-9), "pass")
    # The cut takes 70 N × 0.12 m a turn, so the torque averages at least this over the angle.
    floor = 70 * 0.12 / math.tau / 5
    assert 0.9 * floor < cool.figures.rms_torque_nm < 1.01 * floor < steady.figures.rms_torque_nm / 3


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"cycle_hz": 5}, r"5 Hz conflicts with the feed of 40 .* slider jerk of 2750 .* makes 4\.77"),
        (
            {"window": {"from_mm": 2, "to_mm": 58, "tolerance_percent": 2}},
            r"feed in the window .* slider jerk",
        ),
        (
            {"cycle_hz": 0.5, "window": {"from_mm": 15, "to_mm": 45, "tolerance_percent": 2}},
            "too slow for the",
        ),
    ],
)
def test_an_impossible_request_names_the_limits_that_conflict(options, words):
    with pytest.raises(RefusedError, match=words):
        planned(FASTEST | options)


def test_a_load_that_the_motor_cannot_turn_is_refused():
    with pytest.raises(RefusedError, match=r"no law was found that keeps .* torque"):
        planned(FASTEST, load={"cutting_force_n": 50_000})


@pytest.mark.parametrize(
    ("start", "end", "words"), [(0, 30, "reaches a dead centre"), (10, 70, "beyond the end")]
)
def test_a_window_must_lie_within_the_stroke(start, end, words):
    with pytest.raises(InputError, match=words):
        planned(FASTEST | {"window": {"from_mm": start, "to_mm": end, "tolerance_percent": 2}})


def random_case(seed):
    random = np.random.default_rng(seed)

    def between(low, high):
        return round(float(np.exp(random.uniform(np.log(low), np.log(high)))), 4)

    crank, rated = between(10, 120), between(3, 30)
    rod = crank * between(2, 12)
    return FASTEST | {"feed_m_min": between(15, 120)}, {
        "mechanism": {
            "crank_mm": crank,
            "rod_mm": rod,
            "offset_mm": random.uniform(-0.6, 0.6) * (rod - crank),
            "twin": seed % 2 == 0,
            "vertical": seed % 3 > 0,
            "slider_kg": between(1, 40),
        },
        "transmission": {"gear_ratio": between(3, 15), "efficiency": 0.85 if seed % 4 == 3 else 1},
        "motor": {"rated_torque_nm": rated, "peak_torque_nm": 2 * rated, "max_rpm": between(1500, 5000)},
        "shock": {"slider_jerk_m_s3": between(300, 2e4), "torque_rate_nm_s": between(100, 5e3)},
    }


@pytest.mark.parametrize("seed", range(10))
def test_any_machine_passes_its_own_check_and_gains_from_a_looser_limit(seed):
    law, machine = random_case(seed)
    result = planned(law, **machine)
    assert result.verdict == "pass", (law, machine)
    looser = [planned(law | {"feed_m_min": 1.2 * law["feed_m_min"]}, **machine)]
    for block in "motor", "shock":
        key = list(machine[block])[seed % len(machine[block])]
        looser.append(planned(law, **machine | {block: machine[block] | {key: 1.2 * machine[block][key]}}))
    for other in looser:
        assert other.verdict == "pass", (law, machine)
        assert other.cycle_hz > result.cycle_hz * (1 - 2e-4), (law, machine)


@pytest.mark.parametrize("seed", range(4))
def test_any_machine_gets_a_cam_that_passes(seed):
    law, machine = random_case(seed)
    result = planned(law, 30, "cam", **machine)
    assert result.verdict == "pass", (law, machine)
    assert result.cycle_hz > 0.9 * planned(law, **machine).cycle_hz, (law, machine)


def test_a_cam_that_fails_at_the_default_size_gets_another():
    load = {"cutting_force_n": 1200, "acts_on": "forward", "friction_n": 0}
    machine = machine_with(load=load, shock=NO_SHOCK_LIMITS)
    law = "law: {type: optimal, feed_m_min: 20, dwell_s: {end: 1}}, stroke: {from_mm: 10, to_mm: 30}"
    result = plan(Profile.parse(f"{{format: 1, name: hold, {law}}}"), machine)
    assert result.verdict == "pass"
    assert result.played.travel_m == pytest.approx((0.01, 0.03), abs=2e-5)
