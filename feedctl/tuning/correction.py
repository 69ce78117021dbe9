"""One step of iterative learning: from a trace to a better cam table.

Adding Δ to the table moves the crank by GΔ, with G the loops' response as the machine file has it.
At a given angle the crank then comes GΔ/ω sooner, so the feed v there changes by v·d(GΔ/ω)/dt. The
step is the Δ, a short Fourier series, that leaves the least weighted square error, subject to the
machine's limits. G need only be roughly right: what it
misses is measured by the next run.
"""

import math
from collections.abc import Callable

import clarabel
import numpy as np
from scipy import sparse

from feedctl.mechanics.mechanism import Array
from feedctl.motion.check import check, usage
from feedctl.motion.curves import Crank, Curves
from feedctl.motion.limits import Limit
from feedctl.motion.loops import Loops
from feedctl.motion.result import Plan
from feedctl.motion.tables.cam import Cam
from feedctl.motion.tables.cam_fit import fit_cam
from feedctl.tuning.trace import NODES, PHASE, Trace, waves

WORTHWHILE = 0.95  # a correction must leave less than this share of the error
_HARMONICS = 29
_RAMP_WEIGHT = 0.2  # of an error outside the full-feed part
_CAUTION = 0.3  # the weight of the change itself at the highest harmonic, where G is least sure
_MARGINS = (0.005, 0.03, 0.1)  # left for rounding, tried in turn
_NUDGE_PULSES = 0.01
_MAX_ROUNDS = 8


def _weights(trace: Trace) -> Array:
    return np.where(trace.at_full_feed, 1.0, _RAMP_WEIGHT)


def weighted_error(trace: Trace) -> float:
    """What learning lowers: an RMS over the whole cycle, in which the full-feed part counts most."""
    return float(np.linalg.norm(_weights(trace) * trace.error) / np.linalg.norm(_weights(trace)))


def limits_to_keep(original: Plan) -> list[Limit]:
    """The machine's limits. One that the user accepted as broken may not be broken further."""
    limits = [checked.limit for checked in original.checks if checked.limit.kind != "feed"]
    on_table = [check(limit, original.played, "table") for limit in limits]
    return [each.limit if each.passed else each.limit.loosened(each.share - 1) for each in on_table]


