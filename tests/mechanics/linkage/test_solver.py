"""Positions and derivatives against closed forms."""

import cmath
import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from feedctl.mechanics.linkage.analysis import analyse
from feedctl.mechanics.linkage.extrema import find_dwells, find_extrema
from tests.mechanics.linkage import examples
from tests.mechanics.linkage.examples import PRESS, SHEARS, TURN, four_bar, intersect, shipped, solve


def spectral_derivatives(values):
    """Of a smooth periodic function, from its values alone."""
    spectrum = np.fft.fft(values)
    spectrum[np.abs(spectrum) < 2e-15 * np.abs(spectrum).max()] = 0
    harmonics = 1j * np.fft.fftfreq(len(values), 1 / len(values))
    return np.array([np.fft.ifft(spectrum * harmonics**order) for order in range(4)])


@pytest.mark.parametrize("offset", [0, 45, -200])
def test_a_slider_crank_equals_the_closed_form(offset):
    r, rod, sin, cos = 30, 300, np.sin(TURN), np.cos(TURN)
    h = r * sin - offset
    w = np.sqrt(rod**2 - h**2)
    w1 = -h * r * cos / w
    w2 = (h * r * sin - (r * cos) ** 2 - w1**2) / w
    w3 = (3 * r**2 * sin * cos + h * r * cos - 3 * w1 * w2) / w
    expected_mm = -np.array([r * cos + w, -r * sin + w1, -r * cos + w2, r * sin + w3])

    linkage = solve(examples.slider_crank(r, rod, offset))
    assert 1000 * linkage.at(TURN).output(linkage.outputs["slide"]) == pytest.approx(expected_mm, abs=1e-9)


@pytest.mark.parametrize(
    "data",
    [shipped(PRESS), shipped(SHEARS), examples.shaper(), examples.geared_five_bar(-3)],
    ids=["press", "shears", "shaper", "five-bar"],
)
def test_derivatives_are_those_of_the_positions(data):
    linkage = solve(data)
    poses = linkage.at(TURN)
    quantities = [poses.joint(joint) for joint in linkage.equations.joints]
    for series in quantities + [poses.output(output) for output in linkage.outputs.values()]:
        assert np.abs(series - spectral_derivatives(series[0])).max() < 1e-7


def test_any_angles_in_any_order():
    linkage = solve(shipped(SHEARS))
    order = np.random.default_rng(1).permutation(len(TURN))
    shuffled = linkage.at(TURN[order] + math.tau * (order % 7 - 3)).joint("K")
    assert np.abs(shuffled - linkage.at(TURN).joint("K")[:, order]).max() < 1e-12
    assert linkage.at(np.array([-1e-20])).joint("K") == pytest.approx(linkage.at(np.zeros(1)).joint("K"))


def test_a_slotted_lever_gives_the_shapers_quick_return():
    linkage = solve(examples.shaper())
    arm = 100 * np.exp(1j * TURN) + 200j
    poses = linkage.at(TURN)
    assert poses.angle("lever")[0] == pytest.approx(np.angle(arm), abs=1e-12)
    assert 1000 * poses.output(linkage.outputs["block"])[0] == pytest.approx(np.abs(arm), abs=1e-9)
    ram = analyse(linkage, 1).outputs["ram"]
    assert [extremum.crank_deg for extremum in ram.extrema] == pytest.approx([210, 330])
    assert ram.stroke == pytest.approx(400)


def test_a_scotch_yoke_is_harmonic_and_its_dwell_crosses_the_seam():
    yoke = analyse(solve(examples.scotch_yoke()), 720, tolerance=25).outputs["yoke"]
    assert yoke.values == pytest.approx(50 * np.cos(TURN), abs=1e-9)
    assert [extremum.crank_deg for extremum in yoke.extrema] == pytest.approx([0, 180], abs=1e-8)
    ends = sorted((dwell.from_deg, dwell.to_deg, dwell.length_deg) for dwell in yoke.dwells)
    assert np.array(ends) == pytest.approx(np.array([(120, 240, 120), (300, 60, 120)]))


