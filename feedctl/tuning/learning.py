"""Iterative learning: run, measure, correct, and keep the best table.

What a table needs at half speed is not what it needs at full speed. So the first two runs are a
rehearsal, which shows at a quarter of the inertia forces that a correction does no harm.
"""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from feedctl.config.profile import Profile
from feedctl.errors import RefusedError
from feedctl.motion.check import as_judged
from feedctl.motion.planner import Plan, bare_plan
from feedctl.motion.solver.threads import one_thread
from feedctl.tuning.correction import WORTHWHILE, corrected, limits_to_keep, measure_loops, weighted_error
from feedctl.tuning.profiles import aim_of, with_table
from feedctl.tuning.runs import Runs
from feedctl.tuning.timing import timing_of
from feedctl.tuning.trace import Trace, trace_of

Ending = Literal["runs", "noise", "settled", "limits", "grew", "overtravel"]
ENDINGS: dict[Ending, str] = {
    "runs": "All runs are used.",
    "noise": "The error is too small to tell from the noise of the readings.",
    "settled": "The error no longer falls.",
    "limits": "No better table was found that stays within the limits.",
    "grew": "The error grew, so tuning was stopped.",
    "overtravel": (
        "A better table would take the tool more than 1 % beyond its stroke during a ramp or an override. "
        "Raise the drive's gains. If the tool has the room, you can give --accept-shock instead."
    ),
}
REHEARSAL_PERCENT = 50
_GROWN = 1.15  # times the best error so far, and twice the noise on top
_ABOVE_NOISE = 1.5
_RUNS_FITTED = 3  # the latest, for the model of the loops
_WORTH_SAVING = 0.75  # a smaller gain at the encoder may be a loss at the slider, behind the backlash


@dataclass(frozen=True)
class Tuning:
    traces: tuple[Trace, ...]
    ending: Ending
    before: Trace | None  # the original at full speed; None if the rehearsal failed
    after: Trace | None  # the best corrected table at full speed; None if none clearly beat it


def require_tunable(original: Plan) -> None:
    if caveat := timing_of(original).caveat:
        raise RefusedError(
            f"{original.machine.source.where('playback')}: tuning needs `playback: cam`. {caveat} "
            "`feedctl trace` works with both."
        )


async def tune(
    runs: Runs, original: Plan, max_runs: int, samples: int, report: Callable[[int, Trace], None]
) -> Tuning:
    """Leaves the original table loaded."""
    require_tunable(original)
    aim = await asyncio.to_thread(aim_of, original)
    traces: list[Trace] = []

    async def measure(planned: Plan, speed_percent: int) -> Trace:
        traces.append(trace_of(await runs.measure(planned, speed_percent, samples), aim))
        report(len(traces), traces[-1])
        return traces[-1]

    async def learn(best: Trace, last_run: int) -> tuple[Trace, Ending]:
        while len(traces) < last_run:
            if weighted_error(best) < _ABOVE_NOISE * best.noise:
                return best, "noise"
            # In a thread, so that this process still answers a stop.
            candidate = await asyncio.to_thread(next_trial, traces, best, original, aim, runs.accepts_shock)
            if isinstance(candidate, str):
                return best, candidate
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


@one_thread()
def next_trial(
    traces: Sequence[Trace], best: Trace, original: Plan, aim: Plan, accepts_shock: bool
) -> Plan | Ending:
    """A checked plan that corrects the best trace, or the reason why there is none."""
    limits = {limit.name: limit for limit in limits_to_keep(original)}
    loops = measure_loops([trace.run for trace in traces[-_RUNS_FITTED:]])
    if (cam := corrected(best, aim, loops, list(limits.values()))) is None:
        return "limits"
    text = with_table(original, cam, loops, f"-trial-{len(traces) + 1}")
    trial = bare_plan(Profile.parse(text), original.machine)
    for found in trial.violations:
        if found.limit.name not in limits:
            if not accepts_shock:
                return "overtravel"
        elif found.limit.kind == "hard" or found.value > as_judged(limits[found.limit.name], "table").allowed:
            return "limits"
    return trial
