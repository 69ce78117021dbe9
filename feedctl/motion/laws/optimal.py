"""The fastest law within the limits, or the one with the least RMS torque at a given cycle rate.

The limits are held at samples. The result is then put through the limit check, and slowed by whatever
that finds between them. If that costs much, the places that it found become samples too.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from feedctl.errors import RefusedError
from feedctl.motion.check import ROUNDING, highest_speed, usage
from feedctl.motion.curves import Curves, MachineModel
from feedctl.motion.laws.angle_law import AngleLaw
from feedctl.motion.laws.law_problem import LawProblem
from feedctl.motion.laws.sweep import sweep
from feedctl.motion.limits import Limit
from feedctl.motion.solver.interior import solve

NODES = 360
_GAP = 2e-5
# By which the limits are tightened at the samples, in turn, until the law also keeps them in between.
_MARGINS = (3e-4, 2e-3, 1e-2)
_ACCEPTED_LOSS = 1.5e-4  # of the cycle rate, to slowing down
_AT_LIMIT = 0.985


@dataclass(frozen=True)
class Optimum:
    law: AngleLaw
    curves: Curves
    binding: tuple[Limit, ...]


def fastest(model: MachineModel, limits: Sequence[Limit], place: str = "law", nodes: int = NODES) -> Optimum:
    """The least cycle time. Raises `RefusedError`, naming the limits, if no law keeps them all."""
    if not any(limit.needs_smooth for limit in limits) and (swept := sweep(model, limits)):
        # It heeds only some of the limits. If it keeps the others too, nothing is faster.
        curves = model.curves(swept.dense())
        shares = {limit: usage(limit, curves)[0] for limit in limits}
        if max(shares.values()) < 1 + 1e-4:
            found = _checked(swept, curves, limits, [limit for limit in limits if shares[limit] > _AT_LIMIT])
            if found:
                return found
    best: Optimum | None = None
    watched: list[float] = []
    for margin in 0, 0, 0, *_MARGINS:
        problem = LawProblem(model, limits, nodes, margin, watched=watched)
        solution = solve(problem, np.ones(nodes), _GAP)
        law, binding = problem.law(solution.unknowns), problem.binding(solution)
        curves = model.curves(law.dense())
        found = _checked(law, curves, limits, binding)
        if found and (best is None or found.curves.cycle_hz > best.curves.cycle_hz):
            best = found
        if best and best.curves.cycle_hz > (1 - _ACCEPTED_LOSS) * curves.cycle_hz:
            break
        if solution.excess > _MARGINS[-1]:
            break
        watched += _overshoots(limits, curves)
    if best:
        return best
    raise RefusedError(
        f"{place}: no law keeps {_listed(binding)}{' together' * (len(binding) > 1)}. The nearest misses by "
        f"{100 * max(solution.excess, margin):.2g} %. Loosen a limit, or lighten the load."
    )


def least_rms_torque(
    model: MachineModel, limits: Sequence[Limit], cycle_hz: float, quickest: Optimum, place: str = "law"
) -> Optimum:
    """The least RMS torque at `cycle_hz`, given the fastest law under the same limits."""
    top_hz = quickest.curves.cycle_hz
    if cycle_hz > top_hz * (1 + ROUNDING):
        raise RefusedError(
            f"{place}: {cycle_hz:g} Hz conflicts with {_listed(quickest.binding)}. Within them the fastest "
            f"law makes {math.floor(top_hz * 1e4) / 1e4:g} Hz. Lower cycle_hz, or loosen one of those limits."
        )
    found, binding = _least_torque(model, limits, cycle_hz, quickest)
    # Next to the top rate there is no room for another shape, and the fastest law itself will do.
    if found := found or _as_it_is(model, quickest.law.faster(cycle_hz / top_hz), limits, quickest.binding):
        return found
    raise RefusedError(
        f"{place}: {cycle_hz:g} Hz is too slow for {_listed(binding)}. Raise cycle_hz towards {top_hz:.4g}, "
        "or loosen a limit."
    )


def at_rate(
    model: MachineModel, limits: Sequence[Limit], cycle_hz: float, quickest: Optimum
) -> Optimum | None:
    """A law at a lower rate: the fastest one slowed down, or else the one with the least RMS torque."""
    slowed = quickest.law.faster(cycle_hz / quickest.curves.cycle_hz)
    found = _as_it_is(model, slowed, limits, quickest.binding)
    return found or _least_torque(model, limits, cycle_hz, quickest)[0]


def _least_torque(
    model: MachineModel, limits: Sequence[Limit], cycle_hz: float, quickest: Optimum
) -> tuple[Optimum | None, tuple[Limit, ...]]:
    slowed = quickest.law.faster(cycle_hz / quickest.curves.cycle_hz)
    # At a given rate the law cannot be slowed afterwards, so every limit needs a margin.
    watched: list[float] = []
    for margin in _MARGINS[0], *_MARGINS:
        problem = LawProblem(model, limits, NODES, margin, cycle_hz, watched)
        solution = solve(problem, problem.near(slowed), 10 * _GAP)
        law, binding = problem.law(solution.unknowns), problem.binding(solution)
        law = law.faster(cycle_hz * float(law.dense().time_s[-1]))
        found = _as_it_is(model, law, limits, binding)
        if found or solution.excess > _MARGINS[-1]:
            break
        watched += _overshoots(limits, model.curves(law.dense()))
    return found, binding


def _as_it_is(
    model: MachineModel, law: AngleLaw, limits: Sequence[Limit], binding: Sequence[Limit]
) -> Optimum | None:
    curves = model.curves(law.dense())
    shares = {limit: usage(limit, curves)[0] for limit in limits}
    if max(shares.values()) > 1 + ROUNDING:
        return None
    return Optimum(law, curves, tuple(limit for limit in binding if shares[limit] > _AT_LIMIT))


def _checked(
    law: AngleLaw, curves: Curves, limits: Sequence[Limit], binding: Sequence[Limit]
) -> Optimum | None:
    """Slowed until the limit check passes it; None if that is not enough."""
    factor = highest_speed(limits, curves)
    if not factor:
        return None
    curves = curves.faster(factor)
    if any(usage(limit, curves)[0] > 1 + ROUNDING for limit in limits):
        return None
    return Optimum(law.faster(factor), curves, tuple(binding))


def _overshoots(limits: Sequence[Limit], curves: Curves) -> list[float]:
    """The angles at which a limit is passed most, one for each stretch where it is."""
    phi, angles = curves.crank.phi, set()
    for limit in limits:
        if limit.rule in ("peak", "floor"):
            over = (np.abs(limit.shares(curves)) - 1) * limit.covers(phi)
            over *= -1 if limit.rule == "floor" else 1
            angles |= set(phi[(over > 1e-5) & (over >= np.roll(over, 1)) & (over >= np.roll(over, -1))])
    return sorted(angles)


def _listed(limits: Sequence[Limit]) -> str:
    named = [f"{limit.title} of {limit.allowed:.6g} {limit.unit} ({limit.set_by})" for limit in limits]
    return "the " + " and the ".join(filter(None, [", the ".join(named[:-1]), *named[-1:]]))
