import numpy as np
import pytest

from tests.motion.planning import FASTEST, TRAPEZOID, broken, planned

WINDOW = {"from_mm": 25, "to_mm": 35, "outside_feed_m_min": 60}


def forward_feeds(rows, from_mm, to_mm):
    """Each row's highest feed within a stretch of the example machine's stroke, in closed form."""
    pulses = np.array([[row.pulses] for row in rows])
    phi = (pulses.cumsum(axis=0) - pulses * np.linspace(0, 1, 400)) * 2 * np.pi / 80_000
    rod = np.sqrt(300**2 - (30 * np.sin(phi)) ** 2)
    mm, lever = 330 - 30 * np.cos(phi) - rod, 30 * np.sin(phi) * (1 + 30 * np.cos(phi) / rod)
    omega = np.array([[row.frequency_hz] for row in rows]) * 2 * np.pi / 80_000
    return (0.06 * lever * omega * (from_mm <= mm) * (mm <= to_mm)).max(axis=1)


def test_coarse_rows_of_a_stated_law_are_a_feed_warning():
    result = planned(TRAPEZOID, 3)
    assert (result.verdict, broken(result)) == ("warning", {"feed_m_min"})
    (found,) = result.to_json()["violations"]
    assert (found["subject"], found["passing_feed_m_min"]) == ("table", None)
    assert "speed table's feed is 51.29 m/min" in found["message"]
    assert "more table.points" in result.recipe.shock_warnings[0]


@pytest.mark.parametrize(
    ("law", "stretch"),
    [(FASTEST | {"feed_m_min": 2, "window": WINDOW}, (25, 35)), (FASTEST | {"feed_m_min": 0.05}, (0, 60))],
)
def test_only_the_offending_rows_of_an_optimal_law_are_slowed(law, stretch):
    result = planned(law)
    recipe, rows = result.recipe, result.speed_table.rows
    assert result.verdict == "pass"
    shares = forward_feeds(result.speed_table.forward, *stretch) / law["feed_m_min"]
    assert 1.09 < shares.max() <= 1.1
    assert 0 < result.speed_table.slowed_rows <= 20
    assert recipe.forward_hz + recipe.return_hz == tuple(row.frequency_hz for row in rows)
    rate = 1 / sum(row.pulses / row.frequency_hz for row in rows)
    assert (recipe.cycle_hz, result.to_json()["as_played"]["cycle_hz"]) == pytest.approx((rate, rate))
    assert 0.9 * result.cycle_hz < rate < 0.999 * result.cycle_hz


def test_rows_within_the_tolerance_are_left_alone():
    result = planned(FASTEST)
    assert 1.02 < forward_feeds(result.speed_table.forward, 0, 60).max() / 40 < 1.04
    assert (result.speed_table.slowed_rows, result.recipe.cycle_hz) == (0, result.cycle_hz)
