"""A linkage is a mechanism like any other: planned, checked, pushed and simulated."""

import functools
import math

import numpy as np
import pytest

from feedctl.config.machine import Machine
from feedctl.config.profile import Profile, load_profile
from feedctl.errors import RefusedError
from feedctl.motion.planner import plan
from tests.mechanics.linkage import examples
from tests.mechanics.linkage.examples import SHEARS, as_mechanism, file_text, shipped
from tests.rig import PLAYBACKS, rig, virtual
from tests.support import MACHINE, PROFILES, run_cli

SERVO_PRESS = PROFILES / "machines" / "servo-press.yaml"
DRAWING_FEED, DRAWING_FROM_MM = 15, 124


def machine_like(path, **changes):
    return Machine.parse(file_text(shipped(path) | changes))


@functools.cache
def planned(playback, profile="servo-press"):
    return plan(load_profile(PROFILES / f"{profile}.yaml"), machine_like(SERVO_PRESS, playback=playback))


def drawing_feed(phi, omega):
    """The inner slide's highest speed in the window in m/min, from the slider-crank's closed form."""
    across = np.sqrt(220**2 - (80 * np.sin(phi)) ** 2)
    travel_mm = across - 80 * np.cos(phi) - 140
    feed = 0.06 * omega * 80 * np.sin(phi) * (1 - 80 * np.cos(phi) / across)
    return feed[travel_mm >= DRAWING_FROM_MM].max()


def test_the_machine_file_is_analysed_and_the_blank_is_clamped_before_the_draw():
    outputs = run_cli("linkage", SERVO_PRESS, "--json").json["outputs"]
    dwell, inner = outputs["outer slide"]["dwells"][0], outputs["inner slide"]["values"]
    assert dwell["wobble"] == pytest.approx(0.217116 / 5, abs=1e-6)
    assert np.interp(dwell["from_deg"], range(360), inner) - inner[0] < DRAWING_FROM_MM
    assert dwell["to_deg"] > 180


@pytest.mark.parametrize("playback", PLAYBACKS)
def test_the_servo_press_gains_on_a_constant_crank_at_the_same_drawing_speed(playback):
    servo, constant = planned(playback), planned(playback, "servo-press-constant")
    assert servo.verdict == constant.verdict == "pass"
    phi = np.linspace(0, math.pi, 100_001)
    assert drawing_feed(phi, math.tau * constant.cycle_hz) == pytest.approx(DRAWING_FEED, rel=1e-3)
    assert drawing_feed(servo.law.crank.phi, servo.law.crank.omega) < 1.001 * DRAWING_FEED
    assert servo.cycle_hz > 2.85 * constant.cycle_hz


def test_both_tables_hold_the_drawing_speed():
    table = planned("pulse").to_json()["speed_table"]
    assert sum(row["pulses"] for row in table["forward"] + table["return"]) == 80_000
    middles = np.radians([row["crank_deg"] + 90 / len(table["forward"]) for row in table["forward"]])
    speeds = np.array([row["frequency_hz"] for row in table["forward"]]) * math.tau / 80_000
    assert drawing_feed(middles, speeds) == pytest.approx(DRAWING_FEED, rel=0.04)

    cam = np.array(planned("cam").cam_table) * math.tau / 80_000
    speeds = np.diff(cam) * (len(cam) - 1) * planned("cam").cycle_hz
    assert cam[-1] == pytest.approx(math.tau)
    assert drawing_feed((cam[1:] + cam[:-1]) / 2, speeds) == pytest.approx(DRAWING_FEED, rel=0.04)


