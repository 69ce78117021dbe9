"""The process force, the motor's curves, braking, and what the drive's gains do to the verdict."""

import json
import math
import os
import subprocess

import numpy as np
import pytest

from feedctl.errors import InputError
from tests.motion.planning import FASTEST, NO_SHOCK_LIMITS, TRAPEZOID, broken, harmonic, on_cam, planned
from tests.motion.replay import assert_within_the_machine, replay, resistor_w
from tests.support import FEEDCTL, PROFILES, machine_with

FACTORY_GAINS = {
    "position_gain_rad_s": 35,
    "feed_forward_percent": 50,
    "feed_forward_filter_ms": 5,
    "speed_gain_rad_s": 500,
    "speed_integral_rad_s": 100,
    "inertia_ratio_percent": 100,
}
BUILT_IN = {"braking": {"capacitor_j": 18, "resistor_w": 30}}
CONTINUOUS = [{"rpm": 2000, "torque_nm": 4.77}, {"rpm": 3000, "torque_nm": 3.18}]


def rig(crank_mm, rod_mm, slider_kg, gear_ratio, vertical=False, **load):
    mechanism = {"crank_mm": crank_mm, "rod_mm": rod_mm, "slider_kg": slider_kg, "vertical": vertical}
    return {
        "mechanism": mechanism | {"rod_kg": 0, "crank_inertia_kg_m2": 0.01, "twin": False},
        "transmission": {"gear_ratio": gear_ratio},
        "load": {"cutting_force_n": 0, "friction_n": 0} | load,
        "shock": NO_SHOCK_LIMITS,
    }


def test_the_optimiser_does_not_brake_with_the_cutting_force():
    law = {
        "type": "optimal",
        "feed_m_min": 30,
        "window": {"from_mm": 60, "to_mm": 100, "outside_feed_m_min": 100},
    }
    result = on_cam(law, **rig(50, 200, 4, 10, cutting_force_n=600))
    assert result.verdict == "pass"
    assert_within_the_machine(result)
    assert abs(replay(result, force_share=0).torque).max() > 0.97 * 14.3


def test_a_limit_that_breaks_only_without_a_workpiece_says_so():
    """On the way down the force holds back the 100 kg ram. Without it, the motor must."""
    machine = rig(75, 450, 100, 25, vertical=True, cutting_force_n=900, acts_on="return")
    wet, dry = (replay(on_cam(harmonic(30), **machine), share).rms for share in (1, 0))
    result = on_cam(harmonic(30), **machine, motor={"rated_torque_nm": float(wet + dry) / 2})
    (found,) = result.violations
    assert (result.verdict, found.value) == ("refused", pytest.approx(dry, rel=1e-3))
    assert "RMS torque with no workpiece is" in found.sentence


@pytest.mark.parametrize(("acts_on", "peak_deg"), [("return", 360 - 20.70), ("forward", 20.70)])
def test_a_press_force_acts_only_near_the_bottom(acts_on, peak_deg):
    """3 mm is 20.70° from the dead centre, where the lever is 16.35 mm."""
    curve = [{"mm": 0, "force_n": 20_000}, {"mm": 3, "force_n": 20_000}]
    result = planned(harmonic(1), **rig(40, 240, 10, 50, force_curve=curve, acts_on=acts_on))
    peak = next(found for found in result.checks if found.limit.name == "peak_torque_nm")
    assert (result.verdict, peak.value) == ("pass", pytest.approx(20_000 * 0.01635 / 50, rel=1e-3))
    assert peak.crank_deg == pytest.approx(peak_deg, abs=0.01)
    assert result.figures.mean_power_w == pytest.approx(20_000 * 0.003 / 60, rel=1e-4)
    pin = np.hypot(*result.reactions.joints["wrist pin"].T)
    loaded = (result.law.position < 0.003) & (result.law.feed * (1 if acts_on == "forward" else -1) > 1e-9)
    assert pin[loaded].min() > 19_990 and pin[result.law.position > 0.0031].max() < 200


