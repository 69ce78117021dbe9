"""Simulated seconds per CPU second while the machine runs, with the host polling it."""

import asyncio
import time

from feedctl.devices.plc.listing import listing
from feedctl.sim import virtual
from tests.rig import example_machine, rig, wavy

RUN_S = 5
ROUNDS = 5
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
        began = time.process_time()
        for _ in range(500):  # too few for the watchdog to expire
            r.bench.plc.scan()
        return RUN_S / min(costs), (time.process_time() - began) / 500


def main():
    networks = sum(line[6:].startswith("ORG") for line in listing().splitlines())
    paces = []
    for playback in ("pulse", "cam"):
        for physics in (True, False):
            ratio, scan_s = virtual.run(pace(playback, physics))
            paces.append(ratio)
            drive = "servo physics" if physics else "ideal drive"
            print(
                f"{playback:<6}{drive:<14}{ratio:5.1f} x real time; {networks} networks in {scan_s * 1e6:.0f} us"
            )
    print(f"target: {TARGET} x real time; {'met' if min(paces) >= TARGET else 'MISSED'}")
    return min(paces) < TARGET


if __name__ == "__main__":
    raise SystemExit(main())
