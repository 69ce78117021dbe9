import math

import numpy as np
import pytest

from feedctl.sizing.insert import size_insert
from feedctl.sizing.insert_file import InsertFile
from tests.sizing.examples import assert_figures, codes, example_text, printed

SHAPES = ("square", "rhombic", "hexagonal")
WORKED = {
    "half_wall_angle_deg": ("45.000", "40.000", "80.000"),
    "edge_mm": ("14.00000", "14.21597", "9.57656"),
    "length_mm": ("19.79899", "21.78013", "17.99805"),
    "centre_mm": ("9.89949", "10.89007", "10.89007"),
    "r1_n_mm": ("6.12245", "5.05930", "42.4359"),
    "r2_n_mm": ("145.400", "132.681", "124.249"),
    "A": ("2.77901", "2.52623", "16.5434"),
    "B": ("66.6963", "72.2555", "70.0090"),
    "C": ("9.64961", "10.2901", "19.2718"),
    "r3_n_mm": ("18.7199", "20.6827", "10.5948"),
    "r4_n_mm": ("13.2388", "14.1819", "16.1380"),
    "r5_n_mm": ("20.1094", "21.9458", "18.8665"),
    "r6_n_mm": ("14.6283", "15.4450", "24.4097"),
    "tip_du_um": ("2.42912", "3.27057", "14.6803"),
    "tip_dy_um": ("11.7904", "14.0512", "8.88612"),
}


def screw(force_n=1000, **more):
    return [{"name": "screw", "forces": [{"force_n": force_n}], "pull_in_ratio": 0.08} | more]


def sized(shape="square", **changes):
    """The figures of the insert together with those of its first clamp."""
    result = size_insert(InsertFile.parse(example_text(f"{shape}-insert", **changes))).to_json()
    return result | result["clamps"][0]


@pytest.mark.parametrize("column", range(3), ids=SHAPES)
def test_worked_examples(column):
    result = sized(SHAPES[column])
    gamma, edge = math.radians(result["half_wall_angle_deg"]), result["edge_mm"]
    result["A"] = 2 * result["wall_force_u_n"] / (edge * math.cos(gamma))
    result["B"] = 2 * result["wall_force_v_n"] / (edge * math.sin(gamma))
    result["C"] = 6 * result["twist_n_mm"] / edge**2
    assert_figures(result, **{key: row[column] for key, row in WORKED.items()})
    assert_figures(result, pu_n="20.0000", pv_n="400.000", friction_n="150.000")
    assert_figures(result, friction_u_n="6.24458", friction_v_n="149.870")
    assert round(result["tip_dy_um"]) == (12, 14, 9)[column]  # as published
    assert all(clamp["passed"] for clamp in result["clamps"])


@pytest.mark.parametrize(
    ("shape", "dy"), [("square", "11.790"), ("rhombic", "14.676"), ("hexagonal", "12.289")]
)
def test_all_shapes_at_one_lead_angle(shape, dy):
    assert_figures(sized(shape, cut={"lead_angle_deg": 45}), tip_dy_um=dy)


def test_displacement_against_clamp_force():
    sweep = {round(point["clamp_force_n"]): point["tip_dy_um"] for point in sized()["by_clamp_force"]}
    for force, dy in ((1000, "11.7904"), (2000, "11.0771"), (3000, "10.3632")):
        assert sweep[force] == printed(dy)
        assert sized(clamps=screw(force))["tip_dy_um"] == printed(dy)


def test_the_tail_lifts():
    result = sized(cut={"pz_n": 900})
    assert (result["seat_contact"], result["r1_n_mm"]) == ("tail lifts", 0)
    assert_figures(result, seat_contact_mm="16.2624", r2_n_mm="233.668", tip_dy_um="10.3630")


def test_the_tip_lifts():
    result = sized(cut={"pz_n": 0}, clamps=screw(forces=[{"force_n": 1000, "from_tip_mm": 15}]))
    contact = 3 * (14 * math.sqrt(2) - 15.4)
    assert (result["seat_contact"], result["r2_n_mm"]) == ("tip lifts", 0)
    assert (result["seat_contact_mm"], result["r1_n_mm"]) == pytest.approx((contact, 2000 / contact))


def test_one_wall_opens():
    result = sized(cut={"px_n": 120})
    assert (result["left_wall_contact"], result["right_wall_contact"]) == ("partial", "full")
    assert_figures(result, left_wall_contact_mm="12.1182", r3_n_mm="29.2757", r4_n_mm="0.00000")
    assert_figures(result, r5_n_mm="38.0282", r6_n_mm="4.20615", tip_du_um="15.0523", tip_dy_um="11.8376")


