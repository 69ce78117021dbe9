import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from feedctl.sizing.pin import size_pin
from feedctl.sizing.pin_file import PinFile
from feedctl.sizing.pin_strength import required_diameter_mm, strength
from tests.sizing.examples import assert_figures, codes, example_text, printed

G = 9.81


def sized(**changes):
    return size_pin(PinFile.parse(example_text("pallet-pin", **changes)))


def test_worked_example():
    result = sized().to_json()
    assert result["passed"]
    assert_figures(result, overrun_scatter_mm="2.01042", scatter_mm="2.13115", flag_scatter_mm="0.927362")
    assert_figures(
        result, pallet_weight_n="1471.5", paper_drive_force_n="226.762", min_drive_force_n="235.784"
    )
    assert_figures(result, chamfer_factor="0.796313", guide_factor="0.300000", force_factor="0.979334")
    assert_figures(result, steady_side_force_n="197.173", steady_axial_force_n="157.012")
    assert_figures(result, chamfer_reaction_n="249.263", chamfer_stroke_mm="6.92820", stroke_mm="21.92820")
    assert_figures(result, pin_accel_m_s2="0.739711", side_force_n="254.399", axial_force_n="202.581")
    assert_figures(result, start_speed_m_s="0.0461880", release_speed_m_s="0.0619808")
    assert_figures(result, impact_speed_m_s="0.0607822", push_time_ms="36.9792", coast_time_ms="0.814578")
    assert_figures(result, impulse_n_s="14.1825", impact_force_n="8705.43")
    assert_figures(result, required_diameter_mm="24.1309", least_diameter_mm="24.2010", diameter_mm="25.0000")
    assert_figures(result, stress_mpa="224.893", shear_mpa="17.7436", equivalent_stress_mpa="226.983")
    assert_figures(result, deflection_mm="0.0461211")


def test_worked_example_at_the_elastic_bound():
    result = sized().to_json()
    elastic = result["elastic"]
    assert_figures(elastic, least_diameter_mm="26.6525", diameter_mm="28.0000", stiffness_n_mm="297004")
    assert_figures(elastic, impact_force_n="12829.3", stress_mpa="235.392", shear_mpa="20.8457")
    assert_figures(elastic, equivalent_stress_mpa="238.145", deflection_mm="0.0431957")
    assert codes(result, "warn") == ["elastic-bound-exceeds"]


def test_the_root_of_the_worked_cubic_just_fails_the_equivalent_stress():
    sizing = sized()
    root = sizing.estimated.required_diameter_mm
    assert root == pytest.approx(np.roots([1, 0, -5.08478, -13928.7]).real.max(), rel=2e-6)
    assert strength(sizing.file, sizing.estimated.loading, root).equivalent_stress_mpa == printed("252.167")
    assert sized(pin={"diameters_mm": [26, 24.15]}).to_json()["diameter_mm"] == 26


@pytest.mark.parametrize(("axial", "impact", "diameter"), [(5000, 2000, "17.5463"), (20000, 100, "22.5631")])
def test_both_branches_of_the_cubic(axial, impact, diameter):
    assert required_diameter_mm(axial, impact, 40, 250) == printed(diameter)


@given(st.floats(1, 1e5), st.just(0) | st.floats(1e-3, 1e5), st.floats(5, 200), st.floats(50, 1000))
def test_the_required_diameter_is_at_the_allowable_stress(axial, impact, overhang, allowable):
    d = required_diameter_mm(axial, impact, overhang, allowable)
    assert 6.275 * axial / d**2 + impact * overhang / (0.1 * d**3) == pytest.approx(allowable, rel=1e-9)


