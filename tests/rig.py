"""A machine on the simulator, under a virtual clock.

@virtual
async def test_something():
    async with rig("cam") as r:
        await r.ready()
        await r.axis.start(3)
"""

import asyncio
import contextlib
import functools
import math
from dataclasses import dataclass, field

from feedctl.control.axis import Axis, open_axis
from feedctl.devices.plc.listing import listing
from feedctl.recipe import Recipe
from feedctl.sim.bench import Bench, Settings
from feedctl.sim.drive import DriveSettings
from feedctl.sim.virtual import bench_opener, run
from tests.support import PROFILES, machine_with

PLAYBACKS = ("pulse", "cam")
PLC, DRIVE = 1, 2
TURN = 80_000


def virtual(test):
    """Run an async test on the virtual clock. A task that it leaves behind fails it."""

    async def checked(*args, **kwargs):
        await test(*args, **kwargs)
        assert asyncio.all_tasks() == {asyncio.current_task()}

    @functools.wraps(test)
    def runner(*args, **kwargs):
        run(checked(*args, **kwargs))

    return runner


@functools.cache
def example_machine(playback):
    return machine_with(playback=playback)


@functools.cache
def planned(playback, profile="trapezoid"):
    """A shipped profile, planned for the example machine."""
    from feedctl.config.profile import load_profile
    from feedctl.motion.planner import plan

    return plan(load_profile(PROFILES / f"{profile}.yaml"), example_machine(playback))


def wavy(machine, name="wavy", cycle_hz=4.0, depth=0.2, points=12):
    """A small recipe from a formula, for tests that are not about the planner."""
    turn = machine.transmission.pulses_per_rev
    if machine.playback == "cam":
        rates = (round(cycle_hz * turn),)
        shares = [n / points for n in range(points + 1)]
        cam = tuple(round(turn * (s + depth * math.sin(4 * math.pi * s) / (4 * math.pi))) for s in shares)
    else:
        shares = [(n + 0.5) / points for n in range(points)]
        rates = tuple(round(cycle_hz * turn / (1 - depth * math.cos(2 * math.pi * s))) for s in shares)
        cam = ()
    return Recipe(
        name=name,
        playback=machine.playback,
        machine_fingerprint=machine.fingerprint,
        cycle_hz=cycle_hz,
        pulses_per_rev=turn,
        forward_pulses=turn // 2,
        forward_hz=rates,
        return_hz=rates,
        cam=cam,
        ramp_s=0.3,
        pocket_cycles=None,
        broken_limits=(),
        shock_warnings=(),
        profile_text="",
        machine_text=machine.source.text,
    )


def new_bench(machine, physics=False, drive=None, **settings):
    return Bench(
        machine, listing(), Settings(drive=DriveSettings(physics=physics, **drive or {}), **settings)
    )


@dataclass
class Rig:
    bench: Bench
    axis: Axis = None
    events: list = field(default_factory=list)

    @property
    def machine(self):
        return self.bench.machine

    @property
    def faults(self):
        return self.bench.faults

    @property
    def position(self):
        return self.bench.drive.feedback_pulses

    async def record(self, event):
        self.events.append(event)

    async def ready(self, plan=None):
        """Push a plan (by default a small one) and home."""
        await self.axis.push(plan or wavy(self.machine))
        await self.axis.home()

    async def is_still(self, seconds=0.5):
        before = self.position
        await asyncio.sleep(seconds)
        return self.position == before


@contextlib.asynccontextmanager
async def host_on(bench, machine=None):
    """One run of the host program on a bench that outlives it."""
    result = Rig(bench)
    async with open_axis(machine or bench.machine, bench_opener(bench), result.record) as result.axis:
        yield result


def rig(machine="pulse", **bench_options):
    """`machine` is a Machine, or the playback of the example machine. See `new_bench` for the rest."""
    machine = example_machine(machine) if isinstance(machine, str) else machine
    return host_on(new_bench(machine, **bench_options))
