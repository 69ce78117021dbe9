"""Limits, as data that the check and the optimiser both read."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Literal, NamedTuple

import numpy as np

from feedctl.config.drivetrain import CurvePoint, Motor
from feedctl.mechanics.mechanism import Array
from feedctl.motion.braking import resistor_power
from feedctl.motion.curves import Curves, MachineModel

Kind = Literal["hard", "shock", "feed", "position"]
Measure = Callable[[Curves], Array]
# How far a cam in whole pulses may exceed a limit of each kind. A law may not.
TABLE_TOLERANCE: dict[Kind, float] = {"hard": 0, "shock": 0.01, "feed": 0.002, "position": 0}
# How far the steps of a speed table may exceed a limit on the feed.
ROW_FEED_TOLERANCE = 0.1
BRAKING = "resistor_w"
_NO_RESISTOR_W = 0.001  # stands for 0, of which there can be no share


class Zone(NamedTuple):
    """A stretch of one stroke."""

    direction: int  # +1 for the forward stroke, −1 for the return
    from_m: float = -math.inf
    to_m: float = math.inf


@dataclass(frozen=True)
class Limit:
    name: str  # in JSON
    title: str  # in words
    unit: str
    set_by: str  # its key in the machine file or the profile
    allowed: float
    measure: Measure
    kind: Kind = "hard"
    rule: Literal["peak", "floor", "rms", "mean"] = "peak"
    signed: bool = False  # the measure can be negative, and its size counts
    needs_smooth: bool = False  # a step of acceleration makes it unbounded
    zones: tuple[Zone, ...] = ()  # where it holds; none for the whole cycle
    envelope: Measure | None = None  # the share of `allowed` that each sample may use
    force_shares: tuple[float, ...] = (1,)  # of the process force, with each of which it must hold
    held: bool = True  # by the optimiser, at its samples; otherwise only a whole motion can be judged

    def cases(self, curves: Curves) -> list[Curves]:
        """The motion under each load that counts."""
        return [
            curves if share == 1 else replace(curves, force_share=share) if share else curves.dry
            for share in self.force_shares
        ]

    def shares(self, curves: Curves) -> Array:
        """At each sample, with its sign, under the load that `curves` has."""
        shares = self.measure(curves) / self.allowed
        return shares / self.envelope(curves) if self.envelope else shares

    def extremes(self, curves: Curves) -> tuple[Array, Array]:
        """The lowest and the highest share at each sample, under any load."""
        shares = [self.shares(case) for case in self.cases(curves)]
        return np.minimum(shares[0], shares[-1]), np.maximum(shares[0], shares[-1])

    def outside_m(self, curves: Curves) -> Array:
        """How far each sample is from the nearest zone on its stroke; not above 0 inside one."""
        if not self.zones:
            return np.full_like(curves.position, -math.inf)
        x, direction = curves.position, curves.geometry.direction
        apart = [
            np.where(direction == zone.direction, np.maximum(zone.from_m - x, x - zone.to_m), math.inf)
            for zone in self.zones
        ]
        return np.asarray(np.min(apart, axis=0))

    def loosened(self, share: float) -> "Limit":
        return replace(self, allowed=self.allowed * (1 - share if self.rule == "floor" else 1 + share))


def feed_limit(name: str, title: str, allowed_m_min: float, *zones: Zone) -> Limit:
    return Limit(name, title, "m/min", f"law.{name}", allowed_m_min, _feed_m_min, "feed", zones=zones)


def drivetrain_limits(model: MachineModel, pulse_rate: Measure, rule: Literal["peak", "mean"]) -> list[Limit]:
    """The machine file's limits. The playback says how the pulse rate follows from the motion."""
    return [
        *_motor_limits(model),
        *_pulse_limits(model, pulse_rate, rule),
        *_braking_limits(model),
        *_shock_limits(model),
    ]


def torque_available(motor: Motor, rpm: Array) -> Array:
    """The peak torque at each speed."""
    return _along(motor.torque_speed_curve, motor.peak_torque_nm, rpm)


def continuous_torque(motor: Motor, rpm: Array) -> Array:
    return _along(motor.continuous_torque_curve, motor.rated_torque_nm, rpm)


