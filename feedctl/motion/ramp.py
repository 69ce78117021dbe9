"""Starting and stopping. The PLC scales the whole table's speed, linearly in time."""

import math

import numpy as np

from feedctl.motion.curves import Curves
from feedctl.motion.limits import torque_available

SHORTEST_RAMP_S = 0.3
LONGEST_RAMP_S = 30.0
_LEAST_HEADROOM = 0.01  # of the peak torque

# As the PLC program has them. A test runs that program against `seconds_with_ramps`.
_CREEP = 0.02  # of full speed
_BRAKE_MARGIN = 1.1
_APPROACH_S = 0.03  # at creep speed, before the end
_PAUSE_S = 0.03  # before the last, counted pulses


def stall_torque_nm(curves: Curves) -> float | None:
    """The torque needed at creep speed, if the motor lacks it. At full speed, inertia may hide that."""
    creeping = curves.faster(1e-9)
    needed = float(np.abs([creeping.torque, creeping.dry.torque]).max())
    return needed if needed > torque_available(curves.model.machine.motor, np.zeros(1))[0] else None


def ramp_needed_s(curves: Curves) -> float:
    """The shortest start or stop whose extra torque fits under the motor's peak.

    The ramp adds J ω / ramp at the crank. On the way, the motion's own torque lies between its values at
    rest and at full speed, with and without the process force.
    """
    model, creeping = curves.model, curves.faster(1e-9)
    motor, gear = model.machine.motor, model.machine.transmission
    inertia = model.rotor_kg_m2 + curves.geometry.inertia.j / gear.efficiency
    used = np.abs([case.torque for case in (curves, curves.dry, creeping, creeping.dry)]).max(axis=0)
    headroom = torque_available(motor, curves.motor_rpm) - used
    extra = inertia * np.abs(curves.crank.omega) / gear.gear_ratio
    return float((extra / np.maximum(headroom, _LEAST_HEADROOM * motor.peak_torque_nm)).max())


def ramp_for(curves: Curves) -> float:
    """In whole hundredths of a second, within what the PLC takes."""
    return min(max(math.ceil(100 * ramp_needed_s(curves)) / 100, SHORTEST_RAMP_S), LONGEST_RAMP_S)


def seconds_with_ramps(full_speed_s: float, ramp_s: float, peak_to_mean_rate: float) -> float:
    """From the first pulse to parked, for a run that would take `full_speed_s` without ramps.

    The PLC brakes along a curve that is made for the table's highest pulse rate, with a margin. So a stop
    takes longer than a start. A short run never reaches full speed.
    """
    stop_s, approach_s = ramp_s * _BRAKE_MARGIN * peak_to_mean_rate, _APPROACH_S * peak_to_mean_rate
    # At a share L of full speed, a ramp has covered L² / 2 of its own time at full speed.
    room_s = full_speed_s - _CREEP * approach_s + ramp_s * _CREEP**2 / 2
    top = min(math.sqrt(max(2 * room_s / (ramp_s + stop_s), _CREEP**2)), 1)
    level_s = (room_s - (ramp_s + stop_s) * top**2 / 2) / top
    return (ramp_s + stop_s) * (top - _CREEP) + level_s + stop_s * _CREEP / 2 + approach_s + _PAUSE_S