def test_a_rising_force_counts_in_the_torque_rate():
    curve = [{"mm": 20, "force_n": 0}, {"mm": 25, "force_n": 900}, {"mm": 60, "force_n": 0}]
    law = planned(harmonic(60), load={"cutting_force_n": 0, "force_curve": curve}).law
    crank, rate = law.crank, np.diff(law.torque) / np.diff(law.crank.time_s)
    assert abs(law.torque_rate).max() == pytest.approx(abs(rate[np.diff(crank.phi) > 1e-5]).max(), rel=5e-3)


def test_the_optimiser_holds_a_force_curve_on_a_swing():
    curve = [{"mm": 70, "force_n": 25_000}, {"mm": 80, "force_n": 25_000}]
    result = on_cam(
        {"type": "optimal"}, (50, 80), **rig(40, 240, 10, 50, force_curve=curve, acts_on="forward")
    )
    assert result.verdict == "pass"
    assert_within_the_machine(result)
    assert replay(result).rms > 0.99 * 4.77


def test_a_free_stroke_does_not_dodge_the_force():
    curve = [{"mm": 70, "force_n": 9000}, {"mm": 80, "force_n": 9000}]
    result = on_cam(TRAPEZOID | {"feed_m_min": 3}, 30, **rig(40, 240, 10, 50, force_curve=curve))
    assert result.to_json()["stroke"] == pytest.approx({"from_mm": 50, "to_mm": 80})


def test_a_force_that_the_tool_never_meets_is_noted():
    curve = [{"mm": 70, "force_n": 100}, {"mm": 80, "force_n": 100}]
    assert "meets none of that force" in planned(harmonic(60), load={"force_curve": curve}).notes[-1]


@pytest.mark.parametrize(
    ("points", "words"),
    [([(3, 9), (0, 9)], "by rising mm"), ([(3, 9)], "two or more"), ([(0, -9)], "force_n")],
)
def test_a_bad_force_curve_is_refused(points, words):
    with pytest.raises(InputError, match=words):
        machine_with(load={"force_curve": [{"mm": mm, "force_n": force} for mm, force in points]})


def test_above_its_rated_speed_a_motor_gives_less():
    machine = rig(50, 200, 4, 25, cutting_force_n=3200)
    doubtful = planned(harmonic(118), **machine)
    assert doubtful.verdict == "pass"
    assert any("mean power is 1259 W" in note and "999 W" in note for note in doubtful.notes)
    result = planned(harmonic(118), **machine, motor={"continuous_torque_curve": CONTINUOUS})
    (found,) = result.violations
    assert (result.verdict, found.limit.set_by) == ("refused", "motor.continuous_torque_curve")
    assert (found.value, found.allowed) == pytest.approx((doubtful.figures.rms_torque_nm, 4.77 - 0.95 * 1.59))
    assert not any("mean power" in note for note in result.notes)


def test_the_optimiser_keeps_the_continuous_curve():
    motion = replay(on_cam(FASTEST, shock=NO_SHOCK_LIMITS, motor={"continuous_torque_curve": CONTINUOUS}))
    shares = motion.torque / np.interp(abs(motion.rpm), [2000, 3000], [4.77, 3.18])
    assert 0.99 < np.sqrt(np.mean(shares**2)) < 1.0002


def test_without_a_limit_a_note_names_the_resistor():
    result = on_cam(FASTEST, shock=NO_SHOCK_LIMITS, bare=False)
    needed = resistor_w(replay(result, force_share=0), 18)
    assert result.verdict == "pass"
    assert result.to_json()["resistor_w"] == pytest.approx(needed, rel=0.02)
    assert 110 < needed < 150
    assert any(f"{math.ceil(result.resistor_w)} W" in note and "too small" in note for note in result.notes)
    assert not any("resistor" in note for note in planned(FASTEST).notes)


