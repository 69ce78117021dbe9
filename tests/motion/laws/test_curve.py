"""The `curve` law, judged on scipy's spline of the cam and the slider-crank's closed form."""

import json
import re

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from feedctl.config.profile import Profile, load_profile
from feedctl.errors import InputError, RefusedError
from feedctl.motion.laws.curve_shapes import rise
from feedctl.motion.laws.curve_target import target_of
from feedctl.motion.planner import plan
from tests.motion.planning import NO_SHOCK_LIMITS, reference_machine
from tests.rig import rig, virtual
from tests.support import PROFILES, run_cli

PHASE = np.linspace(0, 1, 7201)
DEGREES = np.arange(361.0)


def poly5(u):
    u = np.clip(u, 0, 1)
    return 10 * u**3 - 15 * u**4 + 6 * u**5


def rise_dwell_return(low, high, phase):
    return low + (high - low) * (poly5(3 * phase) - poly5(3 * phase - 1.5))


def move(to_mm, master_deg, shape="poly5"):
    return {"to_mm": to_mm, "master_deg": master_deg, "shape": shape}


def dwelling(low, high):
    return {"segments": [move(high, 120), {"dwell_deg": 60}, move(low, 120), {"dwell_deg": 60}]}


def table(along, x, titles="master_deg;slave_mm", decimals=4):
    return {
        "csv": f"{titles}\n" + "".join(f"{a:.8g};{b:.{decimals}f}\n" for a, b in zip(along, x, strict=True))
    }


def profile(law, **keys):
    law = {"type": "curve", "cycle_hz": 2, "tolerance_mm": 0.05} | law
    return Profile.parse(json.dumps({"format": 1, "name": "test", "law": law} | keys))


def planned(law, machine=None, **keys):
    return plan(profile(law, **keys), machine or reference_machine())


def target(law):
    read = profile(law)
    return target_of(read, read.law)


def slider_mm(phi):
    return 330 - 30 * np.cos(phi) - np.sqrt(300**2 - (30 * np.sin(phi)) ** 2)


def played_mm(result):
    """In each cycle of the table."""
    cam, cycles = np.array(result.cam_table) * 2 * np.pi / 80_000, result.cycles_per_table
    knots, at = np.linspace(0, 1, len(cam)), (np.arange(cycles)[:, None] + PHASE) / cycles
    turned = cam[-1] - cam[0]
    ripple = cam - turned * knots
    ripple[-1] = ripple[0]
    return slider_mm(CubicSpline(knots, ripple, bc_type="periodic")(at) + turned * at)


@pytest.mark.parametrize(
    ("shape", "peaks"),
    [
        ("harmonic", (1.571, 4.935, 15.503)),
        ("poly5", (1.875, 5.774, 60.00)),
        ("poly7", (2.188, 7.513, 52.50)),
        ("cycloid", (2.000, 6.283, 39.48)),
        ("modified-trapezoid", (2.000, 4.888, 61.43)),
        ("modified-sine", (1.760, 5.528, 69.47)),
        ("constant-feed", (1, 0, 0)),
    ],
)
def test_each_shape_has_its_textbook_peaks(shape, peaks):
    curve = rise(shape)
    assert curve([0, 0.5, 1]) == pytest.approx([0, 0.5, 1], abs=1e-8)
    assert [np.abs(curve(PHASE, order)).max() for order in (1, 2, 3)] == pytest.approx(peaks, rel=4e-4)


@pytest.mark.parametrize(
    ("low", "high", "turn", "cycles"),
    [(0, 60, 80_000, 1), (15, 45, 0, 1), (0, 30, 0, 2), (35, 60, 0, 2), (0.03, 59.97, 80_000, 1)],
)
def test_the_crank_turns_or_swings_as_the_curve_needs(low, high, turn, cycles):
    result = planned(dwelling(low, high))
    assert (result.verdict, result.cycle_hz) == ("pass", pytest.approx(2))
    assert (result.cam_table[-1] - result.cam_table[0], result.cycles_per_table) == (turn, cycles)
    worst = np.abs(played_mm(result) - rise_dwell_return(low, high, PHASE)).max()
    assert worst <= 0.05
    assert result.to_json()["curve"]["worst_deviation_mm"] == pytest.approx(worst, abs=1e-4)