@given(
    mass=st.floats(5, 2000),
    frictions=st.tuples(*[st.floats(0.02, 0.4)] * 3),
    angle=st.floats(30, 80),
    overhang=st.floats(10, 150),
    force_per_kg=st.floats(2, 20),
)
def test_forces_and_moments_balance(mass, frictions, angle, overhang, force_per_kg):
    f, mu, guide = frictions
    drive = 20 + force_per_kg * mass
    sizing = sized(
        pallet={"mass_kg": mass, "friction": f},
        chamfers={"angle_deg": angle, "friction": mu},
        pin={"overhang_mm": overhang, "guide_friction": guide},
        drive={"force_n": drive},
    )
    assume(sizing.push)
    sin, cos = math.sin(math.radians(angle)), math.cos(math.radians(angle))
    side, axial = sin - mu * cos, cos + mu * sin  # of a unit normal reaction on the chamfer
    # Unknowns: the pin's acceleration, then the reactions of chamfer, rails, upper and lower guide.
    balances = [
        ([mass * cos / sin, -side, f, 0, 0], 0),
        ([0, axial, 1, 0, 0], mass * G),
        ([2, axial, 0, guide, guide], drive - 2 * G),
        ([0, side, 0, -1, 1], 0),
        ([0, side * overhang, 0, 0, -80], 0),
    ]
    accel, reaction, *_ = np.linalg.solve(*map(np.array, zip(*balances, strict=True)))
    push = sizing.push
    assert (push.pin_accel_m_s2, push.side_force_n, push.axial_force_n) == pytest.approx(
        (accel, side * reaction, axial * reaction)
    )
    seconds = push.push_time_ms / 1000
    assert (0.08 * seconds + accel * seconds**2 / 2) * cos / sin == pytest.approx(0.002)


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"chamfers": {"bushing_mm": 0.1}}, "chamfers-miss"),
        ({"chamfers": {"angle_deg": 8}}, "self-locking"),
        ({"chamfers": {"angle_deg": 45, "friction": 1}}, "self-locking"),
        ({"drive": {"force_n": 100}}, "pin-stalls"),
        ({"drive": {"force_n": 1, "contact_speed_m_s": 1}}, "pin-stalls"),
        ({"drive": {"force_n": 230}}, "drive-too-weak"),
        ({"drive": {"force_n": 2500}}, "pallet-lifts"),
        ({"pin": {"diameters_mm": [10, 20]}}, "no-diameter"),
    ],
)
def test_each_failure_is_named(changes, code):
    result = sized(**changes).to_json()
    assert (result["passed"], codes(result, "fail")) == (False, [code])
    assert result.keys() == sized().to_json().keys()


def test_a_pallet_that_stops_first_loads_the_pin_only_axially():
    result = sized(pin={"clearance_mm": 1.5}).to_json()
    assert "no-impact" in codes(result, "pass")
    assert result["impact_force_n"] == result["elastic"]["impact_force_n"] == 0
    assert result["required_diameter_mm"] == pytest.approx(math.sqrt(5.08478), rel=1e-5)


def test_a_flag_conveyor_catches_where_a_pawl_misses():
    result = sized(chamfers={"bushing_mm": 0.1}, conveyor={"type": "Flag"}).to_json()
    assert result["passed"]
    assert_figures(result, scatter_mm="0.927362", pawl_scatter_mm="2.13115")


def test_dispersion_factors_weigh_their_own_fields():
    factors = {"overrun": 1.1, "push_face": 1.2, "pawl": 1.3, "stroke": 1.4, "flag": 1.5}
    catch = sized(conveyor={"dispersion": factors}).catch
    assert catch.pawl_scatter_mm == pytest.approx(math.hypot(1.1 * 2.01042, 0.36, 0.65, 0.56), rel=1e-5)
    assert catch.flag_scatter_mm == pytest.approx(math.hypot(0.9, 0.36, 0.65, 0.56))


def test_the_shift_defaults_to_the_whole_scatter():
    assert sized(chamfers={"shift_mm": None}).push.shift_mm == printed("2.13115")


def test_a_small_shift_that_thins_the_pin_is_a_warning():
    small, worst = (sized(chamfers={"shift_mm": shift}).to_json() for shift in (0.01, None))
    assert small["passed"]
    assert small["diameter_mm"] < worst["diameter_mm"]
    assert "shift-below-scatter" in codes(small, "warn")
    assert "2.131 mm. Pushed that far, it needs a 25 mm pin" in small["findings"][-1]["message"]
    assert "shift-below-scatter" not in codes(worst, "warn")


def test_shear_can_set_the_diameter():
    result = sized(material={"allowable_shear_mpa": 10}).to_json()
    assert result["least_diameter_mm"] == pytest.approx(math.sqrt(8705.43 / 7.85), rel=1e-5)
    assert result["diameter_mm"] == 36
    assert result["elastic"]["least_diameter_mm"] is None


def test_an_estimate_above_its_bound_is_flagged():
    assert codes(sized(pin={"clearance_mm": 0.005}).to_json(), "warn") == ["estimate-above-bound"]