@pytest.mark.parametrize(
    ("stroke", "braking", "least_hz"),
    [(None, BUILT_IN, 5.05), (30, {"braking": {"capacitor_j": 10, "resistor_w": 0}}, 6.5)],
)
def test_the_optimiser_keeps_the_resistor_cool(stroke, braking, least_hz):
    """Slowing the whole law instead would leave 4.3 Hz and 5.0 Hz."""
    result = on_cam(FASTEST, stroke, shock=NO_SHOCK_LIMITS, drive=braking)
    capacitor_j, allowed_w = braking["braking"].values()
    assert (result.verdict, result.cycle_hz > least_hz) == ("pass", True)
    assert "resistor_w" in result.to_json()["binding_limits"]
    assert 0.9 * allowed_w <= resistor_w(replay(result, force_share=0), capacitor_j) <= allowed_w + 0.02


def test_a_stated_law_that_overloads_the_resistor_is_refused_with_both_remedies():
    machine = {"drive": {"braking": {"capacitor_j": 1, "resistor_w": 2}}}
    result = on_cam(TRAPEZOID, bare=False, **machine)
    (found,) = result.violations
    assert (result.verdict, found.limit.name) == ("refused", "resistor_w")
    assert found.value == pytest.approx(resistor_w(replay(result, force_share=0), 1), rel=0.02)
    assert f"resistor for {math.ceil(found.value)} W" in found.sentence
    assert not broken(on_cam(TRAPEZOID | {"feed_m_min": found.passing_feed_m_min}, **machine))


@pytest.mark.parametrize(("stroke", "direction", "words"), [("return", -1, "(down)"), (None, 1, "(up)")])
def test_a_window_chooses_its_stroke_and_the_plan_says_which(stroke, direction, words):
    window = {"from_mm": 0, "to_mm": 30, "outside_feed_m_min": 60, "stroke": stroke}
    result = on_cam(
        {"type": "optimal", "feed_m_min": 6, "window": window}, **rig(75, 450, 100, 25, vertical=True)
    )
    motion = replay(result)
    feeds = direction * motion.feed[motion.mm <= 30]
    assert 5.8 < feeds.max() <= 6 * 1.002 and feeds.min() < -30
    assert result.description[0].startswith("Position 0 mm is at the bottom. The forward stroke goes up")
    assert result.description[-1].endswith(f"{words}.")


def test_a_ram_that_parks_in_mid_stroke_needs_a_brake():
    """At 90° the lever is the crank: 100 kg × 9.807 × 0.075 m / 25 = 2.9 N·m."""
    law, machine = TRAPEZOID | {"feed_m_min": 3}, rig(75, 450, 100, 25, vertical=True)
    (note,) = (note for note in on_cam(law, (81.3, 120), bare=False, **machine).notes if "parks" in note)
    assert "with 2.9 N·m. With the servo off" in note
    assert not any("parks" in note for note in planned(law, **machine).notes)


def test_a_speed_reserve_lowers_the_top_speed():
    free = {"shock": NO_SHOCK_LIMITS, "motor": {"rated_torque_nm": 14}}
    assert any("speed_reserve_percent" in note for note in planned(FASTEST, **free).notes)
    result = planned(FASTEST, **free, drive={"speed_reserve_percent": 5})
    assert result.figures.peak_motor_rpm == pytest.approx(2850, rel=1e-4)


def test_gains_that_exceed_the_feed_cap_are_part_of_the_verdict():
    assert not on_cam(FASTEST).caveat
    result = on_cam(FASTEST, drive=FACTORY_GAINS | {"moving_average_ms": 4})
    assert result.verdict == "pass"
    assert result.overfeed == (pytest.approx(46, abs=0.6), 40)
    assert f"up to {result.overfeed.feed_m_min:.3g} m/min" in result.to_json()["caveat"]


def test_the_table_does_not_depend_on_the_number_of_threads(tmp_path):
    profile = tmp_path / "fine.yaml"
    profile.write_text(json.dumps({"format": 1, "name": "fine", "law": TRAPEZOID, "table": {"points": 360}}))
    command = [*FEEDCTL, "plan", profile, "--json", "--machine", PROFILES / "machines" / "waffle-mill.yaml"]
    one, two = (
        subprocess.run(command, env=os.environ | {"OPENBLAS_NUM_THREADS": count}, capture_output=True).stdout
        for count in "12"
    )
    assert len(json.loads(one)["cam_table"]) == 361
    assert one == two