def test_random_curves_are_followed():
    random, shapes = np.random.default_rng(5), ["harmonic", "poly5", "poly7", "cycloid", "modified-sine"]
    for _ in range(6):
        levels = random.permutation([0, 12, 25, 41, 60])[:4].tolist()
        law = {"segments": [move(level, 90, random.choice(shapes)) for level in levels], "cycle_hz": 0.5}
        result = planned(law, reference_machine(shock=NO_SHOCK_LIMITS))
        assert np.abs(played_mm(result)[:, 1800::1800] - levels).max() <= 0.05


def test_a_polynomial_joins_a_constant_feed_with_no_jump():
    law = load_profile(PROFILES / "cam-curve.yaml")
    found = target_of(law, law.law)
    feed = 60 * 2 * found.position(PHASE, 1)
    assert feed[800:3201] == pytest.approx(10.8)
    assert np.abs(np.diff(feed)).max() < 0.1
    assert not found.notes
    (note,) = target({"segments": [move(45, 180, "constant-feed"), move(15, 180, "cycloid")]}).notes
    assert "jumps by up to 7.2 m/min, at master 0°, 180°" in note


@pytest.mark.parametrize(
    ("titles", "span", "rows", "cycle_hz"),
    [
        ("Master;Slave", 360, slice(None), 2),
        ("Master;Slave", 360, slice(-1), 2),
        ("Master position;Slave position", 100, slice(None), 2),
        ("angle, rad;lift, mm", 2 * np.pi, slice(-1), 2),
        ("master, %;slave, mm", 100, slice(-1), 2),
        ("master, mm;slave, mm", 740, slice(None), 2),
        ("time, ms;position, mm", 500, slice(None), None),
        ("time, s;position, mm", 0.5, slice(-1), 2),
    ],
)
def test_a_table_is_one_cycle(titles, span, rows, cycle_hz):
    phase = np.linspace(0, 1, 37)[rows]
    found = target(table(span * phase, rise_dwell_return(0, 60, phase), titles) | {"cycle_hz": cycle_hz})
    assert found.cycle_hz == pytest.approx(2)
    assert 1000 * found.position(PHASE) == pytest.approx(rise_dwell_return(0, 60, PHASE), abs=0.02)
    assert np.ptp(found.position(PHASE[2400:3601])) < 1e-12


def test_a_peak_between_two_points_is_not_cut_off():
    phase = np.linspace(0, 1, 26)
    found = target(table(360 * phase, 30 - 30 * np.cos(2 * np.pi * phase)))
    assert 1000 * found.position(PHASE) == pytest.approx(30 - 30 * np.cos(2 * np.pi * PHASE), abs=0.002)


@pytest.mark.parametrize("flank", [[], [[120, 25]]])
def test_a_timing_chart_of_corner_points_keeps_its_dwells(flank):
    points = [[0, 10], [60, 10], *flank, [180, 40], [240, 40], [360, 10]]
    x_mm = 1000 * target({"cycle_hz": 1, "points": points}).position(DEGREES / 360)
    assert x_mm[:61] == pytest.approx(10)
    assert x_mm[180:241] == pytest.approx(40)


def test_a_spline_that_leaves_the_tables_range_gets_a_note():
    result = planned({"cycle_hz": 0.5, "points": [[0, 10], [60, 40], [200, 30], [300, 20], [360, 10]]})
    assert any("The table runs from 10 to 40 mm" in note for note in result.notes)


def test_rounding_in_a_dense_table_does_not_shake_the_crank():
    x = slider_mm(np.radians(DEGREES))
    rounded = planned(table(DEGREES, x, decimals=2) | {"cycle_hz": 4})
    steady = plan(Profile.parse("format: 1\nname: a\nlaw: {type: harmonic, crank_rpm: 240}"), rounded.machine)
    assert rounded.figures.peak_torque_nm == pytest.approx(steady.figures.peak_torque_nm, rel=0.03)


