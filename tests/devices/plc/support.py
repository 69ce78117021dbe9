"""The PLC driver on the simulator with no axis above it, so that only the PLC's own rules act."""

import asyncio
import contextlib
from dataclasses import dataclass

from feedctl.devices.plc.driver import PlcDriver
from feedctl.devices.plc_protocol import StartPermit
from feedctl.sim.bench import Bench
from tests.rig import PLC, rig

COMMAND_FRAME = bytes([PLC, 16]) + (3200).to_bytes(2)


@dataclass
class Stand:
    bench: Bench
    plc: PlcDriver
    beating: bool = True

    @property
    def faults(self):
        return self.bench.faults

    async def permit(self):
        return StartPermit(await self.plc.status())

    async def run(self, cycles=0, **options):
        return await self.plc.run(cycles, await self.permit(), **options)

    async def arm(self, cycles=0, **options):
        return await self.plc.arm(cycles, await self.permit(), **options)

    async def seconds_to_rest(self):
        began = self.bench.time
        while self.bench.plc.memory.m[0] or self.bench.plc.memory.m[1]:
            await asyncio.sleep(0.01)
        return self.bench.time - began

    async def at_rest(self):
        await self.seconds_to_rest()
        return await self.plc.status()

    async def beat(self):
        while True:
            await asyncio.sleep(0.3)
            if self.beating:
                self.bench.plc.memory.write(3041, [1])

    def watch(self):
        """Every scan from now on, as (time, pulses sent before it, outputs)."""
        scans = []
        self.bench.after_scan = lambda time, outputs: scans.append((time, self.bench.pulses_sent, outputs))
        return scans


@contextlib.asynccontextmanager
async def stand(machine="pulse", recipe=None, **bench_options):
    """Loaded and homed. The crank begins just before the end of the flag, which saves time."""
    async with rig(machine, drive={"initial_crank_deg": 359.7}, **bench_options) as r:
        await r.ready(recipe and recipe(r.machine))
        result = Stand(r.bench, PlcDriver(r.axis.link, r.machine))
        beat = asyncio.create_task(result.beat())
        try:
            yield result
        finally:
            beat.cancel()
            await asyncio.wait([beat])
        assert not r.bench.plc.slips
