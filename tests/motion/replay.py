"""A slider-crank's cam, worked out again with no code of the planner's.

It uses scipy's periodic spline, the positions of the pin and the slider, and Lagrange's equation with
every derivative taken by differences.
"""

from types import SimpleNamespace

import numpy as np
from scipy.interpolate import CubicSpline


def replay(result, force_share=1, samples=24_000):
    """The cam of `plan --json` on the plan's machine. Positions are in mm and feeds in m/min."""
    data, machine = result.to_json(), result.machine
    gear, load = machine.transmission, machine.load
    table, period = np.array(data["cam_table"]), data["cycles_per_table"] / data["cycle_hz"]
    knots, time_s = np.linspace(0, period, len(table)), (np.arange(samples) + 0.5) / samples * period
    steady = 2 * np.pi * (table[-1] - table[0]) / gear.pulses_per_rev / period
    spline = CubicSpline(
        knots, _closed(2 * np.pi * table / gear.pulses_per_rev - steady * knots), bc_type="periodic"
    )
    phi, omega, alpha = spline(time_s) + steady * time_s, spline(time_s, 1) + steady, spline(time_s, 2)

    travel, inertia, energy = _mechanism(machine.mechanism)
    x, lever = travel(phi), _slope(travel)(phi)
    feed = lever * omega
    force = np.full(samples, float(load.cutting_force_n))
    if load.force_curve:
        force += np.interp(1000 * x, *zip(*((p.mm, p.force_n) for p in load.force_curve), strict=True), 0, 0)
    force *= {"both": True, "forward": feed > 0, "return": feed < 0}[load.acts_on]
    crank = inertia(phi) * alpha + _slope(inertia)(phi) * omega**2 / 2 + _slope(energy)(phi)
    crank += (force_share * force + load.friction_n) * np.sign(feed) * lever
    crank *= np.where(crank * omega > 0, 1 / gear.efficiency, gear.efficiency)
    torque = gear.gear_ratio * machine.motor.rotor_inertia_kg_m2 * alpha + crank / gear.gear_ratio
    accel = _slope(_slope(travel))(phi) * omega**2 + lever * alpha
    return SimpleNamespace(
        time_s=time_s,
        crank_deg=np.degrees(phi),
        rpm=omega * gear.gear_ratio * 30 / np.pi,
        mm=1000 * x,
        feed=60 * feed,
        jerk=np.gradient(accel, time_s),
        torque=torque,
        rms=np.sqrt(np.mean(torque**2)),
        power=torque * omega * gear.gear_ratio,
    )


def resistor_w(motion, capacitor_j):
    """Step by step, over three tables."""
    step_s, stored = motion.time_s[1] - motion.time_s[0], 0
    for _ in range(3):
        burnt = 0
        for power in motion.power.tolist():
            stored = max(stored - power * step_s, 0)
            burnt, stored = burnt + max(stored - capacitor_j, 0), min(stored, capacitor_j)
    return burnt / step_s / len(motion.power)


def assert_within_the_machine(result):
    """With the process force, without it and with half of it. The allowances are the published ones."""
    motor, shock = result.machine.motor, result.machine.shock
    for share in 1, 0.5, 0:
        motion = replay(result, share)
        assert abs(motion.torque).max() <= 1.0002 * motor.peak_torque_nm
        assert motion.rms <= 1.0002 * motor.rated_torque_nm
    assert abs(motion.rpm).max() <= 1.0001 * motor.max_rpm
    assert abs(motion.jerk).max() <= 1.01 * (shock.slider_jerk_m_s3 or np.inf)


def _closed(values):
    return np.append(values[:-1], values[0])


def _slope(function, step=1e-4):
    return lambda phi: (function(phi + step) - function(phi - step)) / 2 / step


def _mechanism(spec):
    """The tool's travel, the reduced inertia and the potential energy, as functions of the crank angle."""
    crank, rod, offset = spec.crank_mm / 1000, spec.rod_mm / 1000, spec.offset_mm / 1000

    def pin(phi):
        return crank * np.exp(1j * (phi + np.arcsin(offset / (crank + rod))))

    def slider(phi):
        return pin(phi).real + np.sqrt(rod**2 - (pin(phi).imag - offset) ** 2) + 1j * offset

    def inertia(phi):
        a, b = _slope(pin)(phi), _slope(slider)(phi)
        moving = spec.slider_kg * abs(b) ** 2 + spec.rod_kg * (abs(a + b) ** 2 / 4 + abs(a - b) ** 2 / 12)
        return spec.crank_inertia_kg_m2 + (1 + spec.twin) * moving

    def energy(phi):
        moment = spec.slider_kg * slider(phi) + spec.rod_kg * (pin(phi) + slider(phi)) / 2
        return 9.80665 * (not spec.twin) * (-moment.real if spec.vertical else moment.imag)

    return (lambda phi: (slider(0.0) - slider(phi)).real), inertia, energy