def test_what_a_refusal_suggests_does_pass():
    law = dwelling(0, 60) | {"cycle_hz": 4}
    with pytest.raises(RefusedError, match="limited by") as refusal:
        planned(law)
    changes = {key: float(value) for key, value in re.findall(r"with (\w+): ([\d.]*\d)", str(refusal.value))}
    assert set(changes) == {"tolerance_mm", "cycle_hz"}
    assert changes["cycle_hz"] > 3
    for key, value in changes.items():
        assert planned(law | {key: value}).verdict == "pass"


def test_a_tolerance_finer_than_a_pulse_gets_one_that_would_do():
    with pytest.raises(RefusedError, match=r"passes with tolerance_mm: 0\.00\d+\.$"):
        planned(dwelling(15, 45) | {"cycle_hz": 1, "tolerance_mm": 1e-5})


def test_a_cam_that_is_too_coarse_is_named_as_the_cause():
    with pytest.raises(RefusedError, match=r"passes with table\.points: 60"):
        planned(dwelling(15, 45), table={"points": 8})


@pytest.mark.parametrize(
    ("law", "words"),
    [
        (dwelling(0, 70), "from 0 to 70 mm, but the tool can only go from 0 to 60 mm"),
        (dwelling(-20, 20), "from -20 to 20 mm"),
        (dwelling(0.01, 0.06), "Check the curve's unit"),
        (table([0, 60, 120, 180], [0, 20, 20, 0]), "runs from 0 to 180, but a cycle is 360"),
        (table([0, 120, 240, 360], [0, 10, 30, 60]), "ends at 60 mm, but starts at 0 mm"),
        (table([0, 120, 100, 360], [0, 10, 30, 0]), "100 follows 120"),
        (table([0, 120, 240, 360], [0, 10, 30, 0]) | {"cycle_hz": None}, "Add cycle_hz"),
        (table([0, 30, 50, 60], [0, 10, 30, 0], "x, mm;feed, m/min"), "use 'type: points'"),
        ({"points": [[0, 0], [360, 0]]}, "at least 4 points"),
    ],
)
def test_a_curve_that_makes_no_sense_is_explained(law, words):
    with pytest.raises(InputError, match=words):
        planned(law)


def test_pulse_playback_refuses_a_curve():
    with pytest.raises(RefusedError, match="playback: cam"):
        planned(dwelling(15, 45), reference_machine(playback="pulse"))


def test_a_curve_from_a_file_plans_again_with_no_file(tmp_path):
    phase = np.linspace(0, 1, 73)
    inches = rise_dwell_return(10, 50, phase) / 25.4
    (tmp_path / "cam.csv").write_text(table(500 * phase, inches, "t [ms];s [in]")["csv"])
    (path := tmp_path / "cam.yaml").write_text("format: 1\nname: a\nlaw: {type: curve, file: cam.csv}\n")
    result = plan(load_profile(path), reference_machine())
    assert result.cycle_hz == pytest.approx(2)
    assert np.abs(played_mm(result) - rise_dwell_return(10, 50, PHASE)).max() <= 0.05
    assert plan(Profile.parse(result.recipe.profile_text), result.machine).cam_table == result.cam_table


def test_the_example_says_how_well_it_is_followed():
    result = run_cli("plan", PROFILES / "cam-curve.yaml")
    assert result.code == 0
    assert re.search(r"at most 0\.0\d+ mm from the curve", " ".join(result.out.split()))


@pytest.mark.parametrize(
    ("law", "start_mm", "highest_mm"),
    [
        (dwelling(10, 50), 10, 50),
        (dwelling(0, 30), 0, 30),
        (table(DEGREES[::10], 30 - 30 * np.sin(np.radians(DEGREES[::10]))), 30, 60),
    ],
)
@virtual
async def test_a_curve_runs_on_the_simulator_and_parks_at_master_0(law, start_mm, highest_mm):
    wanted = planned(law)
    async with rig(wanted.machine, physics=True) as r:
        await r.ready(wanted)
        motion = r.bench.drive.record()
        await r.axis.start(3)
        status = await r.axis.wait()
    x = slider_mm(np.radians(motion.crank_deg))
    assert (status.state, status.cycles_done) == ("ready", 3)
    assert [x[0], x.max(), x[-1]] == pytest.approx([start_mm, highest_mm, start_mm], abs=0.3)
