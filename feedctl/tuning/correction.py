"""One step of iterative learning: from the traces so far to a better cam.

First the model of the drive's loops is fitted to the traces. Then the cam is shaped as for
`table.compensate`, with that model, and with the limits held on the motion after it. What the model
still misses in the latest trace is expected to repeat, so the new cam aims off by that much.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from feedctl.config.laws import MeasuredLoops
from feedctl.mechanics.mechanism import Array
from feedctl.motion.compensation.after_loops import Case, Response, Series, respond
from feedctl.motion.compensation.goal import Goal
from feedctl.motion.compensation.shaping import shape_cam
from feedctl.motion.limits import Limit
from feedctl.motion.loops import Loops
from feedctl.motion.result import Plan
from feedctl.motion.tables.cam import Cam
from feedctl.tuning.folding import HARMONICS, PHASE, Folded
from feedctl.tuning.trace import Trace, full_feed_of, rms

WORTHWHILE = 0.95  # a correction must leave less than this share of the error
_RAMP_WEIGHT = 0.2  # of an error outside the full-feed part
_TRUSTED = np.exp(-((np.arange(HARMONICS + 1) / 24) ** 4))  # of each harmonic of what the model misses
_FITTED = slice(1, 13)  # harmonics
_LOOP_DOUBT = 0.3  # in the logarithm of each factor, before it is measured
_WIDEST = np.log(3.9)


def weighted_error(trace: Trace) -> float:
    """What learning lowers: an RMS over the whole cycle, in which the full-feed part counts most."""
    weights = np.where(trace.at_full_feed, 1.0, _RAMP_WEIGHT)
    return rms(weights * trace.error) / rms(weights)


def limits_to_keep(original: Plan) -> list[Limit]:
    """The machine's limits. One that the user accepted as exceeded may not be exceeded further."""
    on_table = {found.limit.name: found for found in original.check_motion(original.played.crank)}
    return [
        limit if on_table[limit.name].passed else limit.loosened(on_table[limit.name].share - 1)
        for limit in original.playback.limits()
    ]


def measure_loops(runs: Sequence[Folded]) -> MeasuredLoops:
    """The factors on the machine file's loops that explain the crank's speed in these runs best."""
    machine = runs[0].plan.machine

    def loops_at(logarithms: Array, digits: int = 15) -> MeasuredLoops:
        position, speed, masses = np.exp(logarithms).round(digits).tolist()
        return MeasuredLoops(position_gain=position, speed_gain=speed, masses=masses)

    def misses(logarithms: Array) -> Array:
        found = []
        for run in runs:
            measured, response = _series_of(run), _response(run, Loops.of(machine, loops_at(logarithms)))
            modelled = (
                response.aligned.terms[_FITTED] if response else 0
            )  # loops that oscillate explain nothing
            miss = (measured.terms[_FITTED] - modelled) * np.arange(_FITTED.start, _FITTED.stop)
            found += [miss.real, miss.imag]
        return np.concatenate(found)

    def weighed(logarithms: Array, size: float) -> Array:
        return np.append(misses(logarithms) / size, logarithms / _LOOP_DOUBT)

    logarithms = np.zeros(3)
    for _ in range(2):  # the second pass knows how large the misses really are
        size = rms(misses(logarithms)) + 1e-9
        bounds = -_WIDEST, _WIDEST
        logarithms = least_squares(weighed, logarithms, args=[size], bounds=bounds, xtol=1e-3, ftol=1e-3).x
    return loops_at(logarithms, digits=3)


def corrected(trace: Trace, aim: Plan, measured: MeasuredLoops, limits: list[Limit]) -> Cam | None:
    """A cam for the speed of the trace. None if the loops, as measured, would oscillate."""
    run, loops = trace.run, Loops.of(aim.machine, measured)
    if (response := _response(run, loops)) is None:
        return None
    law, found = Series.of(aim.law), _series_of(run)
    missed = _TRUSTED * (found.terms - response.aligned.terms[: len(_TRUSTED)])
    unexplained = replace(found, terms=missed, turns=False).sooner(found.lag_behind(law))
    weights = np.where(full_feed_of(aim, PHASE), 1.0, _RAMP_WEIGHT)
    goal = Goal(aim.law, speed=run.speed_percent / 100, weights=weights, unexplained=unexplained)
    return shape_cam(limits, loops, goal, len(run.plan.cam_table) - 1)


def _series_of(run: Folded) -> Series:
    closed = np.append(run.crank_rad, run.crank_rad[0] + (not run.plan.recipe.swings) * 2 * np.pi)
    series = Series.through(closed, run.table_hz, run.plan.cycles_per_table)
    return replace(series, terms=series.terms[: HARMONICS + 1])


def _response(run: Folded, loops: Loops) -> Response | None:
    """The model's, aligned with the measured motion."""
    assert run.plan.cam
    return respond(run.plan.law.model, loops, run.plan.cam, Case(run.speed_percent / 100), _series_of(run))