@pytest.mark.parametrize("playback", PLAYBACKS)
@virtual
async def test_the_servo_press_runs_on_the_simulator(playback):
    wanted = planned(playback)
    async with rig(wanted.machine, physics=True) as r:
        await r.ready(wanted)
        motion = r.bench.drive.record()
        await r.axis.start(5)
        status = await r.axis.wait()
    assert (status.state, status.cycles_done) == ("ready", 5)
    assert motion.crank_deg[-1] - motion.crank_deg[0] == pytest.approx(5 * 360, abs=0.3)
    assert motion.cycle_hz == pytest.approx(wanted.cycle_hz, rel=0.01)
    phi = np.radians(motion.crank_deg)
    found = drawing_feed(phi, np.gradient(phi, motion.time_s))
    # The shipped cam holds the cap. A speed table's steps pass it a little.
    assert 0.95 < found / DRAWING_FEED < (1.01 if playback == "cam" else 1.04)


@virtual
async def test_a_slide_too_heavy_for_the_motor_is_never_pushed():
    mechanism = shipped(SERVO_PRESS)["mechanism"]
    mechanism["sliders"]["O3"]["mass_kg"] = 600
    machine = machine_like(SERVO_PRESS, mechanism=mechanism)
    assert machine.fingerprint != planned("cam").machine.fingerprint
    heavy = plan(load_profile(PROFILES / "servo-press-constant.yaml"), machine)
    assert heavy.verdict == "refused"
    assert heavy.figures.peak_torque_nm > 600 * 9.8 * 0.08 / 25
    async with rig(machine) as r:
        with pytest.raises(RefusedError, match="torque"):
            await r.axis.push(heavy)


# The optimiser iterates to a tolerance, so rounding moves its last step.
@pytest.mark.parametrize(("name", "within"), [("harmonic", 1e-6), ("trapezoid", 1e-4), ("fastest", 2e-3)])
def test_a_slider_crank_plans_the_same_as_a_linkage(name, within):
    data = examples.slider_crank(offset=20)
    data["cranks"]["crank"]["inertia_kg_m2"] = 0.002
    data["links"]["rod"]["mass_kg"], data["sliders"]["S"]["mass_kg"] = 1.3, 14
    closed = shipped(MACHINE)["mechanism"] | {"offset_mm": 20, "twin": False, "vertical": False}
    general, expected = (
        plan(load_profile(PROFILES / f"{name}.yaml"), machine_like(MACHINE, mechanism=mechanism))
        for mechanism in (as_mechanism(data), closed)
    )
    assert vars(general.figures) == pytest.approx(vars(expected.figures), rel=within)
    assert general.recipe.forward_hz == pytest.approx(expected.recipe.forward_hz, rel=within)


@pytest.mark.parametrize("playback", PLAYBACKS)
@virtual
async def test_the_shears_are_driven_by_the_angle_of_their_knife(playback):
    data = shipped(SHEARS)
    for link in data["links"].values():
        link["mass_kg"] = 15
    machine = machine_like(SERVO_PRESS, mechanism=as_mechanism(data), playback=playback, load={})
    wanted = plan(Profile.parse(file_text({"law": {"type": "optimal", "feed_m_min": 20}})), machine)
    assert wanted.verdict == "pass"
    async with rig(machine) as r:
        await r.ready(wanted)
        motion = r.bench.drive.record()
        await r.axis.start(4)
        await r.axis.wait()
    assert motion.cycle_hz == pytest.approx(wanted.cycle_hz, rel=0.01)
    arc_m = 2.4 * math.radians(2.26537 + 2.26485)
    assert 0.8 < motion.cycle_hz / (20 / 60 / (2 * arc_m)) < 1


def test_plan_draws_the_linkage(tmp_path):
    result = run_cli("plan", PROFILES / "servo-press-constant.yaml", "--report", tmp_path / "plan.html")
    assert result.code == 0
    assert "O3 guide" in (tmp_path / "plan.html").read_text()


def test_plan_points_at_the_line_of_a_linkage_that_does_not_assemble(tmp_path):
    text = SERVO_PRESS.read_text().replace("46.36", "4.636")
    (tmp_path / "press.yaml").write_text(text)
    result = run_cli("plan", PROFILES / "servo-press.yaml", "--machine", tmp_path / "press.yaml")
    line = text[: text.index("second coupler")].count("\n") + 1
    assert result.code == 2
    assert f"press.yaml:{line}: does not assemble at crank angle" in result.err
