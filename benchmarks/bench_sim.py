"""Simulated seconds per CPU second while the machine runs, with the host polling it."""

import asyncio
import time
import timeit

from feedctl.sim import virtual
from tests.rig import example_machine, rig, wavy

RUN_S = 1
ROUNDS = 25
TARGET = 1  # real time on one core


async def pace(playback, physics, program):
    async with rig(playback, physics=physics, program=program) as r:
        await r.ready(wavy(example_machine(playback)))
        await r.axis.start()
        costs = []
        for _ in range(ROUNDS):
            began = time.process_time()
            await asyncio.sleep(RUN_S)
            costs.append(time.process_time() - began)
        assert (await r.axis.status()).state == "running"
        scans = timeit.repeat(r.bench.plc.scan, timer=time.process_time, number=10, repeat=20)
        return RUN_S / min(costs), min(scans) / 10


def main():
    print(f"Best CPU time of {ROUNDS} runs.")
    paces = []
    for playback, physics, program in (
        ("pulse", True, 2),
        ("pulse", False, 2),
        ("cam", True, 2),
        ("cam", False, 2),
        ("cam", False, 1),
    ):
        ratio, scan_s = virtual.run(pace(playback, physics, program))
        paces.append(ratio)
        case = f"program {program}, {playback}, {'servo physics' if physics else 'ideal drive'}"
        print(f"{case:<34}{ratio:5.1f} x real time; a scan takes {scan_s * 1e6:.0f} us")
    print(f"target: {TARGET} x real time; {'met' if min(paces) >= TARGET else 'MISSED'}")


if __name__ == "__main__":
    main()
