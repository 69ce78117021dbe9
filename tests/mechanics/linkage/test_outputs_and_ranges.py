"""A coordinate as the output, a knuckle that goes over centre, and a crank that can only rock."""

import json
import math

import numpy as np
import pytest

from feedctl.mechanics.linkage.analysis import analyse
from tests.mechanics.linkage.examples import drive, file_text, hoecken, intersect, knuckle, rocking, solve
from tests.support import run_cli

FINE = np.linspace(0, math.tau, 100_001)
REACH = math.acos((40**2 + 100**2 - 120**2) / (2 * 40 * 100))  # coupler and rocker in line


@pytest.mark.parametrize(("axis", "direction"), [("x", 1), ("Y", 1j), ("-x", -1)])
def test_a_coordinate_of_a_coupler_point(axis, direction):
    pin = 20 * np.exp(1j * FINE)
    expected = ((2 * intersect(pin, 50, 40, 50, 1) - pin) / direction).real
    finger = analyse(solve(hoecken(axis)), 4).outputs["finger"]
    assert finger.stroke == pytest.approx(np.ptp(expected), abs=1e-6)
    assert finger.values == pytest.approx(expected[:-1:25_000])
    assert 1000 * drive(hoecken(axis)).stroke_m == pytest.approx(np.ptp(expected), abs=1e-6)


@pytest.mark.parametrize("pull", [189, 183])
def test_a_knuckle_that_goes_over_centre_ends_its_forward_stroke_at_the_first_bottom(pull):
    depth = 170 - 2 * intersect(40 * np.exp(1j * FINE), pull, 150 + 170j, 170, -1).imag
    ram = drive(knuckle(pull))
    assert 1000 * ram.stroke_m == pytest.approx(np.ptp(depth), abs=1e-6)
    assert np.all(np.diff(ram.travel(np.linspace(0, ram.inner_dead_centre_rad, 500)).x) > 0)
    lifted, bottom = ram.travel(np.array(ram.wobble_rad)).x
    assert lifted < bottom == pytest.approx(ram.stroke_m)


def test_a_rocking_crank_is_analysed_between_its_lock_ups():
    found = analyse(solve(rocking()), 360, tolerance=1)
    assert [each.crank_deg for each in found.lock_ups] == pytest.approx(np.degrees([-REACH, REACH]), abs=1e-4)
    assert found.crank_deg == list(range(-110, 111))
    pins = 40 * np.exp(1j * np.radians(found.crank_deg))
    swing = found.outputs["swing"]
    assert swing.values == pytest.approx(np.angle(intersect(pins, 70, 100, 50, 1) - 100, deg=True) % 360)

    at_lock_up = 180 + math.degrees(math.asin(40 * math.sin(REACH) / 120))
    folded = 180 - math.degrees(math.acos((100**2 + 50**2 - 110**2) / (2 * 100 * 50)))
    assert [each.value for each in swing.extrema] == pytest.approx(
        [at_lock_up, folded, 360 - at_lock_up], abs=1e-4
    )
    assert swing.stroke == pytest.approx(at_lock_up - folded, abs=1e-4)
    (dwell,) = swing.dwells
    assert dwell.from_deg < swing.extrema[1].crank_deg < dwell.to_deg


@pytest.mark.parametrize("side", [1, -1])
def test_a_rocking_crank_drives_its_longest_travel_clear_of_the_lock_ups(side):
    mechanism = drive(rocking(side))
    first, last = mechanism.angle_range_rad
    assert last - first == pytest.approx(2 * REACH - math.radians(4), abs=1e-6)
    phi = np.linspace(0, mechanism.inner_dead_centre_rad, 2001)
    travel = mechanism.travel(phi)
    assert first <= 0 < phi[-1] <= last + 1e-12
    assert travel.x[[0, -1]] == pytest.approx([0, mechanism.stroke_m], abs=1e-12)
    assert mechanism.stroke_m > 0.05 * math.radians(90)
    for values, slopes in ((travel.x, travel.d1), mechanism.gravity(phi), mechanism.inertia(phi)[:2]):
        assert np.gradient(values, phi)[200:-200] == pytest.approx(slopes[200:-200], rel=1e-3, abs=1e-6)


def test_the_command_states_the_range(tmp_path):
    (path := tmp_path / "rocking.yaml").write_text(file_text(rocking()))
    result = run_cli("linkage", path, "--csv", tmp_path / "a.csv", "--report", tmp_path / "a.html")
    assert result.code == 0
    for text in (result.out, (tmp_path / "a.html").read_text()):
        assert "can rock from -110.487° to 110.487°" in text
    assert len((tmp_path / "a.csv").read_text().splitlines()) == 1 + 221
    assert json.loads(run_cli("linkage", path, "--json").out)["lock_ups"][0]["joints"] == ["B"]
