"""Folding samples from many cycles into one pass through the table.

The bus gives a few samples a cycle, but each says where in the table it was taken, and the motion
repeats. So the crank's angle is a steady turning (none in a swing) plus one Fourier series through all
the samples, and the torque is another.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from feedctl.control.controller import Sample
from feedctl.mechanics.mechanism import Array
from feedctl.motion.result import Plan
from feedctl.motion.solver.threads import one_thread
from feedctl.tuning.timing import timing_of

HARMONICS = 36
NODES = 720
PHASE = np.arange(NODES) / NODES
# A harmonic n of a motion with finite jerk is below about this many radians over n³.
_SMOOTHNESS_RAD = 5.0


@dataclass(frozen=True)
class Folded:
    """What one run measured. The curves are at `PHASE`, equal in time over one table."""

    plan: Plan  # what ran
    speed_percent: int
    table_hz: float
    sample_phase: Array
    sample_crank_rad: Array
    sample_torque_nm: Array
    crank_rad: Array
    crank_rad_s: Array
    crank_rad_s2: Array
    torque_nm: Array
    lag_s: float  # behind the command
    # Of the samples about the fits: how well the motion repeats.
    scatter_rad: float
    scatter_nm: float
    noise_rad_s: Array  # the error of `crank_rad_s` that this scatter alone would give


@one_thread()
def fold(samples: Sequence[Sample], origin_pulses: int, plan: Plan, speed_percent: int) -> Folded:
    """`origin_pulses` is the drive's position where the table parks."""
    machine, timing = plan.machine, timing_of(plan)
    table_hz = timing.table_hz * speed_percent / 100
    phase = timing.phase_of(samples, origin_pulses)
    angles = timing.angles_of(samples, origin_pulses)
    torque_nm = np.array([sample.torque_percent for sample in samples]) * machine.motor.rated_torque_nm / 100

    at_samples, at_nodes, slopes = waves(phase), waves(PHASE), waves(PHASE, derivative=1)
    order = np.r_[0, np.tile(np.arange(1, HARMONICS + 1), 2)]
    prior = np.diag((order**3 * math.tau / machine.transmission.pulses_per_rev / _SMOOTHNESS_RAD) ** 2)
    fit = np.linalg.solve(at_samples.T @ at_samples + prior, at_samples.T)

    def scatter(values: Array) -> float:
        return math.sqrt(np.sum((at_samples @ (fit @ values) - values) ** 2) / (len(phase) - len(order)))

    ripple = angles - timing.advance_rad * phase
    terms = fit @ ripple
    crank_rad = timing.advance_rad * PHASE + at_nodes @ terms
    return Folded(
        plan=plan,
        speed_percent=speed_percent,
        table_hz=table_hz,
        sample_phase=phase,
        sample_crank_rad=angles,
        sample_torque_nm=torque_nm,
        crank_rad=crank_rad,
        crank_rad_s=table_hz * (timing.advance_rad + slopes @ terms),
        crank_rad_s2=table_hz**2 * waves(PHASE, derivative=2) @ terms,
        torque_nm=at_nodes @ (fit @ torque_nm),
        lag_s=phase_lag(timing.commanded_rad(PHASE), crank_rad, timing.advance_rad) / table_hz,
        scatter_rad=scatter(ripple),
        scatter_nm=scatter(torque_nm),
        noise_rad_s=table_hz * scatter(ripple) * np.linalg.norm(slopes @ fit, axis=1),
    )


def phase_lag(leading_rad: Array, lagging_rad: Array, advance_rad: float) -> float:
    """As a share of the table: by the mean angles of two turns, or by the fundamentals of two swings."""
    if advance_rad:
        return float(np.mean(leading_rad - lagging_rad)) / advance_rad
    return float(np.angle(np.fft.rfft(leading_rad)[1] / np.fft.rfft(lagging_rad)[1])) / math.tau


def waves(phase: Array, harmonics: int = HARMONICS, derivative: int = 0) -> Array:
    """A constant, the cosines and the sines, as (places, 1 + 2 harmonics); or a derivative in phase."""
    rates = 1j * math.tau * np.arange(1, harmonics + 1)
    turned = rates**derivative * np.exp(np.outer(phase, rates))
    return np.column_stack((np.full_like(phase, derivative == 0), turned.real, turned.imag))
