"""A seeded walk through commands and faults, with the witness looking on."""

import asyncio
import contextlib
import random
from collections import Counter, deque

from feedctl.errors import FeedctlError
from feedctl.sim.faults import Fault
from feedctl.sim.virtual import run
from tests.rig import TURN, is_command, new_bench, swing, wavy
from tests.safety.witness import ARMED, Host, Witness, quick_machine

# The slowest stop: a lost heartbeat, then a turn at 10 % override.
REST_WITHIN_S = 6.0
# Only a command frame gets these: any other late write is a second master's, which no rule covers.
LATE = (Fault.REPEATED_REQUEST, Fault.LATE_REQUEST, Fault.STALLED)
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
    "resume": 3,
    "stop_now": 1,
    "abandoned_stop": 2,
    "abandoned_start": 3,
    "abandoned_lease": 1,
    "servo_off": 1,
    "lose_pulses": 2,
}
WEIGHTS_WITH_PROGRAM_2 = WEIGHTS | {"arm": 4, "cycle_start": 6, "hold": 2, "late_command": 1, "slip": 1}


def walk(playback, seed, steps, program=2):
    """Raises AssertionError at the first broken rule. Returns how often each thing happened.

    With an odd seed the host proves its table ahead of time, as a daemon does.
    """
    return run(_Walk(playback, seed, program).take(steps))


class _Walk:
    def __init__(self, playback, seed, program):
        self.dice = random.Random(f"{playback} {seed}")
        self.title = f"{playback}, seed {seed}, program {program}"
        self.daemon = seed % 2
        self.weights = WEIGHTS_WITH_PROGRAM_2 if program == 2 else WEIGHTS
        machine = quick_machine(playback)
        self.recipes = [wavy(machine, f"table {n}", 4 + n / 2, 0.1 * n, 6 + n % 2) for n in range(1, 4)]
        if (playback, program) == ("cam", 2):
            self.recipes += [swing(machine, 0, 70, points=8), swing(machine, 90, 30, points=6)]
        self.bench = new_bench(machine, program=program, scan_s=0.002, boot_s=0.55)
        self.faults = self.bench.faults
        self.witness = Witness(self.bench, self.recipes)
        self.tally = Counter()

    async def take(self, steps):
        recent = deque(maxlen=25)
        self.host = await Host(self.bench, self.daemon).__aenter__()
        try:
            for step in range(steps):
                (action,) = self.dice.choices(list(self.weights), list(self.weights.values()))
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

    async def attempt(self, name, *arguments, **options):
        """Only feedctl's own errors may come out of a command."""
        with self.witness.permit(name):
            try:
                return await getattr(self.host.axis, name)(*arguments, **options)
            except FeedctlError as error:
                self.tally["refused or failed"] += 1
                if "If the machine has begun to move" in str(error):
                    await asyncio.sleep(0.01)  # the adapter was pulled with the command already on the wire
            except Exception as error:
                self.witness.broken.append(f"{name} raised {error!r}")
        return None

    def launch(self, name, *arguments, **options):
        return self.host.spawn(self.attempt(name, *arguments, **options))

    def push(self):
        self.launch("push", self.dice.choice(self.recipes))

    def home(self):
        self.launch("home")

    def start(self):
        self.launch("start", self.dice.choice([0, 1, 3]))

    def resume(self):
        self.launch("start", resume=True)

    async def arm(self):
        await self.attempt("arm", self.dice.choice([1, 2, 5]))
        await self.cycle_start()

    async def cycle_start(self):
        with self.witness.permit("cycle start"):
            self.faults.cycle_start()
            await asyncio.sleep(0.03)

    def hold(self):
        self.faults.hold()

    def servo_off(self):
        self.launch("servo_off")

    async def abandoned_start(self):
        """Its sender goes away during the checks, or just as the command is sent."""
        start = self.launch(self.dice.choice(["start", "start", "home"]))
        await asyncio.sleep(self.dice.uniform(0, 0.6))
        start.cancel()

    async def abandoned_stop(self):
        stop = self.launch("stop")
        await asyncio.sleep(self.dice.uniform(0.001, 0.01))
        stop.cancel()
        await self.comes_to_rest("a stop whose caller gave up")

    async def abandoned_lease(self):
        async def tune():
            with contextlib.suppress(FeedctlError):
                async with self.host.axis.lease("tuning"):
                    leased.append(True)
                    await self.attempt("start", 0, 60)
                    await asyncio.sleep(100)

        leased = []
        holder = self.host.spawn(tune())
        await asyncio.sleep(self.dice.uniform(0.2, 1.5))
        holder.cancel()
        if leased:
            await self.comes_to_rest("the end of a lease")

    def late_command(self):
        def strike(frame):
            if is_command(frame):
                self.faults.on_request(None)
                self.faults.inject(self.dice.choice(LATE), delay_s=self.dice.uniform(3, 6))

        self.faults.on_request(strike)

    def lose_pulses(self):
        if self.witness.moving:
            self.witness.armed_with_loss = True
            self.faults.lose_pulses(self.dice.choice([TURN // 200, TURN // 6]))

    async def slip(self):
        """On a healthy link, so that the time to rest can be held to its promise."""
        self.mend()
        await self.stop()
        await self.attempt("reset")
        await self.attempt("push", self.recipes[0])
        await self.attempt("home")
        status = await self.attempt("start", 0, 100)
        # An earlier push may have won, with a swing that never reaches the flag.
        if status and status.profile == self.recipes[0].name:
            await asyncio.sleep(1)
            self.bench.drive.slip(degrees := self.dice.choice([-10, 10, 90]))
            self.witness.slipped_deg += degrees
            self.tally["slips"] += 1
            await self.comes_to_rest("a slip", within_s=1.2)

    def reset(self):
        self.launch("reset")

    def override(self):
        self.launch("override", self.dice.choice([10, 60, 100, 100]))

    def status(self):
        self.launch("status")

    async def stop_now(self):
        await self.stop(now=True)

    async def stop(self, now=False):
        """A confirmed stop is at rest at once, and any other soon. Nothing asked before it moves after it."""
        confirmed = await self.attempt("stop", now)
        if not confirmed:
            await self.comes_to_rest("an unconfirmed stop")
        sent = self.bench.pulses_sent
        await asyncio.sleep(0.5)
        if confirmed and self.weights is WEIGHTS_WITH_PROGRAM_2:
            await self.cycle_start()
        assert self.bench.pulses_sent == sent, "motion after a stop"

    async def kill_host(self):
        await self.host.__aexit__()
        self.host = await Host(self.bench, self.daemon).__aenter__()
        self.status()  # a new host that only looks must not keep the machine going
        await self.comes_to_rest("the host's death")

    async def comes_to_rest(self, cause, within_s=REST_WITHIN_S):
        deadline, calm = self.bench.time + within_s, 0
        while calm < 2:
            assert self.bench.time < deadline, f"still moving {within_s} s after {cause}"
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
        self.faults.release_hold()

    def bus_fault(self):
        fault = self.dice.choice([fault for fault in Fault if fault not in LATE])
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
        if not (self.witness.permits or self.witness.moving or self.bench.plc.memory.m[ARMED]):
            if self.recipes[0].cam and self.bench.drive.powered and self.dice.random() < 0.5:
                self.bench.drive.write(0x0516, [12, 0, 999, 0])
            else:
                for buffer in (0, 1500):
                    self.bench.plc.memory.r[buffer + 58] ^= 0x10
            self.start()
