"""A seeded walk through commands and faults, with the witness looking on."""

import asyncio
import random
from collections import Counter, deque

from feedctl.errors import FeedctlError
from feedctl.sim.faults import Fault
from feedctl.sim.virtual import run
from tests.rig import new_bench, wavy
from tests.safety.witness import Host, Witness, quick_machine

# The slowest stop: a lost heartbeat, then a turn at 10 % override.
REST_WITHIN_S = 6.0
WEIGHTS = {
    "push": 6,
    "home": 6,
    "start": 12,
    "stop": 6,
    "reset": 4,
    "override": 2,
    "status": 3,
    "wait": 14,
    "recover": 8,
    "bus_fault": 8,
    "mend": 6,
    "unplug": 1,
    "silence": 1,
    "power_cycle": 2,
    "plc_stop": 1,
    "guard": 1,
    "button": 1,
    "alarm": 1,
    "corrupt_table": 3,
    "kill_host": 2,
}


def walk(playback, seed, steps):
    """Raises AssertionError at the first broken rule. Returns how often each thing happened."""
    return run(_Walk(playback, seed).take(steps))


class _Walk:
    def __init__(self, playback, seed):
        self.dice = random.Random(f"{playback} {seed}")
        self.title = f"{playback}, seed {seed}"
        machine = quick_machine(playback)
        self.recipes = [wavy(machine, f"table {n}", 4 + n / 2, 0.1 * n, 6 + n % 2) for n in range(1, 4)]
        self.bench = new_bench(machine, scan_s=0.002, boot_s=0.55)
        self.faults = self.bench.faults
        self.witness = Witness(self.bench, self.recipes)
        self.tally = Counter()

    async def take(self, steps):
        recent = deque(maxlen=25)
        self.host = await Host(self.bench).__aenter__()
        try:
            for step in range(steps):
                (action,) = self.dice.choices(list(WEIGHTS), list(WEIGHTS.values()))
                recent.append(f"{step} {action} at {self.bench.time:.2f} s")
                self.tally[action] += 1
                if (result := getattr(self, action)()) is not None:
                    await result
                await asyncio.sleep(self.dice.expovariate(20))
                self.witness.check()
        except AssertionError as error:
            raise AssertionError(f"{self.title}: {error}; after {list(recent)}") from None
        finally:
            await self.host.__aexit__()
        self.tally["runs"] = len(self.witness.ran)
        return self.tally

    async def attempt(self, name, *arguments):
        """Only feedctl's own errors may come out of a command."""
        with self.witness.permit(name):
            try:
                return await getattr(self.host.axis, name)(*arguments)
            except FeedctlError as error:
                self.tally["refused or failed"] += 1
                if "If the machine has begun to move" in str(error):
                    await asyncio.sleep(0.01)  # the adapter was pulled with the command already on the wire
            except Exception as error:
                self.witness.broken.append(f"{name} raised {error!r}")
        return None

    def launch(self, name, *arguments):
        self.host.spawn(self.attempt(name, *arguments))

    def push(self):
        self.launch("push", self.dice.choice(self.recipes))

    def home(self):
        self.launch("home")

    def start(self):
        self.launch("start", self.dice.choice([0, 1, 3]))

    def reset(self):
        self.launch("reset")

    def override(self):
        self.launch("override", self.dice.choice([10, 60, 100, 100]))

    def status(self):
        self.launch("status")

    async def stop(self):
        """A confirmed stop is at rest at once, and any other soon. Nothing asked before it moves after it."""
        confirmed = await self.attempt("stop")
        if not confirmed:
            await self.comes_to_rest("an unconfirmed stop")
        sent = self.bench.pulses_sent
        await asyncio.sleep(0.5)
        assert self.bench.pulses_sent == sent, "motion after a stop"

    async def kill_host(self):
        await self.host.__aexit__()
        self.host = await Host(self.bench).__aenter__()
        self.status()  # a new host that only looks must not keep the machine going
        await self.comes_to_rest("the host's death")

    async def comes_to_rest(self, cause):
        deadline, calm = self.bench.time + REST_WITHIN_S, 0
        while calm < 2:
            assert self.bench.time < deadline, f"still moving {REST_WITHIN_S} s after {cause}"
            await asyncio.sleep(0.06)
            calm = 0 if self.witness.moving else calm + 1

    async def wait(self):
        await asyncio.sleep(self.dice.uniform(0, 0.5))

    async def recover(self):
        """What an operator would do. Without it, the walk would seldom get the machine to run."""
        self.mend()
        status = await self.attempt("status")
        if status.state == "fault":
            await self.attempt("reset")
        if not status.moving:
            await self.attempt("push", self.dice.choice(self.recipes))
            await self.attempt("home")
            self.start()
            await asyncio.sleep(self.dice.uniform(0, 1.5))  # the next step may meet the checks, or the run

    def mend(self):
        self.faults.clear()
        self.faults.plug()
        self.faults.close_guard()
        self.faults.release_stop()
        self.faults.run_plc()

    def bus_fault(self):
        fault = self.dice.choice(list(Fault))
        self.faults.inject(fault, self.dice.choice([1, 1, 2, 4]), station=self.dice.choice([None, 1, 2]))

    def unplug(self):
        self.faults.unplug()

    def silence(self):
        self.faults.silence(self.dice.choice([1, 2]))

    def power_cycle(self):
        self.faults.power_cycle(self.dice.choice(["plc", "drive"]))

    def plc_stop(self):
        self.faults.stop_plc()

    def guard(self):
        self.faults.open_guard()

    def button(self):
        self.faults.press_stop()

    def alarm(self):
        self.faults.alarm(self.dice.choice([0x003, 0x006, 0x009, 0x013, 0x015]))

    def corrupt_table(self):
        """Someone else's write, between commands. No check could cover the moment after its own end."""
        if not (self.witness.permits or self.witness.moving):
            for buffer in (0, 1500):
                self.bench.plc.memory.r[buffer + 58] ^= 0x10
            self.start()
