"""Watches the simulated machine from the inside, a millisecond at a time, and notes each broken rule.

It reads the devices' memory by the documented register map, and shares no code with the drivers.
"""

import asyncio
import contextlib

from feedctl.control.axis import open_axis
from feedctl.sim.virtual import bench_opener
from tests.support import machine_with

RUNNING, HOMING, HOMED, ARMED = 0, 1, 2, 5  # M relays
FIRST_ROW, CAM_INDEX = 58, 10


def quick_machine(playback):
    """The example machine, homing fast to keep the tests short."""
    return machine_with(playback=playback, homing={"crank_rpm": 120, "flag_deg": 8})


class Witness:
    def __init__(self, bench, recipes):
        self.bench, self.recipes = bench, recipes
        self.permits = []  # one for each motion that is being asked for right now
        self.ran = []  # the name of each table that began to run
        self.broken = []
        self.slipped_deg = 0  # since the last homing. No host can know of it before the crank turns
        self.armed_with_loss = False  # the PLC may start again before the host has looked
        self._memory, self._drive = bench.plc.memory, bench.drive
        self._was, self._armed = (False, False), False
        self._step, self._drive.step = self._drive.step, self._watch

    @contextlib.contextmanager
    def permit(self, kind):
        permits = [[kind] for _ in range(2 if kind == "home" else 1)]  # homing may measure a turn too
        self.bench.sync()  # the simulator runs behind the clock until it is looked at
        self.permits += permits
        try:
            yield
        finally:
            self.bench.sync()
            self.permits = [other for other in self.permits if not any(other is own for own in permits)]

    @property
    def moving(self):
        return self.bench.plc.output.frequency_hz > 0

    def check(self):
        assert not self.broken, self.broken
        assert self.bench.drive.eeprom_writes == 0, "the EEPROM was written"
        assert not self.bench.plc.slips, self.bench.plc.slips

    def _watch(self, seconds, pulses):
        relays = self._memory.m
        now = (relays[RUNNING], relays[HOMING])
        if now != self._was:
            if now[0] and not self._was[0]:
                self._spend("cycle start" if self._armed else "start")
                self._check_table()
            if now[1] and not self._was[1]:
                self._spend("home")
                self.slipped_deg, self.armed_with_loss = 0, False
            self._was = now
        if self._armed != relays[ARMED]:
            self._armed = relays[ARMED]
            if self._armed:
                self._spend("arm")
        if pulses and not any(now):
            self.broken.append("pulses with no motion commanded")
        self._step(seconds, pulses)

    def _spend(self, kind):
        if [kind] in self.permits:
            self.permits.remove([kind])
        else:
            self.broken.append(f"motion with no {kind} asked for")

    def _check_table(self):
        start = 1500 * (self._memory.areas["D"][0] - 1) + FIRST_ROW
        for recipe in self.recipes:
            rates = recipe.forward_hz + recipe.return_hz
            rows = tuple(self._memory.double(start + 2 * row) for row in range(len(rates)))
            cam = tuple(self._drive._memory.array[CAM_INDEX:][: len(recipe.cam)])
            engaged = (self._drive.parameter("P5-81"), self._drive.parameter("P5-82") + 1)
            if (rows, cam) == (rates, recipe.cam) and (not cam or engaged == (CAM_INDEX, len(cam))):
                self.ran.append(recipe.name)
                self._check_place(recipe)
                break
        else:
            self.broken.append("a table runs that nobody pushed")
        if (self._drive.parameter("P1-44"), self._drive.parameter("P1-45")) != (80, 1):
            self.broken.append("a table runs with the wrong gear")

    def _check_place(self, recipe):
        """The start of the table, or in a swing of two cycles, its middle."""
        places = recipe.cam[: -1 : (len(recipe.cam) - 1) // recipe.cycles_per_table] if recipe.cam else [0]
        at = self._drive.crank_deg + self.slipped_deg
        off = min(abs((at - 360 * place / recipe.pulses_per_rev + 180) % 360 - 180) for place in places)
        if off > 0.55 and not (self._armed and self.armed_with_loss):
            self.broken.append(f"'{recipe.name}' starts {off:.1f} degrees from its place")


class Host:
    """A feedctl process that can be killed: from then on, nothing that it writes reaches the wire."""

    def __init__(self, bench, daemon=False):
        self.alive = True
        self._bench, self._daemon = bench, daemon
        self._tasks = set()
        self._exit = contextlib.AsyncExitStack()

    async def __aenter__(self):
        self.axis = await self._exit.enter_async_context(open_axis(self._bench.machine, self._open))
        if self._daemon:
            self.spawn(self.axis.keep_proven())
        return self

    async def __aexit__(self, *_):
        self.kill()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        await self._exit.aclose()

    def kill(self):
        self.alive = False

    def spawn(self, work):
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    async def _open(self, protocol):
        transport = await bench_opener(self._bench)(protocol)
        write = transport.write
        transport.write = lambda data: self.alive and write(data)
        return transport
