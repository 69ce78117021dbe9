"""How long a start takes under a daemon, and a whole pocket against its plan.

The bus has its real baud timing. The clock is the simulator's, so the computer's own speed plays no part.
"""

import asyncio
import random
import sys
from dataclasses import replace

from feedctl.control.standby import READ_BACK_PERIOD_S
from feedctl.sim.virtual import run
from tests.rig import example_machine, planned, rig, wavy

START_TARGET_S = 0.3
POCKET_TARGET = 1.08
STARTS = 12
STATUS_PERIOD_S, STATUS_AGE_S = 0.1, 0.4  # as the daemon polls


async def poll(axis):
    while True:
        await axis.status(STATUS_AGE_S)
        await asyncio.sleep(STATUS_PERIOD_S)


async def timed_run(r, cycles):
    """Seconds from the request to the first pulse, and to the last."""
    asked, before = r.bench.time, r.bench.pulses_sent
    start = asyncio.create_task(r.axis.start(cycles))
    while r.bench.pulses_sent == before and not (start.done() and start.exception()):
        await asyncio.sleep(0.001)
    first = r.bench.time - asked
    pulses = (await start).cycles_asked * r.machine.transmission.pulses_per_rev
    while r.bench.pulses_sent < before + pulses:
        await asyncio.sleep(0.002)
    last = r.bench.time - asked
    await r.axis.wait()
    return first, last


async def under_a_daemon(recipe, program, cycles, starts):
    """The starts come at random moments, so some meet a status poll or the background read-back."""
    dice, times = random.Random(0), []
    async with rig(recipe.playback, program=program, baud_timing=True, daemon=True) as r:
        polling = asyncio.create_task(poll(r.axis))
        await r.ready(recipe)
        for _ in range(starts):
            times.append(await timed_run(r, cycles))
            await asyncio.sleep(dice.uniform(0, 3 * READ_BACK_PERIOD_S / STARTS))
        polling.cancel()
    return times


def main():
    cam, pulse = example_machine("cam"), example_machine("pulse")
    tied = replace(wavy(cam, points=720), gains_fingerprint=cam.drive.gains_fingerprint)
    cases = [
        ("cam, 60 points", wavy(cam, points=60), 2),
        ("cam, 720 points", wavy(cam, points=720), 2),
        ("cam, 720 points, compensated", tied, 2),
        ("pulse, 360 rows a stroke", wavy(pulse, points=360), 2),
        ("cam, 720 points, PLC program 1", wavy(cam, points=720), 1),
        ("pulse, 360 rows a stroke, PLC program 1", wavy(pulse, points=360), 1),
    ]
    met = True  # a compensated table and program 1 need more frames, so they are only reported
    print(f"Request to first pulse, of {STARTS} starts (target {START_TARGET_S} s):")
    for title, recipe, program in cases:
        firsts = sorted(first for first, _ in run(under_a_daemon(recipe, program, 1, STARTS)))
        print(f"  {title}: median {firsts[STARTS // 2]:.3f} s, worst {firsts[-1]:.3f} s")
        met &= program == 1 or recipe is tied or firsts[-1] <= START_TARGET_S
    pocket = planned("cam", "pocket").recipe
    full_speed_s = pocket.pocket_cycles / pocket.cycle_hz
    worst_s = max(last for _, last in run(under_a_daemon(pocket, 2, None, 2)))
    print(
        f"pocket.yaml, request to parked: {worst_s:.2f} s, {worst_s / full_speed_s:.3f} times its "
        f"{full_speed_s:.2f} s at full speed (target {POCKET_TARGET})"
    )
    return 0 if met and worst_s <= POCKET_TARGET * full_speed_s else 1


if __name__ == "__main__":
    sys.exit(main())
