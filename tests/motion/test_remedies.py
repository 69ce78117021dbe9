"""Whatever a plan tells the user to type is typed, and must do what was promised."""

import re

import pytest

from feedctl.motion.tables.cam_advice import advise_on_size
from tests.motion.planning import FASTEST, NO_SHOCK_LIMITS, TRAPEZOID, broken, harmonic, planned

STRONG = {"shock": NO_SHOCK_LIMITS, "motor": {"rated_torque_nm": 14}}


def number_after(words, text):
    return float(re.search(rf"{words} (\d+(\.\d+)?)", text)[1])


def test_constant_feed_is_told_both_its_numbers():
    law = {"type": "constant-feed", "feed_m_min": 40, "max_crank_rpm": 700}
    hard = [found for found in planned(law).violations if found.limit.kind == "hard"]
    assert len(hard) == 4
    for found in hard:
        rpm = number_after("max_crank_rpm lowered to", found.sentence)
        typed = law | {"feed_m_min": found.passing_feed_m_min, "max_crank_rpm": rpm}
        assert found.limit.name not in broken(planned(typed))


@pytest.mark.parametrize("playback", ["pulse", "cam"])
def test_a_promised_crank_speed_leaves_room_for_the_table(playback):
    (found,) = (f for f in planned(harmonic(610), 60, playback, **STRONG).violations)
    rpm = number_after("crank_rpm of", found.sentence)
    assert 590 < rpm <= 600
    assert planned(harmonic(rpm), 60, playback, **STRONG).verdict == "pass"


def test_points_are_told_to_scale_together():
    def through(feed):
        law = {"type": "points", "points": [[0, 0], [10, 0.75 * feed], [30, feed], [60, 0]]}
        return planned(law, shock=NO_SHOCK_LIMITS, motor={"max_rpm": 1000})

    (found,) = through(40).violations
    assert number_after("feed_scale:", found.sentence) == pytest.approx(1000 / found.value, rel=1e-3)
    assert through(found.passing_feed_m_min).verdict == "pass"


def test_a_given_table_is_told_its_rate():
    law = {"type": "table", "cycle_hz": 11, "positions": list(range(0, 80_001, 10_000))}
    (found,) = planned(law, playback="cam", **STRONG).violations
    typed = law | {"cycle_hz": number_after("cycle_hz of", found.sentence)}
    assert planned(typed, playback="cam", **STRONG).verdict == "pass"


def test_no_feed_is_promised_where_the_table_is_the_cause():
    violations = planned(TRAPEZOID, 240, "cam").violations
    assert {(found.passing_feed_m_min, "whole pulses" in found.sentence) for found in violations} == {
        (None, True)
    }


def test_a_steady_crank_at_top_speed_is_told_a_size_that_passes():
    result = planned(harmonic(600), 60, "cam", **STRONG)
    assert "right at the limit" in result.violations[0].sentence
    points = int(number_after("table.points: with", result.notes[0]))
    assert planned(harmonic(600), points, "cam", **STRONG).verdict == "pass"


def test_a_size_that_is_slower_is_not_named():
    result, coarser = planned(FASTEST, 16, "cam"), planned(FASTEST, 12, "cam", bare=True)
    assert "Try more table.points: with 32" in result.notes[0]
    (note,) = advise_on_size(result, retry=lambda sections: coarser)
    assert "fewer or more, are worth trying" in note