def _along(curve: tuple[CurvePoint, ...], rating_nm: float, rpm: Array) -> Array:
    """A curve only lowers the rating, and is level beyond its ends."""
    if not curve:
        return np.full_like(rpm, rating_nm)
    speeds, torques = np.array([(point.rpm, point.torque_nm) for point in curve]).T
    return np.minimum(np.interp(np.abs(rpm), speeds, torques), rating_nm)


def _feed_m_min(curves: Curves) -> Array:
    return 60 * np.abs(curves.feed)


def _force_shares(model: MachineModel) -> tuple[float, ...]:
    """Torque rises or falls steadily with the force, so any force between lies between these two."""
    return (1, 0) if model.machine.load.has_process_force else (1,)


def _motor_limits(model: MachineModel) -> list[Limit]:
    machine, motor, torque = model.machine, model.machine.motor, attrgetter("torque")
    reserve, loads = machine.drive.speed_reserve_percent, _force_shares(model)
    speed = Limit(
        *("motor_rpm", "motor speed", "rpm", "drive.speed_reserve_percent" if reserve else "motor.max_rpm"),
        *(motor.max_rpm * (1 - reserve / 100), lambda curves: np.abs(curves.motor_rpm)),
    )
    peak = Limit("peak_torque_nm", "peak torque", "N·m", "motor.peak_torque_nm", motor.peak_torque_nm, torque)
    if motor.torque_speed_curve:
        peak = replace(
            peak,
            set_by="motor.torque_speed_curve",
            envelope=lambda curves: torque_available(motor, curves.motor_rpm) / motor.peak_torque_nm,
        )
    rms = Limit("rms_torque_nm", "RMS torque", "N·m", "motor.rated_torque_nm", motor.rated_torque_nm, torque)
    if motor.continuous_torque_curve:
        rms = replace(
            rms,
            set_by="motor.continuous_torque_curve",
            envelope=lambda curves: continuous_torque(motor, curves.motor_rpm) / motor.rated_torque_nm,
        )
    # Through a lossy gear the mean square is not quite convex in the force, so half of it is tried too.
    lossy = len(loads) > 1 and machine.transmission.efficiency < 1
    return [
        speed,
        replace(peak, signed=True, force_shares=loads),
        replace(rms, rule="rms", force_shares=(1, 0.5, 0) if lossy else loads),
    ]


def _pulse_limits(model: MachineModel, rate: Measure, rule: Literal["peak", "mean"]) -> list[Limit]:
    machine = model.machine
    rates = [(machine.plc.max_pulse_hz, "plc")] if machine.has_plc else []
    rates += [(machine.drive.max_pulse_hz, "drive")] if machine.has_drive else []
    if not rates or not machine.transmission.has_pulses:
        return []
    rate_hz, slower = min(rates)
    return [Limit("pulse_rate_hz", "pulse rate", "Hz", f"{slower}.max_pulse_hz", rate_hz, rate, rule=rule)]


def _braking_limits(model: MachineModel) -> list[Limit]:
    if not (braking := model.machine.drive.braking):
        return []
    return [
        Limit(
            *(BRAKING, "braking resistor power", "W", "drive.braking.resistor_w"),
            allowed=max(braking.resistor_w, _NO_RESISTOR_W),
            measure=lambda curves: resistor_power(curves, braking.capacitor_j),
            rule="mean",
            force_shares=_force_shares(model),
            held=False,
        )
    ]


def _shock_limits(model: MachineModel) -> list[Limit]:
    return [
        Limit(
            *(key, title, unit, f"shock.{key}", allowed, attrgetter(curve), "shock"),
            signed=True,
            needs_smooth=curve != "accel",
            force_shares=_force_shares(model) if curve == "torque_rate" else (1,),
        )
        for key, title, unit, curve in (
            ("slider_jerk_m_s3", "slider jerk", "m/s³", "jerk"),
            ("torque_rate_nm_s", "torque rate", "N·m/s", "torque_rate"),
            ("slider_accel_m_s2", "slider acceleration", "m/s²", "accel"),
        )
        if (allowed := getattr(model.machine.shock, key)) is not None
    ]
