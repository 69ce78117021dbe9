"""Short ways to a plan, and a second opinion on the example's cam."""

import functools
import json

import numpy as np
from scipy.interpolate import CubicSpline

from feedctl.config.profile import Profile
from feedctl.motion.planner import bare_plan, plan
from tests.support import machine_with

TRAPEZOID = {"type": "trapezoid", "feed_m_min": 40, "ramp_mm": 11, "ramp_shape": "sine"}
SHARP = {"type": "trapezoid", "feed_m_min": 40, "ramp_mm": 5, "ramp_shape": "linear"}
FASTEST = {"type": "optimal", "feed_m_min": 40}
NO_SHOCK_LIMITS = {"slider_jerk_m_s3": None, "torque_rate_nm_s": None}


def reference_machine(**changes):
    """The example machine as the reference values have it: level torques, and no limit on braking."""
    level = {"torque_speed_curve": [], "continuous_torque_curve": []}
    motor, drive = level | changes.get("motor", {}), {"braking": None} | changes.get("drive", {})
    return machine_with(**changes | {"motor": motor, "drive": drive})


def harmonic(rpm):
    return {"type": "harmonic", "crank_rpm": rpm}


def planned(law, points=60, playback="pulse", stroke=None, bare=False, **machine):
    """`points` may be None, to leave table.points out. A `bare` plan is quicker, and has no advice."""
    table = {"points": points} if points else {}
    profile = {"format": 1, "name": "test", "law": law, "table": table, "stroke": stroke}
    return _planned(json.dumps(profile, indent=1), json.dumps(machine | {"playback": playback}), bare)


def on_cam(law, stroke=None, points=None, bare=True, **machine):
    """`stroke` is a length, or the two ends."""
    if stroke:
        stroke = {"from_mm": stroke[0], "to_mm": stroke[1]} if np.ndim(stroke) else {"length_mm": stroke}
    return planned(law, points, "cam", stroke, bare, **machine)


@functools.lru_cache(maxsize=64)
def _planned(profile, machine, bare):
    return (bare_plan if bare else plan)(Profile.parse(profile), reference_machine(**json.loads(machine)))


def broken(result):
    return {check.limit.name for check in result.violations}


def cam_peaks(table, cycle_hz, samples=20_000):
    """The example machine on scipy's periodic spline of a cam, by differences of position and energy."""
    phase = np.linspace(0, 1, len(table))
    ripple = np.array(table) / table[-1] - phase
    at = np.arange(-3, samples + 3) / samples
    spline, dt = CubicSpline(phase, ripple, bc_type="periodic"), 1 / samples / cycle_hz
    phi, omega = 2 * np.pi * (at + spline(at)), 2 * np.pi * cycle_hz * (1 + spline(at, 1))
    pin = 0.03 * np.exp(1j * phi)
    slider = pin.real + np.sqrt(0.3**2 - pin.imag**2)

    def rate(values):
        return np.gradient(values, dt)

    feed = rate(slider)
    rod = 1.3 * (abs(rate((pin + slider) / 2)) ** 2 + abs(rate(slider - pin)) ** 2 / 12)
    energy = 14 * feed**2 + rod + (0.002 + 25 * 0.000841) * omega**2 / 2
    torque = (rate(energy) + 70 * abs(feed)) / omega / 5
    curves = {"feed": 60 * feed, "jerk": rate(rate(feed)), "torque": torque, "torque_rate": rate(torque)}
    return {name: abs(values[3:-3]).max() for name, values in curves.items()}
