"""A linkage with masses, against Newton's laws applied to its sketch."""

import math

import numpy as np
import pytest

from feedctl.errors import InputError
from feedctl.mechanics.slider_crank import SliderCrank
from tests.mechanics.linkage import examples
from tests.mechanics.linkage.examples import PRESS, SHEARS, TURN, drive, four_bar, shipped

G = 9.80665
STEP = 1e-4


def with_masses(data):
    random = np.random.default_rng(3)
    for link in (*data["cranks"].values(), *data["links"].values()):
        link["mass_kg"], link["inertia_kg_m2"] = random.uniform(1, 9, 2).tolist()
        link["centre_mm"] = random.uniform(-50, 200, 2).tolist()
    for slider in data.get("sliders", {}).values():
        slider["mass_kg"] = random.uniform(1, 30)
    return data


CASES = {
    "press": (with_masses(shipped(PRESS)), "inner slide"),
    "shears": (with_masses(shipped(SHEARS)), "knife"),
    "shaper": (with_masses(examples.shaper()), "ram"),
    "slot": (with_masses(examples.shaper()), "block"),
    "yoke": (with_masses(examples.scotch_yoke()), "yoke"),
    "coupler point": (with_masses(examples.hoecken("-x")), "finger"),
    "clockwise": (with_masses(four_bar() | {"outputs": {"x": {"link": "rocker", "clockwise": True}}}), "x"),
}


@pytest.fixture(params=CASES, scope="module")
def case(request):
    data, tool = CASES[request.param]
    return data, drive(data, tool=tool)


def slope(function, phi=TURN):
    return (function(phi + STEP) - function(phi - STEP)) / (2 * STEP)


def close(found, expected):
    return np.abs(found - expected).max() <= 2e-6 * np.abs(expected).max() + 1e-9


def parts(data, mechanism, phi):
    """Masses, inertias, and at each angle their centres and directions, from the joints alone."""
    place = {name: xy @ [1, 1j] for name, xy in mechanism.sketch(phi).joints.items()}
    rows = []
    for link in (*data["cranks"].values(), *data["links"].values()):
        first, second = (place[joint] for joint in link["joints"])
        direction = (second - first) / np.abs(second - first)
        centre = first + complex(*link["centre_mm"]) / 1000 * direction
        rows.append((link["mass_kg"], link["inertia_kg_m2"], centre, direction))
    rows += [(each["mass_kg"], 0, place[name], 0 * phi) for name, each in data.get("sliders", {}).items()]
    return [np.array(column) for column in zip(*rows, strict=True)]


def test_travel_runs_from_the_outer_dead_centre_to_the_inner(case):
    _, mechanism = case
    inner = mechanism.inner_dead_centre_rad
    ends = mechanism.travel(np.array([0, inner, math.tau]))
    assert ends.x == pytest.approx([0, mechanism.stroke_m, 0], abs=1e-12)
    assert ends.d1 == pytest.approx([0, 0, 0], abs=1e-10)
    phi = TURN + 0.001
    assert np.array_equal(mechanism.travel(phi).d1 > 0, phi < inner)


def test_every_derivative_is_the_slope_of_the_one_before(case):
    _, mechanism = case
    for method in (mechanism.travel, mechanism.inertia, mechanism.gravity):
        slopes = slope(lambda phi, method=method: np.array(method(phi)))
        assert all(map(close, method(TURN)[1:], slopes))


def test_inertia_and_gravity_are_the_energy_of_the_parts(case):
    data, mechanism = case
    masses, inertias, _, _ = parts(data, mechanism, TURN)
    moving, turning = slope(lambda phi: np.array(parts(data, mechanism, phi)[2:]))
    assert close(mechanism.inertia(TURN).j, masses @ abs(moving) ** 2 + inertias @ abs(turning) ** 2)
    assert close(mechanism.gravity(TURN).torque, G * masses @ moving.imag)


def test_the_frame_bears_the_weight_and_the_inertia(case):
    data, mechanism = case
    omega, alpha = 9 + 3 * np.sin(TURN), 40 * np.cos(2 * TURN)
    masses = parts(data, mechanism, TURN)[0]

    def moment(phi):
        return masses @ parts(data, mechanism, phi)[2]

    pushed = slope(lambda phi: slope(moment, phi)) * omega**2 + slope(moment) * alpha
    reactions = mechanism.reactions(TURN, omega, alpha, 0)
    guides = [f"{name} guide" for name, each in data.get("sliders", {}).items() if "link" not in each]
    held = [name for name in reactions.joints if name.partition(" (")[0] in data["pivots_mm"]]
    assert close(reactions.shaking @ [1, 1j], -pushed)
    assert close(
        sum(reactions.joints[name] for name in held + guides) @ [1, 1j], pushed + 1j * G * masses.sum()
    )


