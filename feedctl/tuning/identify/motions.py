"""The test motions, and how fast each may run.

A slow, steady crank shows friction and weights. A faster one shows the mass that slides. A crank that
moves as if it coasted shows the inertia that turns, and the dead centre: a coasting machine needs almost
no torque, unless the crank is not where it is taken to be. That holds however late the drive reports
its torque, whereas on a steady crank a late reading looks just like an offset.
"""

import json
import math
from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid

from feedctl.config.drivetrain import Load
from feedctl.config.machine import Machine
from feedctl.config.profile import Profile
from feedctl.errors import RefusedError
from feedctl.mechanics.build import build_mechanism
from feedctl.mechanics.mechanism import Array
from feedctl.motion.check import highest_speed, usage
from feedctl.motion.curves import MachineModel
from feedctl.motion.planner import Plan, bare_plan
from feedctl.motion.tables.cam import Cam
from feedctl.motion.tables.playback import playback_for

# The share of each kind of limit that a test motion may use.
GENTLE = {"hard": 2 / 3, "shock": 0.75}
_SEGMENTS = 32
_ABOVE_STATIC = 1.15  # where the weights alone use most of `GENTLE`, the motion may add this little
# The table must also pass the usual check, with the file's masses and process force.
_IN_FILE = {"hard": 0.95, "shock": 0.95}
_HIGHEST_HZ = 100.0


@dataclass(frozen=True)
class Stage:
    name: str
    speed: float  # as a share of the highest gentle speed
    samples: float  # as a share of all


SLOW = Stage("slow", speed=0.2, samples=0.35)
SHORT = Stage("short", speed=0.95, samples=0.15)
MAIN = Stage("main", speed=1, samples=0.5)


def plan_stage(stage: Stage, machine: Machine, heaviest: Machine, coasting: Machine | None = None) -> Plan:
    """A checked plan for `machine`, which is gentle even if it turns out to be `heaviest`.

    The crank turns steadily, or as the machine `coasting` would coast.
    """
    turns = _coasting_turns(coasting) if coasting else np.linspace(0, 1, _SEGMENTS + 1)
    positions = np.rint(turns * machine.transmission.pulses_per_rev)
    dry = heaviest.model_copy(update={"load": Load(friction_n=heaviest.load.friction_n)})

    def profile_at(cycle_hz: float) -> Profile:
        law = {"type": "table", "cycle_hz": f"{cycle_hz:.4g}", "positions": positions.astype(int).tolist()}
        text = json.dumps({"format": 1, "name": f"identify-{stage.name}", "law": law})
        return Profile.parse(text, "the test motion")

    def highest_hz(of: Machine, shares: dict[str, float]) -> float:
        model = MachineModel(of, build_mechanism(of))
        curves = model.sample(Cam(positions, 1.0))
        limits = [
            limit.loosened(max(shares[limit.kind], _ABOVE_STATIC * usage(limit, curves.faster(1e-9))[0]) - 1)
            for limit in playback_for(profile_at(1), model).limits()
        ]
        return highest_speed(limits, curves, _HIGHEST_HZ)

    planned = bare_plan(
        profile_at(min(stage.speed * highest_hz(dry, GENTLE), highest_hz(machine, _IN_FILE))), machine
    )
    if planned.violations:
        raise RefusedError(
            f"{machine.source.origin}: by this file, the machine cannot even turn slowly within its limits. "
            f"{planned.violations[0].sentence} Check the masses and the forces in the file."
        )
    if planned.following is None:
        raise RefusedError(
            f"{machine.source.where('drive')}: by this file, the drive's loops would oscillate. Set "
            "drive.inertia_ratio_percent to suit the machine, or lower drive.position_gain_rad_s."
        )
    return planned


def _coasting_turns(machine: Machine) -> Array:
    """At equal times. The kinetic energy stays the same, so each angle takes a time of √J."""
    model, turns = MachineModel(machine, build_mechanism(machine)), np.linspace(0, 1, 721)
    slowness = np.sqrt(model.rotor_kg_m2 + model.mechanism.inertia(math.tau * turns).j)
    time = cumulative_trapezoid(slowness, initial=0)
    return np.interp(np.linspace(0, time[-1], _SEGMENTS + 1), time, turns)
