"""Iterative learning: run, measure, correct, and keep the best table.

What a table needs at half speed is not what it needs at full speed. So the first two runs are a
rehearsal, which shows at a quarter of the inertia forces that a correction does no harm.
"""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from feedctl.config.profile import Profile
from feedctl.errors import RefusedError
from feedctl.motion.planner import Plan, plan
from feedctl.tuning.correction import WORTHWHILE, corrected, limits_to_keep, weighted_error
from feedctl.tuning.profiles import aim_of, with_table
from feedctl.tuning.runs import Runs
from feedctl.tuning.trace import Trace

Ending = Literal["runs", "noise", "settled", "limits", "grew"]
ENDINGS: dict[Ending, str] = {
    "runs": "All runs are used.",
    "noise": "The error is too small to tell from the scatter of the readings.",
    "settled": "The error no longer falls.",
    "limits": "No table in whole pulses that keeps the limits promises a smaller error.",
    "grew": "The error grew, so tuning was stopped.",
}
REHEARSAL_PERCENT = 50
_GROWN = 1.15  # times the best error so far, and twice the noise on top
_ABOVE_NOISE = 1.5
_WORTH_SAVING = 0.75  # a smaller gain at the encoder may be a loss at the slider, behind the backlash


@dataclass(frozen=True)
class Tuning:
    traces: tuple[Trace, ...]
    ending: Ending
    before: Trace | None  # the original at full speed; None if the rehearsal failed
    after: Trace | None  # the best corrected table at full speed; None if none clearly beat it


def require_cam(original: Plan) -> None:
    if not original.cam_table:
        raise RefusedError(
            f"{original.machine.source.where('playback')}: tuning needs 'playback: cam'. With pulse playback "
            "the drive has no clock to measure against, so the PLC's own timing error cannot be seen. "
            "`feedctl trace` still shows how well the drive follows."
        )


async def tune(runs: Runs, original: Plan, max_runs: int, report: Callable[[int, Trace], None]) -> Tuning:
    """Leaves the original table loaded."""
    require_cam(original)
    aim, limits = await asyncio.to_thread(aim_of, original), limits_to_keep(original)
    traces: list[Trace] = []

    async def measure(planned: Plan, speed_percent: int) -> Trace:
        traces.append(await runs.trace(planned, aim, speed_percent))
        report(len(traces), traces[-1])
        return traces[-1]

    def next_plan(trace: Trace) -> Plan | None:
        if (positions := corrected(trace, limits)) is None:
            return None
        text = with_table(original, positions, f"-trial-{len(traces) + 1}")
        return plan(Profile.parse(text), original.machine)

    async def learn(best: Trace, last_run: int) -> tuple[Trace, Ending]:
        while len(traces) < last_run:
            if weighted_error(best) < _ABOVE_NOISE * best.noise:
                return best, "noise"
            # In a thread, so that this process still answers a stop.
            if (candidate := await asyncio.to_thread(next_plan, best)) is None:
                return best, "limits"
            trace = await measure(candidate, best.speed_percent)
            if weighted_error(trace) > _GROWN * weighted_error(best) + 2 * best.noise:
                return best, "grew"
            if weighted_error(trace) > WORTHWHILE * weighted_error(best):
                return best, "settled"
            best = trace
        return best, "runs"

    before = after = None
    _, ending = await learn(await measure(original, REHEARSAL_PERCENT), last_run=2)
    if ending != "grew":
        before = await measure(original, 100)
        best, ending = await learn(before, max_runs)
        after = best if best.rms_error < _WORTH_SAVING * before.rms_error else None
    await runs.load(original)
    return Tuning(tuple(traces), ending, before, after)
