import itertools

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from feedctl.errors import InputError, RefusedError
from feedctl.motion.solver.lattice import nearby_integers
from feedctl.motion.tables.cam import Cam
from tests.motion.planning import FASTEST, SHARP, TRAPEZOID, broken, cam_peaks, harmonic, planned


def table_law(positions, cycle_hz):
    return {"type": "table", "cycle_hz": cycle_hz, "positions": [int(position) for position in positions]}


def test_the_spline_is_the_periodic_cubic_through_the_points():
    positions = np.r_[0, np.cumsum(np.random.default_rng(1).integers(900, 1100, 7))].astype(float)
    crank, phase = Cam(positions, 2).even(50), np.linspace(0, 1, 8)
    spline = CubicSpline(phase / 2, 2 * np.pi * (positions / positions[-1] - phase), bc_type="periodic")
    assert crank.phi == pytest.approx(spline(crank.time_s) + 4 * np.pi * crank.time_s)
    assert crank.alpha == pytest.approx(spline(crank.time_s, 2))


@pytest.mark.parametrize(
    ("law", "least_hz", "feed"),
    [
        (FASTEST, 4.76, 40),
        (FASTEST | {"feed_m_min": 55}, 6, 55),
        (TRAPEZOID, 4.594, 40),
        (harmonic(420), 6.9999, 80),
    ],
)
def test_a_second_model_finds_the_limits_kept(law, least_hz, feed):
    result = planned(law, playback="cam")
    table = result.cam_table
    assert (len(table), table[0], table[-1], result.verdict) == (61, 0, 80_000, "pass")
    assert result.cycle_hz >= least_hz
    assert result.recipe.forward_hz == result.recipe.return_hz == (round(result.cycle_hz * 80_000),)
    peaks, played = cam_peaks(table, result.cycle_hz), result.played_figures
    assert peaks["feed"] <= 1.002 * feed
    assert peaks["jerk"] <= 1.01 * 2750
    assert peaks["torque_rate"] <= 1.01 * 575
    reported = (
        played.peak_feed_m_min,
        played.peak_jerk_m_s3,
        played.peak_torque_nm,
        played.peak_torque_rate_nm_s,
    )
    assert reported == pytest.approx(tuple(peaks.values()), rel=5e-3)


def test_plain_samples_of_the_fastest_law_would_knock():
    law = planned(FASTEST).law
    samples = np.rint(law.crank.angle_at(np.arange(61) / 60 / law.cycle_hz) / (2 * np.pi) * 80_000)
    result = planned(table_law(samples, law.cycle_hz), playback="cam")
    assert "slider_jerk_m_s3" in broken(result)
    assert result.played_figures.peak_jerk_m_s3 == pytest.approx(3790, rel=0.05)


@pytest.mark.parametrize("law", [TRAPEZOID, harmonic(420), SHARP])
def test_a_fitted_cam_stays_close_to_its_law(law):
    result = planned(law, playback="cam")
    exact = result.law.crank.angle_at(np.arange(61) / 60 / result.cycle_hz) / (2 * np.pi) * 80_000
    assert abs(exact - result.cam_table).max() < (150 if law is SHARP else 10)


def test_too_many_points_do_not_go_unnoticed():
    stated, optimal = planned(TRAPEZOID, 240, "cam"), planned(FASTEST, 240, "cam")
    assert {(found.subject, found.passed) for found in stated.checks if found.limit.kind == "shock"} == {
        ("table", False)
    }
    assert optimal.verdict == "pass"
    for result in stated, optimal:
        assert any("Rounding to whole pulses" in note for note in result.notes)


def test_too_few_points_do_not_go_unnoticed():
    assert any("Try more table.points" in note for note in planned(TRAPEZOID, 12, "cam").notes)


def test_a_table_law_is_played_as_given():
    source = planned(FASTEST, playback="cam")
    law = table_law(source.cam_table, source.cycle_hz)
    again = planned(law, 20, "cam")
    assert (again.cam_table, again.verdict) == (source.cam_table, "pass")
    assert again.recipe.forward_hz == source.recipe.forward_hz
    rows = planned(law).speed_table.rows
    assert sum(row.pulses / row.frequency_hz for row in rows) == pytest.approx(1 / source.cycle_hz, rel=1e-4)
    assert planned(law | {"cycle_hz": 7}, playback="cam").verdict == "refused"


@pytest.mark.parametrize(
    ("positions", "error", "words"),
    [
        ([0, 1, 2, 3, 4, 80_000], RefusedError, "runs backwards"),
        ([0, 10, 20, 30, 40, 50], InputError, "end at 50, but a turn of this machine is 80000"),
    ],
)
def test_a_table_that_is_no_turn_is_refused(positions, error, words):
    with pytest.raises(error, match=words):
        planned(table_law(positions, 2), playback="cam")


@pytest.mark.parametrize("seed", range(5))
def test_joint_rounding_finds_what_a_full_search_finds(seed):
    random = np.random.default_rng(seed)
    mixing, target = random.normal(size=(4, 4)), random.uniform(-50, 50, 4)
    metric = mixing @ mixing.T + 0.05 * np.eye(4)

    def cost(vectors):
        return np.einsum("ki,ij,kj->k", vectors - target, metric, vectors - target).min()

    every = np.rint(target) + np.array(list(itertools.product(range(-4, 5), repeat=4)))
    assert cost(nearby_integers(target, metric, 16)) == pytest.approx(cost(every))
