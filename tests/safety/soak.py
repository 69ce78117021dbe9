"""`make soak`: the safety checks at full length.

Name parts to run only those: mutants, cuts, wrap, position, walk.
"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from feedctl.sim.virtual import run
from tests.rig import PLAYBACKS, TURN, planned, rig
from tests.safety.cut_push import CUTS, cut_everywhere
from tests.safety.mutants import MUTANTS, is_caught
from tests.safety.random_walk import walk
from tests.safety.supervision import CASES, trial

STEPS, STEPS_PER_WALK = 100_000, 1000
CYCLES_PAST_WRAP = 2**32 // TURN + 100


def walks(pool):
    seeds = range(100, 100 + STEPS // STEPS_PER_WALK // len(PLAYBACKS))
    jobs = [
        pool.submit(walk, playback, seed, STEPS_PER_WALK, program=2 if seed % 5 else 1)
        for seed in seeds
        for playback in PLAYBACKS
    ]
    tally = sum((job.result() for job in jobs), Counter())
    print(f"walk: {STEPS} steps broke no rule: {dict(tally)}")


async def _run_past_wrap(playback):
    async with rig(playback) as r:
        await r.ready(planned(playback))
        parked = r.position
        await r.axis.start(CYCLES_PAST_WRAP)
        status = await r.axis.wait()
        assert (status.cycles_done, r.position - parked) == (CYCLES_PAST_WRAP, CYCLES_PAST_WRAP * TURN)
        assert not r.bench.plc.slips
        return f"wrap, {playback}: {r.position - parked} pulses in {r.bench.time / 3600:.2f} h, none lost"


def run_past_wrap(playback):
    return run(_run_past_wrap(playback))


def wrap(pool):
    print(*pool.map(run_past_wrap, PLAYBACKS), sep="\n")


def position(pool):
    late = []
    for case, (allowed_s, stops_s, cycles) in zip(CASES, pool.map(trial, CASES), strict=True):
        times = ", ".join(f"{kind} {seconds:.2f} s" for kind, seconds in stops_s.items())
        print(f"position, {case}: no false trip; at rest after {times} (limit {allowed_s:.2f} s)")
        print(f"  short runs ended after {cycles} cycles (limit 3)")
        late += [case] * (max(stops_s.values()) > allowed_s or cycles > 3)
    assert not late, f"stopped too late: {late}"


def cuts(pool):
    jobs = {(each, cut): pool.submit(cut_everywhere, each, cut, 60) for each in PLAYBACKS for cut in CUTS}
    for (playback, cut), job in jobs.items():
        print(f"cuts, {playback}, {cut}: {dict(job.result())}")


def mutants(pool):
    missed = [
        guard for guard, caught in zip(MUTANTS, pool.map(is_caught, MUTANTS), strict=True) if not caught
    ]
    assert not missed, f"no test noticed the removal of: {missed}"
    print(f"mutants: the removal of each of {len(MUTANTS)} guards was noticed")


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)
    parts = {"mutants": mutants, "cuts": cuts, "wrap": wrap, "position": position, "walk": walks}
    with ProcessPoolExecutor() as workers:
        for name in sys.argv[1:] or parts:
            parts[name](workers)