def test_the_forces_on_the_crank_pins_do_the_work_of_the_energy_balance(case):
    data, _ = case
    bare = {name: crank | {"mass_kg": 0, "inertia_kg_m2": 0} for name, crank in data["cranks"].items()}
    tool = next(tool for each, tool in CASES.values() if each is data)
    mechanism, phi = drive(data | {"cranks": bare}, tool=tool), TURN + 0.001
    omega, alpha = 9 + 3 * np.sin(phi), 40 * np.cos(2 * phi)
    forces = mechanism.reactions(phi, omega, alpha, 700).joints
    power = 0
    for crank in bare.values():
        for pin in (crank["joints"][1], *crank.get("points", ())):
            velocity = slope(lambda phi, pin=pin: mechanism.sketch(phi).joints[pin], phi)
            power += (forces[pin] * velocity).sum(axis=1)
    inertia = mechanism.inertia(phi)
    torque = inertia.j * alpha + inertia.d1 * omega**2 / 2 + mechanism.gravity(phi).torque
    assert close(power, torque + 700 * np.abs(mechanism.travel(phi).d1))


@pytest.mark.parametrize("offset", [0, 70])
def test_a_slider_crank_as_a_linkage_equals_the_closed_form(offset):
    data = examples.slider_crank(30, 300, offset, phase_deg=77)
    data["cranks"]["crank"]["inertia_kg_m2"] = 0.002
    data["links"]["rod"]["mass_kg"], data["sliders"]["S"]["mass_kg"] = 1.3, 14
    general = drive(data)
    closed = SliderCrank(0.03, 0.3, offset / 1000, slider_kg=14, rod_kg=1.3, crank_inertia_kg_m2=0.002)
    assert general.stroke_m == pytest.approx(closed.stroke_m, abs=1e-12)
    assert general.inner_dead_centre_rad == pytest.approx(closed.inner_dead_centre_rad, abs=1e-9)
    for method in ("travel", "inertia", "gravity"):
        found, expected = (np.array(getattr(each, method)(TURN)) for each in (general, closed))
        assert found == pytest.approx(expected, abs=1e-9)
    motion = (TURN + 0.001, 30 + 9 * np.sin(TURN), 400 * np.cos(TURN), 70)
    found, expected = general.reactions(*motion), closed.reactions(*motion)
    names = {"O": "main bearing", "A": "crank pin", "S": "wrist pin", "S guide": "guide"}
    assert list(found.joints) == list(names)
    for name, same in names.items():
        assert found.joints[name] == pytest.approx(expected.joints[same], abs=1e-7), name
    assert found.shaking == pytest.approx(expected.shaking, abs=1e-7)


def test_the_press_starts_with_its_slide_at_the_top():
    mechanism = drive(CASES["press"][0], tool="Inner Slide")
    assert mechanism.sketch(np.array([0, math.pi])).joints["O3"][:, 1] == pytest.approx([-0.7, -1.5])


@pytest.mark.parametrize(("keys", "radius_m"), [({}, 2.4), ({"radius_mm": 500}, 0.5)])
def test_an_angle_is_driven_as_an_arc(keys, radius_m):
    mechanism = drive(CASES["shears"][0] | {"outputs": {"knife": {"link": "beam"} | keys}})
    assert mechanism.stroke_m == pytest.approx(radius_m * math.radians(2.26537 + 2.26485), rel=1e-5)


@pytest.mark.parametrize(
    ("data", "keys", "expected"),
    [
        (examples.knuckle(160), {}, "reverses 4 times in a turn.*and the limit is 10 %"),
        (CASES["press"][0], {}, "add 'tool:'.*'outer slide', 'inner slide'"),
        (CASES["press"][0], {"tool": "ram"}, "no output 'ram'"),
        (with_masses(four_bar(100, 110, 120, 30)), {}, "goes round and round"),
        (CASES["yoke"][0] | {"outputs": {"tilt": {"link": "yoke"}}}, {}, "does not move"),
        (four_bar(), {}, "has no masses"),
    ],
)
def test_what_cannot_be_driven(data, keys, expected):
    with pytest.raises(InputError, match=expected):
        drive(data, **keys)
