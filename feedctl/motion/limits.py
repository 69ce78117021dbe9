"""The limits of a machine and of a profile, as data that the check and the optimiser both read."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from feedctl.config.drivetrain import Motor
from feedctl.config.laws import OptimalLaw, PointsLaw, Window
from feedctl.config.profile import Profile
from feedctl.errors import InputError
from feedctl.mechanics.mechanism import Array, Mechanism
from feedctl.motion.curves import Curves, MachineModel
from feedctl.motion.laws.angle_law import angles_of

Kind = Literal["hard", "shock", "feed"]
Zones = tuple[tuple[float, float], ...]
# How far a cam in whole pulses may pass a limit of each kind. A law may not.
TABLE_TOLERANCE: dict[Kind, float] = {"hard": 0, "shock": 0.01, "feed": 0.002}
# How far the steps of a speed table may pass a limit on the feed.
ROW_FEED_TOLERANCE = 0.1


@dataclass(frozen=True)
class Limit:
    name: str  # in JSON
    title: str  # in words
    unit: str
    set_by: str  # its key in the machine file or the profile
    allowed: float
    measure: Callable[[Curves], Array]
    kind: Kind = "hard"
    rule: Literal["peak", "floor", "rms", "mean"] = "peak"
    signed: bool = False  # the measure can be negative, and its size counts
    needs_smooth: bool = False  # a step of acceleration makes it unbounded
    zones: Zones = ()  # crank angles between which it holds; none for the whole turn
    envelope: Callable[[Curves], Array] | None = None  # the share of `allowed` that each sample may use

    def shares(self, curves: Curves) -> Array:
        """At each sample, with its sign."""
        shares = self.measure(curves) / self.allowed
        return shares / self.envelope(curves) if self.envelope else shares

    def covers(self, phi: Array) -> NDArray[np.bool_]:
        inside = [(start <= phi) & (phi <= end) for start, end in self.zones or ((-math.inf, math.inf),)]
        return np.asarray(np.any(inside, axis=0))

    def loosened(self, share: float) -> "Limit":
        return replace(self, allowed=self.allowed * (1 - share if self.rule == "floor" else 1 + share))


def limits_for(profile: Profile, model: MachineModel) -> list[Limit]:
    return [*_feed_limits(profile, model.mechanism), *_motor_limits(model), *_shock_limits(model)]


def torque_available(motor: Motor, rpm: Array) -> Array:
    """The peak torque at each speed. The curve is level beyond its ends."""
    if not motor.torque_speed_curve:
        return np.full_like(rpm, motor.peak_torque_nm)
    speeds, torques = np.array([(point.rpm, point.torque_nm) for point in motor.torque_speed_curve]).T
    return np.minimum(np.interp(rpm, speeds, torques), motor.peak_torque_nm)


def _motor_limits(model: MachineModel) -> list[Limit]:
    machine, motor, torque = model.machine, model.machine.motor, attrgetter("torque")
    rate_hz, slower = min((machine.plc.max_pulse_hz, "plc"), (machine.drive.max_pulse_hz, "drive"))
    peak = Limit("peak_torque_nm", "peak torque", "N·m", "motor.peak_torque_nm", motor.peak_torque_nm, torque)
    if motor.torque_speed_curve:
        peak = replace(
            peak,
            set_by="motor.torque_speed_curve",
            envelope=lambda curves: torque_available(motor, curves.motor_rpm) / motor.peak_torque_nm,
        )
    return [
        Limit("motor_rpm", "motor speed", "rpm", "motor.max_rpm", motor.max_rpm, attrgetter("motor_rpm")),
        replace(peak, signed=True),
        Limit(
            *("rms_torque_nm", "RMS torque", "N·m", "motor.rated_torque_nm", motor.rated_torque_nm, torque),
            rule="rms",
        ),
        Limit(
            *("pulse_rate_hz", "pulse rate", "Hz", f"{slower}.max_pulse_hz", rate_hz),
            measure=lambda curves: curves.crank.omega * model.pulses_per_rad,
            rule="mean" if machine.playback == "cam" else "peak",  # a cam's master is steady
        ),
    ]


def _shock_limits(model: MachineModel) -> list[Limit]:
    return [
        Limit(key, title, unit, f"shock.{key}", allowed, attrgetter(curve), "shock", "peak", True, smooth)
        for key, title, unit, curve, smooth in (
            ("slider_jerk_m_s3", "slider jerk", "m/s³", "jerk", True),
            ("torque_rate_nm_s", "torque rate", "N·m/s", "torque_rate", True),
            ("slider_accel_m_s2", "slider acceleration", "m/s²", "accel", False),
        )
        if (allowed := getattr(model.machine.shock, key)) is not None
    ]


def _feed_limits(profile: Profile, mechanism: Mechanism) -> list[Limit]:
    law = profile.law
    if isinstance(law, PointsLaw):
        highest = max(point.feed_m_min for point in profile.feed_points)
        return [replace(_feed("feed_m_min", "feed", highest), set_by="law.points")]
    if not isinstance(law, OptimalLaw):
        feed = getattr(law, "feed_m_min", None)
        return [_feed("feed_m_min", "feed", feed)] if feed else []

    inner, window = mechanism.inner_dead_centre_rad, law.window
    forward, back = (0, inner), (inner, math.tau)
    one_way = law.return_feed_m_min is not None
    limits = []
    capped: Zones = (forward,) if one_way else ()
    if window and law.feed_m_min:
        held = _window_zones(profile, window, mechanism)
        if window.outside_feed_m_min:
            capped = held = held[:1]
            outside = ((0, held[0][0]), (held[0][1], inner if one_way else math.tau))
            cap = _feed("outside_feed_m_min", "feed outside the window", window.outside_feed_m_min, outside)
            limits.append(replace(cap, set_by="law.window.outside_feed_m_min"))
        if window.tolerance_percent:
            lowest = law.feed_m_min * (1 - window.tolerance_percent / 100)
            floor = _feed(
                "window_feed_m_min", "lowest feed in the window", lowest, held[: 1 if one_way else 2]
            )
            limits.append(replace(floor, set_by="law.window.tolerance_percent", rule="floor"))
    if law.feed_m_min:
        limits.insert(0, _feed("feed_m_min", "feed", law.feed_m_min, capped))
    if law.return_feed_m_min:
        limits.append(_feed("return_feed_m_min", "return feed", law.return_feed_m_min, (back,)))
    return limits


def _feed(name: str, title: str, allowed: float, zones: Zones = ()) -> Limit:
    def measure(curves: Curves) -> Array:
        return curves.feed * (60 * curves.geometry.direction)

    return Limit(name, title, "m/min", f"law.{name}", allowed, measure, "feed", zones=zones)


def _window_zones(profile: Profile, window: Window, mechanism: Mechanism) -> Zones:
    """On the forward stroke, and on the return."""
    place, stroke_mm = profile.source.where("law", "window"), 1000 * mechanism.stroke_m
    span = f"the window from {window.from_mm:g} to {window.to_mm:g} mm"
    if window.from_mm >= stroke_mm or window.to_mm > stroke_mm * 1.001:
        raise InputError(f"{place}: {span} passes the end of the stroke at {stroke_mm:.6g} mm. Shorten it.")
    if window.tolerance_percent and not 0 < window.from_mm < window.to_mm < stroke_mm * (1 - 1e-9):
        raise InputError(
            f"{place}: {span} reaches a dead centre, where the feed is always 0. With tolerance_percent, "
            f"keep it clear of 0 and {stroke_mm:.6g} mm."
        )
    (start, end), (back_end, back_start) = angles_of(
        mechanism, np.array([window.from_mm, window.to_mm]) / 1000
    )
    return (float(start), float(end)), (float(back_start), float(back_end))
