"""Simulated seconds per CPU second while the machine runs, with the host polling it."""

import asyncio
import time
import timeit

from feedctl.devices.plc.listing import listing
from feedctl.sim import virtual
from tests.rig import example_machine, rig, wavy

RUN_S = 1
ROUNDS = 25
TARGET = 1  # real time on one core


async def pace(playback, physics):
    async with rig(playback, physics=physics) as r:
        await r.ready(wavy(example_machine(playback)))
        await r.axis.start()
        costs = []
        for _ in range(ROUNDS):
            began = time.process_time()
            await asyncio.sleep(RUN_S)
            costs.append(time.process_time() - began)
        assert (await r.axis.status()).state == "running"
        scans = timeit.repeat(r.bench.plc.scan, timer=time.process_time, number=20, repeat=20)
        return RUN_S / min(costs), min(scans) / 20


def main():
    networks = sum(line[6:].startswith("ORG") for line in listing().splitlines())
    print(f"The program has {networks} networks. Best CPU time of {ROUNDS} runs.")
    paces = []
    for playback in ("pulse", "cam"):
        for physics in (True, False):
            ratio, scan_s = virtual.run(pace(playback, physics))
            paces.append(ratio)
            drive = "servo physics" if physics else "ideal drive"
            print(f"{playback:<6}{drive:<14}{ratio:5.1f} x real time; a scan takes {scan_s * 1e6:.0f} us")
    print(f"target: {TARGET} x real time; {'met' if min(paces) >= TARGET else 'MISSED'}")


if __name__ == "__main__":
    main()