@pytest.mark.parametrize("ratio", [1, -1, 2, -5])
def test_geared_cranks(ratio):
    fast = 200 + 10 * np.exp(1j * (math.radians(25) + ratio * TURN))
    expected = intersect(40 * np.exp(1j * TURN), 180, fast, 170, 1)
    found = 1000 * solve(examples.geared_five_bar(ratio)).at(TURN).joint("C")[0]
    assert np.abs(found - expected).max() < 1e-9


def test_a_link_that_revolves_has_no_jump_and_no_extremum():
    linkage = solve(four_bar(crank=100, coupler=110, rocker=120, frame=30))
    assert np.all(np.diff(linkage.at(np.linspace(-7, 14, 500)).angle("rocker")[0]) > 0)
    swing = analyse(linkage, 4, tolerance=1).outputs["swing"]
    assert (swing.stroke, swing.extrema, swing.dwells) == (pytest.approx(360), [], [])


def test_a_link_that_only_shifts_has_no_extremum():
    linkage = solve(examples.scotch_yoke() | {"outputs": {"tilt": {"link": "yoke"}}})
    tilt = analyse(linkage, 4).outputs["tilt"]
    assert (tilt.stroke, tilt.extrema) == (pytest.approx(0, abs=1e-9), [])


def test_the_pose_may_be_given_at_another_angle_and_names_in_another_case():
    data = four_bar()
    posed = data | {"pose_crank_deg": -150, "pose_mm": {"b": four_bar(phase_deg=-150)["pose_mm"]["B"]}}
    assert np.abs(solve(posed).at(TURN).joint("B") - solve(data).at(TURN).joint("B")).max() < 1e-12


lengths = st.floats(20, 400)


@settings(max_examples=40)
@given(
    lengths,
    lengths,
    st.floats(0.05, 0.95),
    st.floats(0.02, 0.999),
    st.sampled_from([1, -1]),
    st.integers(0, 360),
)
def test_random_four_bars_hold_their_branch(coupler, rocker, middle, share, side, phase_deg):
    nearest, farthest = abs(coupler - rocker), coupler + rocker
    frame = nearest + middle * (farthest - nearest)
    crank = share * min(frame - nearest, farthest - frame)
    assume(frame - crank > 0.5)
    linkage = solve(four_bar(crank, coupler, rocker, frame, side, phase_deg))
    expected = intersect(
        cmath.rect(crank, math.radians(phase_deg)) * np.exp(1j * TURN), coupler, frame, rocker, side
    )
    assert np.abs(1000 * linkage.at(TURN).joint("B")[0] - expected).max() < 1e-7

    analysis = analyse(linkage, 1)
    least, most = (
        math.degrees(math.acos((coupler**2 + rocker**2 - span**2) / (2 * coupler * rocker)))
        for span in (frame - crank, frame + crank)
    )
    angles = analysis.transmission_angles["B"]
    assert (angles.min_deg, angles.max_deg) == pytest.approx((least, most), abs=0.005)
    # The rocker turns round where crank and coupler are in line.
    ends = [
        math.acos((frame**2 + rocker**2 - (coupler + r) ** 2) / (2 * frame * rocker)) for r in (crank, -crank)
    ]
    assert analysis.outputs["swing"].stroke == pytest.approx(math.degrees(ends[0] - ends[1]), abs=1e-6)


def test_two_extrema_between_neighbouring_samples_are_both_found():
    gap, at = 1e-4, 1.0042

    def curve(phi):
        x, c = phi - at, math.cos(gap)  # the slope, (cos x − c) cos x, is zero at ±gap and ±90°
        value = np.sin(2 * x) / 4 + x / 2 - c * np.sin(x)
        return np.array([value, (np.cos(x) - c) * np.cos(x), c * np.sin(x) - np.sin(2 * x)])

    expected = [at - gap, at + gap, at + math.pi / 2, at + 3 * math.pi / 2]
    assert [extremum.phi for extremum in find_extrema(curve, TURN)] == pytest.approx(expected, abs=1e-9)


def test_a_tolerance_wider_than_the_stroke_makes_the_whole_turn_one_dwell():
    def curve(phi):
        return np.array([np.sin(phi), np.cos(phi), -np.sin(phi)])

    (dwell,) = find_dwells(curve, find_extrema(curve, TURN), tolerance=2.5)
    assert (dwell.length, dwell.wobble) == pytest.approx((math.tau, 2))