def test_both_walls_open():
    result = sized(cut={"px_n": 120, "lead_angle_deg": 30})
    assert (result["left_wall_contact"], result["right_wall_contact"]) == ("partial", "partial")
    assert_figures(result, tip_dy_um="11.1744")
    assert math.hypot(result["tip_dx_um"], result["tip_dy_um"]) == pytest.approx(
        math.hypot(result["tip_du_um"], result["tip_dv_um"])
    )


def test_worked_strip():
    """A square with a 14 mm diagonal is the worked example's strip."""
    result = sized(insert={"inscribed_circle_mm": 14 / math.sqrt(2), "strip_width_mm": 14})
    assert_figures(result, r2_n_mm="202.041", r1_n_mm="12.2449", beta_per_mm="0.158114")
    assert_figures(result, tip_deflection_um="-13.8820", peak_stress_mpa="115.179", peak_stress_at_mm="7.000")
    rows = {round(row["y_mm"], 6): row for row in result["along_insert"]}
    for y, rigid, flexible, deflection in [
        (0, "42.8571", "42.8571", "-13.8820"),
        (3.5, "-22.4330", "-26.2347", "-10.9622"),
        (7, "115.179", "106.714", "-8.23479"),
        (10.5, "18.4152", "13.6552", "-4.34902"),
        (14, "0.000000", "0.000000", "-0.04882"),
    ]:
        assert_figures(
            rows[y], rigid_stress_mpa=rigid, flexible_stress_mpa=flexible, deflection_um=deflection
        )
    assert rows[0]["rigid_moment_n_mm"] == pytest.approx(400)
    assert codes(result, "warn") == []


def test_a_couple_makes_the_stress_jump():
    rows = sized(clamps=screw(couple_n_mm=700, couple_from_tip_mm=12))["along_insert"]
    before, after = (row for row in rows if abs(row["y_mm"] - 12) < 1e-9)
    for moment in ("rigid_moment_n_mm", "flexible_moment_n_mm"):
        assert after[moment] - before[moment] == pytest.approx(700)
        assert rows[-1][moment] == pytest.approx(0, abs=1e-8)


def test_a_load_on_the_very_tail_stays_on_the_insert():
    tail = sized()["length_mm"]
    rows = sized(clamps=screw(forces=[{"force_n": 600, "from_tip_mm": tail}]))["along_insert"]
    assert (rows[-1]["rigid_stress_mpa"], rows[-1]["flexible_stress_mpa"]) == pytest.approx((0, 0), abs=1e-8)


def test_the_error_in_cutting_leaves_out_what_the_clamp_displaces():
    result = sized(clamps=screw(pull_in_ratio=0.3))
    idle_um = 1000 * (300 - 100) / (2 * 2000 * 14 * np.sin(np.pi / 4) ** 2)
    assert result["clamp_only_dy_um"] == pytest.approx(idle_um)
    assert result["cutting_error_um"] == pytest.approx(result["tip_dy_um"] - idle_um)


def test_an_insert_that_friction_holds_does_not_move():
    result = sized(pocket={"seat_friction": 0.5})
    assert (result["passed"], result["tip_dy_um"], result["left_wall_contact"]) == (True, 0, "open")
    assert "twist-unchecked" in codes(result, "warn")


def test_a_seat_that_would_pull_is_flagged():
    assert codes(sized(cut={"pz_n": 900}), "warn") == ["seat-pulls"]


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"clamps": screw(couple_n_mm=-11000)}, "insert-tips"),
        ({"clamps": screw(couple_n_mm=12000)}, "insert-tips"),  # only under the clamp alone
        ({"cut": {"py_n": -400}}, "leaves-pocket"),
        ({"cut": {"px_n": 400}}, "leaves-pocket"),
        ({"cut": {"px_n": -900}}, "leaves-pocket"),
        ({"limits": {"cutting_error_um": 11.7, "bending_stress_mpa": 160}}, "cutting-error"),
        ({"limits": {"cutting_error_um": 11.8, "bending_stress_mpa": 150}}, "bending-stress"),
    ],
)
def test_each_failure_is_named(changes, code):
    result = sized(**changes)
    assert (result["passed"], codes(result, "fail")) == (False, [code])
    assert result.keys() == sized().keys()
