"""The search for a crank that never stops: ω² over the turn.

If slowing the result for the limit check costs much, the places that the check found become samples too.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from feedctl.motion.check import usage
from feedctl.motion.curves import Curves, MachineModel
from feedctl.motion.limits import Limit
from feedctl.motion.optimiser.optimum import AT_LIMIT, MARGINS, Optimum, as_it_is, no_law, slowed_to_keep
from feedctl.motion.optimiser.sweep import sweep
from feedctl.motion.optimiser.turn_problem import TurnProblem
from feedctl.motion.solver.interior import solve

NODES = 360
_GAP = 2e-5
_ACCEPTED_LOSS = 1.5e-4  # of the cycle rate, to slowing down


@dataclass(frozen=True)
class TurnSearch:
    model: MachineModel
    nodes: int = NODES

    def fastest(self, limits: Sequence[Limit], place: str) -> Optimum:
        if not any(limit.needs_smooth for limit in limits) and (swept := self._swept(limits)):
            return swept
        best: Optimum | None = None
        watched: list[float] = []
        for margin in 0, 0, 0, *MARGINS:
            problem = TurnProblem(self.model, limits, self.nodes, margin, watched=watched)
            solution = solve(problem, np.ones(self.nodes), _GAP)
            law, binding = problem.law(solution.unknowns), problem.binding(solution)
            curves = self.model.sample(law)
            found = slowed_to_keep(limits, law, curves, binding)
            if found and (best is None or found.curves.cycle_hz > best.curves.cycle_hz):
                best = found
            if best and best.curves.cycle_hz > (1 - _ACCEPTED_LOSS) * curves.cycle_hz:
                break
            if solution.excess > MARGINS[-1]:
                break
            watched += _overshoots(limits, curves)
        if best is None:
            raise no_law(place, binding, limits, curves)
        return best

    def least_torque(
        self, limits: Sequence[Limit], cycle_hz: float, quickest: Optimum
    ) -> tuple[Optimum | None, tuple[Limit, ...]]:
        slowed = quickest.curves.crank.faster(cycle_hz / quickest.curves.cycle_hz)
        # At a given rate the law cannot be slowed afterwards, so every limit needs a margin.
        watched: list[float] = []
        for margin in MARGINS[0], *MARGINS:
            problem = TurnProblem(self.model, limits, self.nodes, margin, cycle_hz, watched)
            solution = solve(problem, problem.near(slowed), 10 * _GAP)
            law, binding = problem.law(solution.unknowns), problem.binding(solution)
            law = law.faster(cycle_hz * float(law.dense().time_s[-1]))
            found = as_it_is(self.model, law, limits, binding)
            if found or solution.excess > MARGINS[-1]:
                break
            watched += _overshoots(limits, self.model.sample(law))
        return found, binding

    def _swept(self, limits: Sequence[Limit]) -> Optimum | None:
        """The sweeps heed only some of the limits. If their law keeps the others too, nothing is faster."""
        if not (law := sweep(self.model, limits)):
            return None
        curves = self.model.sample(law)
        shares = {limit: usage(limit, curves)[0] for limit in limits}
        if max(shares.values()) > 1 + 1e-4:
            return None
        return slowed_to_keep(limits, law, curves, [limit for limit in limits if shares[limit] > AT_LIMIT])


def _overshoots(limits: Sequence[Limit], curves: Curves) -> list[float]:
    """The angles at which a limit is exceeded most, one for each stretch where it is."""
    phi, angles = curves.crank.phi, set()
    for limit in limits:
        if limit.rule in ("peak", "floor"):
            over = (np.abs(limit.extremes(curves)).max(axis=0) - 1) * (limit.outside_m(curves) <= 0)
            over *= -1 if limit.rule == "floor" else 1
            angles |= set(phi[(over > 1e-5) & (over >= np.roll(over, 1)) & (over >= np.roll(over, -1))])
    return sorted(angles)
