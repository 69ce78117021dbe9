"""The rotor and the mechanism: two masses, joined by an elastic gear with backlash.

With the gear's twist δ = θ/N − φ, its torque τ at the crank, the mechanism's inertia J(φ), and the force F
that opposes the tool, which depends on the tool's position and on its stroke:

    rotor    Jm θ̈ = T − τ/N − losses
    crank    J φ̈ + J′ φ̇²/2 = τ − gravity(φ) − F |x′(φ)| sign φ̇

The crank's state is w = √J φ̇, whose half square is its kinetic energy. That turns the second line
into ẇ = (torques)/√J, with no term in φ̇², so a symplectic Euler step keeps the energy.
"""

import math
from dataclasses import dataclass

import numpy as np

from feedctl.config.machine import Machine
from feedctl.mechanics.load import process_force
from feedctl.mechanics.mechanism import Array, Travel
from feedctl.sim.physics.as_built import AS_IN_FILE, AsBuilt

LONGEST_STEP_S = 125e-6
SHORTEST_STEP_S = LONGEST_STEP_S / 4
_RAD_PER_STEP = 0.45  # of the gear's fastest vibration: its frequency comes out within 1 %
_NODES = 2048
_NODES_PER_RAD = _NODES / math.tau
_LEAST_INERTIA = 0.01  # as a share of the greatest, or of the rotor's


@dataclass(frozen=True)
class Losses:
    """Assumed: no machine file states them."""

    gear_damping_ratio: float = 0.05
    bearing_drag: float = 0.002  # at the crank, as a share of the motor's rated torque
    dynamic_brake: float = 0.01  # with the servo off: rated torques per rad/s of the motor


class TwoMassModel:
    def __init__(
        self,
        machine: Machine,
        crank_rad: float,
        mass_scale: float,
        losses: Losses,
        built: AsBuilt = AS_IN_FILE,
    ) -> None:
        mechanism, gear, motor = built.mechanism(machine), machine.transmission, machine.motor
        self.ratio = gear.gear_ratio
        self.rotor_kg_m2 = motor.rotor_inertia_kg_m2
        rotor_at_crank = self.rotor_kg_m2 * self.ratio**2

        phi = np.linspace(0, math.tau, _NODES + 1)
        inertia = mass_scale * mechanism.inertia(phi).j
        # A massless crank at a dead centre would vibrate infinitely fast.
        inertia += max(0, _LEAST_INERTIA * max(inertia.max(), rotor_at_crank) - inertia.min())
        gravity = mass_scale * mechanism.gravity(phi).torque
        gravity += built.unbalance_nm * np.cos(phi - math.radians(built.unbalance_deg))
        travel, bearing_nm = mechanism.travel(phi), losses.bearing_drag * motor.rated_torque_nm * self.ratio
        drags = [bearing_nm + _resistance_nm(machine, built, travel, turning) for turning in (1, -1)]
        columns = np.column_stack((inertia**-0.5, gravity, *drags))
        self._table: list[list[float]] = np.hstack((columns[:-1], np.diff(columns, axis=0))).tolist()

        # A gear too stiff for the shortest step is as good as rigid, and is softened to fit.
        lightest = 1 / (1 / rotor_at_crank + 1 / float(inertia.min()))
        self._stiffness = min(gear.stiffness_nm_rad, lightest * (_RAD_PER_STEP / SHORTEST_STEP_S) ** 2)
        self._damping = 2 * losses.gear_damping_ratio * math.sqrt(self._stiffness * lightest)
        self._half_gap = math.radians(gear.backlash_deg) / 2
        self._loss_driving, self._loss_braking = 1 / gear.efficiency - 1, 1 - gear.efficiency
        self.longest_step_s = min(LONGEST_STEP_S, _RAD_PER_STEP / math.sqrt(self._stiffness / lightest))

        self.crank_rad, self.motor_rad = crank_rad, crank_rad * self.ratio
        self.crank_rad_s = self.motor_rad_s = self._w = 0.0
        self._flank = 0
        self._slipped_rad = 0.0
        self.jammed = False
        self.impact_rad_s = 0.0  # the hardest since it was last cleared; positive on the driving flank

    def slip(self, crank_rad: float) -> None:
        self.crank_rad -= crank_rad
        self._slipped_rad += crank_rad

    def step(self, h: float, torque_nm: float) -> None:
        phi, ratio, speed = self.crank_rad, self.ratio, self.motor_rad_s
        node, share = divmod(phi * _NODES_PER_RAD, 1)
        root, gravity, ahead, back, d_root, d_gravity, d_ahead, d_back = self._table[int(node) % _NODES]
        root += share * d_root

        twist = self.motor_rad / ratio - self._slipped_rad - phi
        flank = 1 if twist > self._half_gap else -1 if twist < -self._half_gap else 0
        gear_nm = 0.0
        if flank:
            closing = speed / ratio - self._w * root
            gear_nm = self._stiffness * (twist - flank * self._half_gap) + self._damping * closing
            if self._half_gap:
                if gear_nm * flank < 0:  # teeth push and never pull
                    gear_nm = 0.0
                if flank != self._flank and abs(closing) > abs(self.impact_rad_s):
                    self.impact_rad_s = closing
        self._flank = flank

        # Friction takes speed away and never reverses it, so it also holds a body at rest.
        w = self._w + h * root * (gear_nm - gravity - share * d_gravity)
        drag = h * root * (ahead + share * d_ahead if w > 0 else back + share * d_back)
        self._w = w = 0.0 if self.jammed else w - drag if w > drag else w + drag if w < -drag else 0.0
        root += d_root * _NODES_PER_RAD * h * w * root / 2  # half way through the step, or energy leaks
        self.crank_rad_s = w * root
        self.crank_rad = phi + h * w * root

        load = h * gear_nm / (ratio * self.rotor_kg_m2)
        drag = abs(load) * (self._loss_driving if load * speed >= 0 else self._loss_braking)
        speed += h * torque_nm / self.rotor_kg_m2 - load
        self.motor_rad_s = speed = speed - drag if speed > drag else speed + drag if speed < -drag else 0.0
        self.motor_rad += h * speed


def _resistance_nm(machine: Machine, built: AsBuilt, travel: Travel, turning: int) -> Array:
    """At the crank, from the forces that oppose the tool while the crank turns forward (1) or back (−1)."""
    load = machine.load
    process_n = process_force(load, travel.x, np.where(turning * travel.d1 < 0, -1.0, 1.0)).n
    return (built.friction_scale * load.friction_n + built.process_force_scale * process_n) * np.abs(
        travel.d1
    )