def corrected(trace: Trace, limits: list[Limit]) -> tuple[int, ...] | None:
    """A table in whole pulses that keeps the limits and promises a smaller error; None if none is found."""
    ran = trace.plan
    table = np.array(ran.cam_table, dtype=float)
    harmonics = min(_HARMONICS, (len(table) - 2) // 2)
    # The table begins at 0, so each wave is lowered by its value there.
    shapes = (waves(np.linspace(0, 1, len(table)), harmonics) - waves(np.zeros(1), harmonics))[:, 1:]
    effect, wanted = _least_squares(trace, harmonics)

    def played(positions: Array) -> Curves:
        return ran.played.model.curves(Cam(positions, ran.played.cycle_hz).dense())

    # The crank's motion is linear in the table.
    now = _coarse(Cam(table, ran.played.cycle_hz))
    by_wave = np.stack(
        [_coarse(Cam(table + shape, ran.played.cycle_hz)) - now for shape in shapes.T], axis=-1
    )

    def shares(step: Array) -> Array:
        return _shares(limits, ran.played.model.curves(Crank(*now + by_wave @ step)))

    step = np.zeros(2 * harmonics)
    for margin in _MARGINS:
        if (found := _within_limits(effect, wanted, shares, step, 1 - margin)) is None:
            break
        step = found
        positions = fit_cam(limits, played(table + shapes @ step), len(table) - 1).positions
        whole = played(positions)
        left = (effect @ np.linalg.lstsq(shapes, positions - table)[0] - wanted)[:NODES]
        passes = whole.crank.omega.min() > 0 and all(check(limit, whole, "table").passed for limit in limits)
        if passes and np.linalg.norm(left) < WORTHWHILE * np.linalg.norm(wanted):
            return tuple(map(int, positions))
    return None


def _least_squares(trace: Trace, harmonics: int) -> tuple[Array, Array]:
    """The matrix and the right side, in pulses of each wave."""
    ran = trace.plan
    model, cycle_hz = ran.played.model, ran.played.cycle_hz * trace.speed_percent / 100
    order = np.arange(1, harmonics + 1, dtype=np.float64)
    inertia = model.rotor_kg_m2 + ran.played.mean(ran.played.geometry.inertia.j)
    loops, rad_s = Loops.of(ran.machine), math.tau * cycle_hz * order
    response = loops.response(rad_s, inertia) * np.exp(-1j * rad_s * loops.lag_s)
    moved = response * np.exp(1j * math.tau * np.outer(PHASE, order))
    sooner_s = np.hstack((moved.real - 1, moved.imag)) / model.pulses_per_rad / trace.planned_rad_s[:, None]
    rate = (np.roll(sooner_s, -1, axis=0) - np.roll(sooner_s, 1, axis=0)) * NODES * cycle_hz / 2
    effect = (_weights(trace) * np.abs(trace.planned_feed))[:, None] * rate
    caution = _CAUTION * np.linalg.norm(effect, axis=0) * np.tile(order / _HARMONICS, 2) ** 2
    return np.vstack((effect, np.diag(caution))), np.r_[
        -_weights(trace) * trace.error, np.zeros_like(caution)
    ]


def _coarse(cam: Cam) -> Array:
    """The fields of a `Crank` at a few places in each segment, and at both ends, where jerk jumps."""
    crank = cam.dense()
    fields = np.array([crank.time_s, crank.phi, crank.omega, crank.alpha, crank.zeta])
    by_segment = fields.reshape(len(fields), cam.segments, -1)
    places = np.linspace(0, by_segment.shape[-1] - 1, max(3, 480 // cam.segments)).round().astype(int)
    return by_segment[:, :, places].reshape(len(fields), -1)


def _shares(limits: list[Limit], curves: Curves) -> Array:
    """Everything that must stay below 1."""
    rows = [1 - curves.crank.omega / (math.tau * curves.cycle_hz)]  # the crank keeps turning forward
    for limit in limits:
        if limit.rule == "peak":
            rows += [limit.shares(curves), -limit.shares(curves)]
        else:
            rows.append(np.array([usage(limit, curves)[0]]))
    return np.concatenate(rows)


def _within_limits(
    effect: Array, wanted: Array, shares: Callable[[Array], Array], step: Array, ceiling: float
) -> Array | None:
    """The limits are taken as linear about each answer in turn, until that is true enough."""
    values = shares(step)
    for _ in range(_MAX_ROUNDS):
        nudged = np.column_stack([shares(step + nudge) for nudge in _NUDGE_PULSES * np.eye(len(step))])
        slopes = (nudged - values[:, None]) / _NUDGE_PULSES
        if (found := _solve(effect, wanted, slopes, ceiling - values + slopes @ step)) is None:
            return None
        step, values = found, shares(found)
        if values.max() < ceiling + 0.005:
            break
    return step


def _solve(effect: Array, wanted: Array, slopes: Array, room: Array) -> Array | None:
    """Least |effect·x − wanted| with slopes·x ≤ room. Few limits bind, so each is added once broken."""
    step = np.linalg.lstsq(effect, wanted)[0].astype(np.float64)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    hessian, gradient = sparse.csc_matrix(np.triu(effect.T @ effect)), -effect.T @ wanted
    held = np.zeros(len(room), dtype=bool)
    while (excess := np.where(held, 0, slopes @ step - room)).max() > 1e-4:
        held |= (excess > 1e-4) & (excess >= np.roll(excess, 1)) & (excess >= np.roll(excess, -1))
        rows, cone = sparse.csc_matrix(slopes[held]), clarabel.NonnegativeConeT(int(held.sum()))
        solution = clarabel.DefaultSolver(hessian, gradient, rows, room[held], [cone], settings).solve()
        if "Solved" not in str(solution.status):
            return None
        step = np.array(solution.x)
    return step
