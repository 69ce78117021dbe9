"""The motor torque that a measured motion needs, as a function of the unknowns.

With θ the encoder's angle at the crank, and φ = θ + home error − the gear's give:

    load   = J(φ) α + J′(φ) ω²/2 + gravity(φ) + unbalance(φ) + (friction + process force) |x′(φ)| + drag
    torque = (N² Jm α + load with the gear's losses + viscous drag × ω) / N

The simulator has equations of its own, so each checks the other.
"""

import math
from typing import NamedTuple

import numpy as np

from feedctl.config.machine import Machine
from feedctl.mechanics.build import build_mechanism
from feedctl.mechanics.load import process_force
from feedctl.mechanics.mechanism import Array, Mechanism
from feedctl.motion.following import filtered
from feedctl.motion.loops import Spectrum
from feedctl.tuning.folding import HARMONICS, NODES, PHASE, Folded

# A series that simply ended would spread each knock of the gear over the whole cycle.
_SMOOTHING = 1 / (1 + (np.arange(NODES // 2 + 1) / (0.75 * HARMONICS)) ** 8)
_FLANK_CHANGE = 0.2  # of the torque's spread
_ANGLES = np.linspace(0, math.tau, 2881)  # the mechanism is worked out once, at these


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


class TorqueModel:
    def __init__(self, machine: Machine) -> None:
        spec, load, mechanism = machine.mechanism, machine.load, build_mechanism(machine)
        self.machine, self.stroke_m = machine, mechanism.stroke_m
        self.rotor_kg_m2 = machine.motor.rotor_inertia_kg_m2 * machine.transmission.gear_ratio**2
        self.process_differs_from_friction = bool(load.force_curve) or (
            load.has_process_force and load.acts_on != "both"
        )

        # Inertia, its slope and gravity, for one unit of `moving` and of `rod_kg`.
        if spec.type == "linkage":
            self.in_file = Unknowns(1, 0, load.friction_n, 0)
            self._moving, self._rod = _terms(mechanism), np.zeros((3, len(_ANGLES)))
        else:
            self.in_file = Unknowns(
                spec.slider_kg, spec.crank_inertia_kg_m2, load.friction_n, 0, rod_kg=spec.rod_kg
            )
            self._moving, self._rod = (_terms(_with_only(machine, key)) for key in ("slider_kg", "rod_kg"))
        self.unit_kg_m2 = float(self._moving[0].max())
        travel = mechanism.travel(_ANGLES)
        self._lever_m = np.abs(travel.d1)
        self._process_n = process_force(load, travel.x, np.where(travel.d1 < 0, -1.0, 1.0)).n

    def at_samples_nm(self, unknowns: Unknowns, run: Folded) -> Array:
        torque = self.torque_nm(unknowns, run)
        return np.interp(run.sample_phase, np.append(PHASE, 1), np.append(torque, torque[0]))

    def torque_nm(self, unknowns: Unknowns, run: Folded) -> Array:
        """At the run's instants, as the drive would report it."""
        gear, late = self.machine.transmission, _delay(unknowns.table_delay_s, run)
        omega, alpha = filtered(_SMOOTHING * late, np.column_stack((run.crank_rad_s, run.crank_rad_s2))).T
        rotor_nm = self.rotor_kg_m2 * alpha
        # The crank is behind the encoder while the motor drives it, and ahead while the motor brakes it.
        carried_nm = gear.gear_ratio * filtered(_SMOOTHING, run.torque_nm) - rotor_nm
        flank = np.tanh(carried_nm / (_FLANK_CHANGE * carried_nm.std() + 1e-9))
        behind = flank * math.radians(gear.backlash_deg) / 2 + carried_nm / gear.stiffness_nm_rad
        load = self.load_nm(unknowns, run.crank_rad + unknowns.home_error_rad - behind, omega, alpha)
        through_gear = np.where(load > 0, load / gear.efficiency, load * gear.efficiency)
        torque = (rotor_nm + through_gear + unknowns.viscous_nm_s * omega) / gear.gear_ratio
        return filtered(_delay(unknowns.reading_delay_s, run), torque)

    def load_nm(self, unknowns: Unknowns, phi: Array, omega: Array, alpha: Array) -> Array:
        """At a crank that turns forward."""
        inertia, slope, static_nm = unknowns.moving * self._moving + unknowns.rod_kg * self._rod
        static_nm += (unknowns.friction_n + unknowns.process_share * self._process_n) * self._lever_m
        inertia, slope, static_nm = (
            np.interp(phi % math.tau, _ANGLES, term) for term in (inertia, slope, static_nm)
        )
        static_nm += unknowns.unbalance_cos_nm * np.cos(phi) + unknowns.unbalance_sin_nm * np.sin(phi)
        return np.asarray(
            (inertia + unknowns.crank_kg_m2) * alpha + slope * omega**2 / 2 + static_nm + unknowns.drag_nm
        )


def _with_only(machine: Machine, mass: str) -> Mechanism:
    masses = {"slider_kg": 0, "rod_kg": 0, "crank_inertia_kg_m2": 0} | {mass: 1}
    return build_mechanism(
        machine.model_copy(update={"mechanism": machine.mechanism.model_copy(update=masses)})
    )


def _terms(mechanism: Mechanism) -> Array:
    inertia = mechanism.inertia(_ANGLES)
    return np.array([inertia.j, inertia.d1, mechanism.gravity(_ANGLES).torque])


def _delay(seconds: float, run: Folded) -> Spectrum:
    return np.asarray(np.exp(-1j * math.tau * seconds * run.table_hz * np.arange(NODES // 2 + 1)))
