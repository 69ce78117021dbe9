"""The motor torque that a measured motion needs, as a function of the unknowns.

With θ the encoder's angle at the crank and φ = θ + home error − the gear's give:

    load   = J(φ) α + J′(φ) ω²/2 + gravity(φ) + unbalance(φ) + (friction + process force) |x′(φ)| + drag
    torque = (N² Jm α + load with the gear's losses + viscous drag × ω) / N

The simulator has equations of its own, so each checks the other.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from feedctl.config.machine import Machine
from feedctl.mechanics.build import build_mechanism
from feedctl.mechanics.load import process_force
from feedctl.mechanics.mechanism import Array, Mechanism
from feedctl.motion.following import filtered
from feedctl.tuning.folding import HARMONICS, NODES, PHASE, Folded

# A series that simply ended would spread each knock of the gear over the whole cycle.
_SMOOTHING = 1 / (1 + (np.arange(NODES // 2 + 1) / (0.75 * HARMONICS)) ** 8)
_FLANK_CHANGE = 0.2  # of the torque's spread


class Unknowns(NamedTuple):
    """In SI units, at the crank."""

    moving: float  # each slider's mass; for a linkage, a factor on all its masses
    crank_kg_m2: float  # for a linkage, on top of its masses
    friction_n: float
    home_error_rad: float  # how far past the dead centre the crank is when it is taken to be there
    unbalance_cos_nm: float = 0
    unbalance_sin_nm: float = 0
    rod_kg: float = 0
    # These are in no machine file. They are fitted so that they do not spoil the others.
    drag_nm: float = 0
    viscous_nm_s: float = 0
    reading_delay_s: float = 0  # of the torque, after the position in the same sample
    table_delay_s: float = 0  # of the PLC's changes of speed, where no master phase shows it
    process_share: float = 0  # of the file's process force; 0 on a dry run


@dataclass(frozen=True)
class TorqueModel:
    machine: Machine
    mechanism: Mechanism
    in_file: Unknowns
    parts: dict[str, Mechanism]  # by the unknown that multiplies each part's masses

    @property
    def process_differs_from_friction(self) -> bool:
        load = self.machine.load
        return bool(load.force_curve) or (load.has_process_force and load.acts_on != "both")

    def at_samples_nm(self, unknowns: Unknowns, run: Folded) -> Array:
        return np.interp(run.sample_phase, PHASE, self.torque_nm(unknowns, run), period=1)

    def torque_nm(self, unknowns: Unknowns, run: Folded) -> Array:
        """At the run's instants, as the drive would report it."""
        gear, late = self.machine.transmission, unknowns.table_delay_s * run.table_hz
        omega, alpha = (
            _delayed(filtered(_SMOOTHING, rate), late) for rate in (run.crank_rad_s, run.crank_rad_s2)
        )
        rotor_nm = self.machine.motor.rotor_inertia_kg_m2 * gear.gear_ratio**2 * alpha
        # The crank is behind the encoder while the motor drives it, and ahead while the motor brakes it.
        carried_nm = gear.gear_ratio * filtered(_SMOOTHING, run.torque_nm) - rotor_nm
        flank = np.tanh(carried_nm / (_FLANK_CHANGE * carried_nm.std() + 1e-9))
        behind = flank * math.radians(gear.backlash_deg) / 2 + carried_nm / gear.stiffness_nm_rad
        load = self.load_nm(unknowns, run.crank_rad + unknowns.home_error_rad - behind, omega, alpha)
        through_gear = np.where(load > 0, load / gear.efficiency, load * gear.efficiency)
        torque = (rotor_nm + through_gear + unknowns.viscous_nm_s * omega) / gear.gear_ratio
        return _delayed(torque, unknowns.reading_delay_s * run.table_hz)

    def load_nm(self, unknowns: Unknowns, phi: Array, omega: Array, alpha: Array) -> Array:
        """At a crank that turns forward."""
        load = unknowns.crank_kg_m2 * alpha + unknowns.drag_nm
        load += unknowns.unbalance_cos_nm * np.cos(phi) + unknowns.unbalance_sin_nm * np.sin(phi)
        for name, part in self.parts.items():
            inertia, weight_nm = part.inertia(phi), part.gravity(phi).torque
            load += getattr(unknowns, name) * (inertia.j * alpha + inertia.d1 * omega**2 / 2 + weight_nm)
        travel = self.mechanism.travel(phi)
        process_n = process_force(self.machine.load, travel.x, np.where(travel.d1 < 0, -1.0, 1.0)).n
        return load + (unknowns.friction_n + unknowns.process_share * process_n) * np.abs(travel.d1)


def _delayed(periodic: Array, phase: float) -> Array:
    return filtered(np.exp(-2j * np.pi * phase * np.arange(len(periodic) // 2 + 1)), periodic)


def torque_model(machine: Machine) -> TorqueModel:
    spec, mechanism, friction_n = machine.mechanism, build_mechanism(machine), machine.load.friction_n
    if spec.type == "linkage":
        return TorqueModel(machine, mechanism, Unknowns(1, 0, friction_n, 0), {"moving": mechanism})

    def only(**mass: float) -> Mechanism:
        masses = {"slider_kg": 0, "rod_kg": 0, "crank_inertia_kg_m2": 0} | mass
        return build_mechanism(machine.model_copy(update={"mechanism": spec.model_copy(update=masses)}))

    in_file = Unknowns(spec.slider_kg, spec.crank_inertia_kg_m2, friction_n, 0, rod_kg=spec.rod_kg)
    return TorqueModel(machine, mechanism, in_file, {"moving": only(slider_kg=1), "rod_kg": only(rod_kg=1)})
