"""Simulated machines that differ from their file by chance, with the truth about each."""

import random
from dataclasses import dataclass

from feedctl.cli.commands.identify import SAMPLES
from feedctl.sim.physics.as_built import AsBuilt
from feedctl.tuning.identify.procedure import Identified, identify, prepare
from tests.rig import host_on, new_bench
from tests.sim.drive.support import FACTORY_GAINS
from tests.support import machine_with
from tests.tuning.support import borrow


@dataclass
class Case:
    title: str
    truth: dict
    identified: Identified
    machine_s: float


def seeded(seed, noise_percent, **settings):
    """Twin and single, with and without offset, and at both sets of gains, in turn."""
    chance = random.Random(seed)
    twin, offset_mm, soft = not seed % 2, 25 * (seed // 2 % 2), seed // 4 % 2
    geometry = {"twin": twin, "offset_mm": offset_mm}
    in_file = machine_with(mechanism=geometry, drive=FACTORY_GAINS if soft else {})
    masses = {
        key: chance.uniform(0.6, 1.4) * getattr(in_file.mechanism, key)
        for key in ("slider_kg", "rod_kg", "crank_inertia_kg_m2")
    }
    truth = masses | {
        "friction_n": chance.uniform(0.6, 1.4) * in_file.load.friction_n,
        "home_offset_deg": chance.uniform(-4, 4),
        "unbalance_nm": chance.uniform(0, 1),
    }
    real = machine_with(
        mechanism=geometry | masses,
        load={"friction_n": truth["friction_n"]},
        transmission={"backlash_deg": chance.uniform(0.05, 0.2)},
        drive=FACTORY_GAINS if soft else {},
    )
    built = AsBuilt(
        process_force_scale=0, unbalance_nm=truth["unbalance_nm"], unbalance_deg=chance.uniform(0, 360)
    )
    bench = new_bench(
        real,
        physics=True,
        drive={"built": built, "torque_noise_percent": noise_percent, "seed": seed},
        flag_offset_deg=truth["home_offset_deg"],
        **settings,
    )
    title = f"{'twin' if twin else 'single'}{', offset' * bool(offset_mm)}{', factory gains' * soft}"
    return title, truth, in_file, bench


async def identify_seeded(seed, samples=SAMPLES, noise_percent=2, **settings):
    title, truth, in_file, bench = seeded(seed, noise_percent, **settings)
    opening = prepare(in_file)
    async with host_on(bench, in_file) as r, borrow(r.axis) as runs:
        identified = await identify(runs, opening, samples, lambda stage, plan: None)
    return Case(title, truth, identified, bench.time)
