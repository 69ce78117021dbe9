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
from dataclasses import dataclass, field, replace

import pytest

from feedctl.control.axis import Axis, open_axis
from feedctl.devices.plc.listing import listing
from feedctl.errors import RefusedError
from feedctl.recipe import Recipe
from feedctl.sim.bench import Bench, Settings
from feedctl.sim.drive import DriveSettings
from feedctl.sim.virtual import bench_opener, run
from tests.support import PROFILES, ROOT, machine_with

PLAYBACKS = ("pulse", "cam")
PLC, DRIVE = 1, 2
TURN = 80_000
FACTORY_GAINS = {
    "position_gain_rad_s": 35,
    "feed_forward_percent": 50,
    "feed_forward_filter_ms": 5,
    "speed_gain_rad_s": 500,
    "speed_integral_rad_s": 100,
    "inertia_ratio_percent": 100,
    "moving_average_ms": 4,
}
STOP_FRAME = bytes([PLC, 16]) + (3040).to_bytes(2)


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


def swing(machine, centre_deg=0, half_deg=70, table_hz=3.0, points=12):
    """A crank that swings as a cosine. About a dead centre, that makes two tool cycles to a table."""
    turn = machine.transmission.pulses_per_rev
    cycles = 2 if centre_deg % 180 == 0 else 1
    degrees = [centre_deg - half_deg * math.cos(math.tau * n / points) for n in range(points + 1)]
    return replace(
        wavy(machine, f"swing {centre_deg} {half_deg}", table_hz),
        cam=tuple(round(turn * angle / 360) for angle in degrees),
        cycle_hz=cycles * table_hz,
        cycles_per_table=cycles,
        forward_pulses=turn // cycles // 2,
        reversal_pulses=tuple(n * turn // (2 * cycles) for n in range(1, 2 * cycles + 1)),
    )


def new_bench(machine, physics=False, drive=None, program=2, **settings):
    text = listing() if program == 2 else (ROOT / "tests/released/plc-program-1.txt").read_text()
    return Bench(machine, text, Settings(drive=DriveSettings(physics=physics, **drive or {}), **settings))


def is_stop(frame):
    return frame.startswith(STOP_FRAME)


def is_command(frame):
    """Run, home, reset or arm, for either PLC program. Program 2's request for its sums moves nothing."""
    address = int.from_bytes(frame[2:4]) if frame[:2] == bytes([PLC, 16]) else None
    return address == 3020 or (address == 3200 and int.from_bytes(frame[9:11]) <= 4)


def commands(r):
    return [frame.data for frame in r.bench.frames if frame.from_host and is_command(frame.data)]


def on_command(r, action):
    r.faults.on_request(lambda frame: is_command(frame) and action())


@dataclass
class Rig:
    bench: Bench
    axis: Axis = None
    events: list = field(default_factory=list)
    failures: list = field(default_factory=list)  # of the proof that a daemon keeps

    @property
    def machine(self):
        return self.bench.machine

    @property
    def faults(self):
        return self.bench.faults

    @property
    def position(self):
        return self.bench.drive.feedback_pulses

    @property
    def crank_deg(self):
        """From the dead centre, -180 to 180."""
        return (self.bench.drive.crank_deg + 180) % 360 - 180

    async def record(self, event):
        self.events.append(event)

    def recorded(self, kind):
        return [event.details for event in self.events if event.kind == kind]

    async def refused(self, code, request):
        with pytest.raises(RefusedError) as caught:
            await request
        assert caught.value.code == code, caught.value

    async def ready(self, plan=None):
        """Push a plan (by default a small one) and home."""
        await self.axis.push(plan or wavy(self.machine))
        await self.axis.home()

    async def running(self):
        await self.ready()
        await self.axis.start()
        await asyncio.sleep(0.6)

    async def plc_at_rest(self):
        while self.bench.plc.memory.m[0]:
            await asyncio.sleep(0.005)

    async def tap_stop_button(self):
        self.faults.press_stop()
        await asyncio.sleep(0.02)
        self.faults.release_stop()
        await asyncio.sleep(0.02)

    async def cycle_start(self):
        self.faults.cycle_start()
        await asyncio.sleep(0.15)

    async def is_still(self, seconds=0.5):
        before = self.position
        await asyncio.sleep(seconds)
        return self.position == before


@contextlib.asynccontextmanager
async def host_on(bench, machine=None, daemon=False):
    """One run of the host program on a bench that outlives it. A `daemon` proves its table ahead of time."""
    result = Rig(bench)
    async with open_axis(machine or bench.machine, bench_opener(bench), result.record) as result.axis:
        if not daemon:
            yield result
            return
        proving = asyncio.create_task(result.axis.keep_proven(result.failures.append))
        await asyncio.sleep(0)
        try:
            yield result
        finally:
            proving.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await proving


def rig(machine="pulse", daemon=False, **bench_options):
    """`machine` is a Machine, or the playback of the example machine. See `new_bench` for the rest."""
    machine = example_machine(machine) if isinstance(machine, str) else machine
    return host_on(new_bench(machine, **bench_options), daemon=daemon)
