"""The fit on torques from a closed form: a Scotch yoke, which is a slider-crank with an endless rod."""

import asyncio
import math

import numpy as np
import pytest

from feedctl.control.controller import Sample
from feedctl.errors import RefusedError
from feedctl.motion.check import usage
from feedctl.tuning.folding import fold
from feedctl.tuning.identify.procedure import identify, prepare
from tests.support import machine_with

TURN, GEAR, CRANK_M, ROTOR = 80_000, 5, 0.03, 0.000841 * 5**2
YOKE = {"rod_mm": 1e6, "rod_kg": 0, "twin": False, "vertical": False, "slider_kg": 20}


def yoke(**mechanism):
    return machine_with(mechanism=YOKE | mechanism, transmission={"backlash_deg": 0, "stiffness_nm_rad": 1e9})


class Yoke:
    """Stands in for `Runs`: a rigid machine that follows every table exactly."""

    def __init__(self, kg=26, offset_deg=2, delay_s=0, noise_percent=1, seed=0, more_nm=lambda phi: 0):
        self.kg, self.offset_rad, self.delay_s, self.more_nm = kg, math.radians(offset_deg), delay_s, more_nm
        self.noise_percent, self.chance = noise_percent, np.random.default_rng(seed)

    async def measure(self, plan, speed_percent, count, watch, widest_gap):
        master = self.chance.integers(TURN, size=count)
        now = plan.cam.spline.at(math.tau * master / TURN)
        then = plan.cam.spline.at(math.tau * ((master / TURN - self.delay_s * plan.cycle_hz) % 1))
        phi, sliding = then.phi + self.offset_rad, self.kg * CRANK_M**2
        torque = (ROTOR + 0.003 + sliding * np.sin(phi) ** 2) * then.alpha + self.more_nm(phi)
        torque += sliding * np.sin(2 * phi) / 2 * then.omega**2 + 25 * CRANK_M * np.abs(np.sin(phi))
        percent = 100 * torque / GEAR / 4.77 + self.noise_percent * self.chance.normal(size=count)
        positions = np.rint(now.phi * TURN / math.tau)
        samples = [
            Sample(int(at), 0, int(m), each, 0)
            for at, m, each in zip(positions, master, percent, strict=True)
        ]
        watch(samples)
        return fold(samples, 0, plan, speed_percent)


def identified(real, machine=None, samples=600):
    return asyncio.run(identify(real, prepare(machine or yoke()), samples, lambda stage, plan: None))


@pytest.mark.parametrize("delay_s", [0, 0.002])
def test_every_value_is_found_however_late_the_torque_is_read(delay_s):
    result = identified(Yoke(delay_s=delay_s, noise_percent=0.1, more_nm=lambda phi: 1.5 * np.cos(phi - 1)))
    found = {key: each.value for key, each in result.findings.estimates.items()}
    truth = {
        "slider_kg": 26,
        "crank_inertia_kg_m2": 0.003,
        "friction_n": 25,
        "home_offset_deg": 2,
        "unbalance_nm": 1.5,
    }
    assert found == pytest.approx(truth, rel=0.03)
    assert result.findings.unbalance_deg == pytest.approx(math.degrees(1), abs=0.5)
    assert "An unbalanced weight takes up to 6 %" in result.findings.notes[0]


def test_the_offset_adds_to_the_one_that_homing_has_applied():
    machine = yoke().model_copy(update={"homing": yoke().homing.model_copy(update={"offset_deg": -3})})
    changes = identified(Yoke(noise_percent=0.1), machine).findings.changes
    assert changes["homing", "offset_deg"] == pytest.approx(-1, abs=0.05)


def test_with_no_sliding_mass_the_dead_centre_is_not_guessed():
    findings = identified(Yoke(kg=0, offset_deg=1, noise_percent=2), yoke(slider_kg=0)).findings
    assert not findings.estimates["home_offset_deg"].determined
    assert ("homing", "offset_deg") not in findings.changes
    assert any(note.startswith("Home offset: the data give only") for note in findings.notes)


@pytest.mark.parametrize(
    ("real", "words"),
    [
        (Yoke(more_nm=lambda phi: 3 * np.sin(3 * phi)), "Check the geometry"),
        (Yoke(offset_deg=14), "Move the flag"),
    ],
)
def test_a_result_that_cannot_be_used_changes_nothing(real, words):
    findings = identified(real).findings
    assert (words in findings.doubt, findings.changes) == (True, {})


@pytest.mark.parametrize("kg", [40, 100])
def test_every_run_is_gentle_for_the_true_machine(kg):
    true_model = prepare(yoke(slider_kg=kg, crank_inertia_kg_m2=0.003)).slow.law.model
    runs = list(identified(Yoke(kg=kg)).runs.values())
    for run in runs:
        curves = true_model.sample(run.plan.cam).dry
        assert max(usage(limit, curves)[0] for limit in run.plan.design.limits) < 0.8
    assert runs[0].table_hz < runs[1].table_hz / 2


def test_a_machine_that_binds_is_stopped():
    with pytest.raises(RefusedError, match=r"RMS torque reached 6.*nothing rubs"):
        identified(Yoke(more_nm=lambda phi: 30))
