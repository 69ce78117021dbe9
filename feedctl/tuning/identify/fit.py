"""The unknowns that best explain the measured torque, and how sure they are.

Each time the torque changes its sign, the gear crosses its backlash and rattles for a few milliseconds.
A rigid model cannot explain that. So the fit is repeated, and each time the samples count for less
wherever they and their neighbours in the cycle missed by more than is usual.

The covariance has three parts: the noise; the misfit, where it is larger than the noise explains; and
the values that the data cannot separate from others, which are assumed and not fitted.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.optimize import least_squares

from feedctl.mechanics.mechanism import Array
from feedctl.motion.solver.threads import one_thread
from feedctl.tuning.folding import Folded
from feedctl.tuning.identify.torque_model import TorqueModel, Unknowns
from feedctl.tuning.timing import timing_of
from feedctl.tuning.trace import rms

_ROUNDS = 4
_NEAR = 0.02  # of a cycle: samples this close together are neighbours
_FEWEST_NEIGHBOURS = 9
_UNUSUAL = 3  # standard deviations, of the mean square miss of such neighbours
_STRETCHES = 16  # of a cycle. The mean miss over one of them is called a lasting miss
_READING_STEP = 0.001  # of the rated torque
_SHOWS = 3  # standard deviations
_DELAY = Unknowns._fields.index("reading_delay_s")
# Standard deviations of what is assumed.
ROD_DOUBT = 0.25  # of the rod's mass in the file
DELAY_DOUBT_S = 0.00025  # of the torque reading, where the runs have no clock to measure it by


@dataclass(frozen=True)
class Fit:
    values: Unknowns
    covariance: Array  # in the order of `Unknowns`
    misfit: float  # the usual lasting miss, as a share of the RMS torque
    excess: float  # the variance of the lasting misses over what the noise explains; at least 1

    @property
    def deviations(self) -> Unknowns:
        return Unknowns(*np.sqrt(np.diag(self.covariance)).tolist())


@one_thread()
def fit_torque(model: TorqueModel, runs: Sequence[Folded]) -> Fit:
    """A delay of the reading that does not show is taken as none. Its doubt still counts."""
    spread, assumed = _doubts(model, runs)
    fit = _fit(model, runs, spread, assumed)
    if assumed[_DELAY] or abs(fit.values.reading_delay_s) > _SHOWS * fit.deviations.reading_delay_s:
        return fit
    spread[_DELAY], assumed[_DELAY] = fit.deviations.reading_delay_s, True
    return _fit(model, runs, spread, assumed)


def _fit(model: TorqueModel, runs: Sequence[Folded], spread: Array, assumed: NDArray[np.bool_]) -> Fit:
    start, free = np.array(model.in_file), (spread > 0) & ~assumed
    moves = np.diag(spread)[:, free]

    def misses_nm(values: Array) -> list[Array]:
        return [model.at_samples_nm(Unknowns(*values), run) - run.sample_torque_nm for run in runs]

    def weighted(values: Array, noise_nm: Array) -> Array:
        return np.asarray(np.concatenate(misses_nm(values)) / noise_nm)

    def with_steps(steps: Array, noise_nm: Array) -> Array:
        """The steps count as misses too. That keeps an unknown at its start if the data do not show it."""
        return np.append(weighted(start + moves @ steps, noise_nm), steps)

    steps = np.zeros(free.sum())
    for _ in range(_ROUNDS):
        by_run = zip(runs, misses_nm(start + moves @ steps), strict=True)
        noise_nm = np.concatenate([_noise_nm(model, run, miss_nm) for run, miss_nm in by_run])
        found = least_squares(with_steps, steps, args=[noise_nm], ftol=1e-4, x_scale="jac")
        steps = found.x
    values = start + moves @ steps
    left = weighted(values, noise_nm)
    lasting_nm, weights = _lasting_misses(runs, left * noise_nm, noise_nm**-2)
    excess = max(1.0, float(weights @ lasting_nm**2) / (len(weights) - len(steps)))
    slopes = np.asarray(found.jac)[: len(left)]
    in_steps = np.linalg.inv(slopes.T @ slopes / excess + np.eye(len(steps)))
    covariance = moves @ in_steps @ moves.T
    for doubt in np.diag(spread)[assumed]:
        pull = slopes.T @ (weighted(values + doubt, noise_nm) - left) / excess
        moved = doubt - moves @ in_steps @ pull
        covariance += np.outer(moved, moved)
    size_nm = max(rms(np.concatenate([run.torque_nm for run in runs])), 1e-9)
    misfit = float(np.median(np.abs(lasting_nm))) / size_nm
    return Fit(Unknowns(*values.tolist()), covariance, misfit, excess)


def _doubts(model: TorqueModel, runs: Sequence[Folded]) -> tuple[Array, NDArray[np.bool_]]:
    """How far each unknown may be from the file's value beforehand, and whether it is assumed."""
    machine, in_file = model.machine, model.in_file
    torque_nm = machine.motor.rated_torque_nm * machine.transmission.gear_ratio
    top_rad_s = machine.motor.max_rpm / machine.transmission.gear_ratio * math.tau / 60
    no_clock = bool(timing_of(runs[0].plan).caveat)
    spread = Unknowns(
        moving=10 * (in_file.moving + model.rotor_kg_m2 / model.unit_kg_m2),
        crank_kg_m2=10 * (in_file.crank_kg_m2 + model.rotor_kg_m2),
        friction_n=2 * torque_nm / model.stroke_m,
        home_error_rad=math.radians(10),
        unbalance_cos_nm=torque_nm,
        unbalance_sin_nm=torque_nm,
        rod_kg=ROD_DOUBT * in_file.rod_kg,
        drag_nm=0.05 * torque_nm,
        viscous_nm_s=0.05 * torque_nm / top_rad_s,
        reading_delay_s=DELAY_DOUBT_S if no_clock else 0.002,
        table_delay_s=0.005 * no_clock,
        process_share=float(model.process_differs_from_friction),
    )
    assumed = [name == "rod_kg" or (name == "reading_delay_s" and no_clock) for name in Unknowns._fields]
    return np.array(spread), np.array(assumed)


def _noise_nm(model: TorqueModel, run: Folded, miss_nm: Array) -> Array:
    """Of each sample. Where the gear rattles it is taken as larger than it is: a rattle is no white noise."""
    order = np.argsort(run.sample_phase)
    neighbours = max(round(_NEAR * len(order)), _FEWEST_NEIGHBOURS)
    squares = uniform_filter1d(miss_nm[order] ** 2, neighbours, mode="wrap")
    usual = np.median(squares) + (_READING_STEP * model.machine.motor.rated_torque_nm) ** 2
    # Before each knock the crank floats in the gap. That shows less, so the window looks ahead.
    widened = maximum_filter1d(squares, 2 * neighbours, mode="wrap", origin=-(3 * neighbours // 4))
    most = usual * (1 + _UNUSUAL * math.sqrt(2 / neighbours))
    return np.asarray(np.sqrt(usual) * np.maximum(widened / most, 1))[np.argsort(order)]


def _lasting_misses(runs: Sequence[Folded], miss_nm: Array, weights: Array) -> tuple[Array, Array]:
    """The weighted mean over each stretch of each run, and its weight."""
    places = np.concatenate([index + run.sample_phase % 1 for index, run in enumerate(runs)])
    stretch = (_STRETCHES * places).astype(int)
    totals = np.bincount(stretch, weights)
    return np.bincount(stretch, weights * miss_nm) / totals, np.asarray(totals, dtype=np.float64)
