"""The limit check on the motion after the drive's loops.

A compensated cam is right at full speed only. More slowly the loops follow it better, so the tool moves
more like the cam itself. The ramps and the feed override pass through all those speeds, and the limits
must hold at each, with and without the process force.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from feedctl.mechanics.mechanism import Array
from feedctl.motion.check import Check, check
from feedctl.motion.compensation.after_loops import Case, Response, Series, respond
from feedctl.motion.curves import Curves, MachineModel
from feedctl.motion.limits import Limit
from feedctl.motion.loops import Loops
from feedctl.motion.tables.cam import Cam

SPEEDS = (1, 0.9, 0.8, 0.7, 0.55, 0.4, 0.25, 0.1)
WORKING = Case()
OVERTRAVEL = 0.01  # of the stroke; more is a warning


@dataclass(frozen=True)
class Judgement:
    responses: dict[Case, Response]
    by_case: dict[Case, list[Check]]  # one for each limit that applies

    @property
    def checks(self) -> list[Check]:
        """The worst of each limit, in the order of the limits."""
        worst = {found.limit.name: found for found in self.by_case[WORKING]}
        for case, checks in self.by_case.items():
            for found in checks:
                if found.share > worst[found.limit.name].share:
                    at = f" at {100 * case.speed:.0f} % speed" * (case.speed < 1)
                    worst[found.limit.name] = replace(
                        found, limit=replace(found.limit, title=found.limit.title + at)
                    )
        return list(worst.values())

    @property
    def overtravel(self) -> Check | None:
        """How far a slowed swing goes beyond its stroke at full speed. None for a turn, which cannot."""
        working = self.responses[WORKING].curves
        if not working.crank.swings:
            return None
        start, end = working.travel_m
        allowed_mm, measure = (
            float(f"{1000 * OVERTRAVEL * (end - start):.3g}"),
            partial(_beyond_mm, start, end),
        )
        limit = Limit(
            "overtravel_mm",
            "overtravel at low speed",
            "mm",
            "table.compensate",
            allowed_mm,
            measure,
            "position",
        )
        checks = (check(limit, response.curves, "table") for response in self.responses.values())
        return max(checks, key=lambda found: found.share)


def cases_of(model: MachineModel, speeds: Sequence[float] = SPEEDS) -> list[Case]:
    shares = (1, 0) if model.machine.load.has_process_force else (1,)
    return [Case(speed, share) for speed in speeds for share in shares]


def limits_in(case: Case, limits: Sequence[Limit]) -> list[Limit]:
    """A tolerance on the position, and a least feed, can hold only at full speed and at work."""
    return [
        replace(limit, force_shares=(case.force_share,))
        for limit in limits
        if case == WORKING or not (limit.kind == "position" or limit.rule == "floor")
    ]


def judge(
    limits: Sequence[Limit],
    model: MachineModel,
    loops: Loops,
    cam: Cam,
    aim: Series | None,
    cases: Sequence[Case],
) -> Judgement | None:
    """None if the loops would oscillate. The cases begin with `WORKING`."""
    responses: dict[Case, Response] = {}
    response = None
    for case in cases:
        if (response := respond(model, loops, cam, case, aim, response)) is None:
            return None
        responses[case] = response
    by_case = {
        case: [check(limit, response.curves, "table") for limit in limits_in(case, limits)]
        for case, response in responses.items()
    }
    return Judgement(responses, by_case)


def _beyond_mm(start_m: float, end_m: float, curves: Curves) -> Array:
    return 1000 * np.maximum(np.maximum(start_m - curves.position, curves.position - end_m), 0)
