"""Tables of feeds that are rounded, coarse or for a part stroke."""

import json
import re

import numpy as np
import pytest

from feedctl.config.profile import Profile
from feedctl.errors import InputError, RefusedError
from feedctl.motion.planner import plan
from tests.motion.planning import NO_SHOCK_LIMITS, reference_machine
from tests.support import PROFILES, run_cli


def planned(x, v, digits=".9f", law=(), playback="pulse", **keys):
    csv = "".join(f"{a:{digits}};{b:{digits}}\n" for a, b in zip(x, v, strict=True))
    text = json.dumps({"format": 1, "name": "test", "law": {"type": "points", "csv": csv} | dict(law)} | keys)
    return plan(Profile.parse(text), reference_machine(playback=playback, shock=NO_SHOCK_LIMITS))


def harmonic(rows, cycle_hz=4, length_mm=60):
    angle = np.linspace(0, np.pi, rows)
    return length_mm / 2 * (1 - np.cos(angle)), 0.06 * np.pi * cycle_hz * length_mm * np.sin(angle).round(12)


def poly5(step_mm):
    u, x = np.linspace(0, 1, 20_001), np.arange(0, 60.01, step_mm)
    return x, np.interp(x, 60 * (10 * u**3 - 15 * u**4 + 6 * u**5), 216 * u**2 * (1 - u) ** 2)


def noted(result, words):
    return any(words in note for note in result.notes)


@pytest.mark.parametrize(
    ("rows", "digits"), [(181, ".1f"), (181, ".2f"), (181, ".3f"), (181, ".3g"), (19, ".1f"), (2000, ".3f")]
)
def test_a_rounded_harmonic_is_that_harmonic(rows, digits):
    result, omega = planned(*harmonic(rows), digits), 8 * np.pi
    assert result.verdict == "pass"
    assert result.cycle_hz == pytest.approx(4, rel=3e-3)
    assert result.figures.peak_accel_m_s2 == pytest.approx(0.03 * omega**2, rel=0.01)
    assert result.figures.peak_jerk_m_s3 == pytest.approx(0.03 * omega**3, rel=0.2)
    assert noted(result, "The points are rounded")
    assert plan(Profile.parse(result.recipe.profile_text), result.machine).recipe == result.recipe


@pytest.mark.parametrize("digits", [".1f", ".3f"])
def test_the_fit_stays_within_the_rounding_and_keeps_a_corner(digits):
    x = np.linspace(0, 60, 121)
    v = 30 * np.sqrt(np.minimum(np.minimum(x, 60 - x) / 12, 1))
    law = planned(x, v, digits).law
    forward = law.feed > 0
    found = np.interp(x[1:-1], 1000 * law.position[forward], 60 * law.feed[forward])
    assert found == pytest.approx(v[1:-1], abs=1.05 * 10 ** -int(digits[1]))
    # A cubic that is level at the corner is 4/3 as steep as the ramp before it.
    assert 1 <= np.abs(law.accel).max() / (0.5**2 / 2 / 0.012) < 1.34


def test_scatter_beyond_the_rounding_is_named():
    x, v = harmonic(301, cycle_hz=1)
    v *= 1 + 0.002 * np.random.default_rng(1).normal(size=len(v))
    assert noted(planned(x, v, ".5f"), "No smooth curve")


@pytest.mark.parametrize("step_mm", [0.5, 1, 2, 2.5, 3, 5, 6, 10, 15])
def test_a_law_that_starts_gently_is_never_reshaped_in_silence(step_mm):
    try:
        assert noted(planned(*poly5(step_mm), ".4f"), "ends were reshaped")
    except RefusedError as error:
        assert "type: curve" in str(error)


def test_points_that_show_their_ends_need_no_note():
    assert not noted(planned(*harmonic(13), ".4f"), "points")
    assert "reshaped" not in run_cli("plan", PROFILES / "points.yaml").out


def test_the_suggested_scale_passes_for_a_rounded_table():
    points = harmonic(181, cycle_hz=12)
    broken = max(planned(*points, ".2f").violations, key=lambda check: check.share)
    scale = float(re.search(r"feed_scale: ([\d.]*\d)", broken.sentence)[1])
    slowed = planned(*points, ".2f", {"feed_scale": scale})
    assert broken.limit.name not in {check.limit.name for check in slowed.violations}
    assert slowed.cycle_hz == pytest.approx(12 * scale, rel=1e-3)


@pytest.mark.parametrize(
    ("stroke", "first_mm"),
    [({"length_mm": 20}, 0), ({"from_mm": 15, "to_mm": 35}, 0), ({"from_mm": 15, "to_mm": 35}, 15)],
)
def test_points_for_a_part_stroke(stroke, first_mm):
    x, v = harmonic(91, length_mm=20)
    result = planned(x + first_mm, v, ".3f", playback="cam", stroke=stroke)
    low, high = 1000 * np.array(result.played.travel_m)
    assert (result.verdict, result.cycle_hz) == ("pass", pytest.approx(4, rel=1e-3))
    assert [low, high - low] == pytest.approx([stroke.get("from_mm", low), 20], abs=0.02)


def test_points_of_another_length_point_to_stroke():
    with pytest.raises(InputError, match=r"add 'stroke:'.*Read 9 rows"):
        planned(*harmonic(9, length_mm=20))


def test_the_plan_says_what_was_read(tmp_path):
    text = run_cli("plan", PROFILES / "points.yaml", "--report", tmp_path / "plan.html").out
    for shown in (text, (tmp_path / "plan.html").read_text()):
        assert "as feed in m/min, 0 to 30 m/min" in " ".join(shown.split())
    assert run_cli("plan", PROFILES / "points.yaml", "--json").json["input"]["rows"] == 25
