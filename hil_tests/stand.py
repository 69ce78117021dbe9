"""What a check works with. It cannot tell whether the devices are real."""

import asyncio
import contextlib
from dataclasses import dataclass

import numpy as np
import pytest

from feedctl.bus.errors import NoReplyError
from feedctl.bus.frames import from_words
from feedctl.bus.link import Link
from feedctl.control.axis import Axis
from feedctl.devices.drive import settings
from feedctl.devices.drive.driver import DriveDriver
from feedctl.devices.drive.settings import Parameter, Setting
from feedctl.devices.plc.driver import PlcDriver
from feedctl.devices.plc.listing import listing
from feedctl.devices.plc.registers import SYMBOLS
from feedctl.ipc import discovery
from feedctl.ipc.server import serve_socket
from feedctl.recipe import Recipe
from feedctl.sim.bench import Bench
from feedctl.sim.settings import Settings, changed
from feedctl.sim.virtual import bench_opener

_PATIENCE_S = 120
_MARK = 77


def now():
    return asyncio.get_running_loop().time()


@dataclass
class Track:
    """The PLC's pulse count against its own clock, each pair from one scan."""

    seconds: np.ndarray
    turns: np.ndarray
    last_scan_pulses: np.ndarray

    def line(self, first_turn, last_turn):
        """Turns per second, and the turns at time zero, of the best straight line through a stretch."""
        inside = (first_turn < self.turns) & (self.turns < last_turn)
        assert inside.sum() >= 3, "too few readings: is the link very slow?"
        return np.polyfit(self.seconds[inside], self.turns[inside], 1)


class Stand:
    def __init__(self, machine, link, config, cut_power):
        self.machine, self.link, self.config = machine, link, config
        self.plc, self.drive = PlcDriver(link, machine), DriveDriver(link, machine)
        self.axis = Axis(machine, link, self._note)
        self.stopped = False
        self.turn = machine.transmission.pulses_per_rev
        self.slow_hz = min(machine.homing.crank_rpm, 30) / 60
        self._cut_power = cut_power

    async def _note(self, event):
        """A stop that names who asked for it came over the control socket, so it is a person's."""
        self.stopped |= event.kind == "stop" and bool(event.who)

    async def power_cycle(self, name):
        """Returns a time for which the device was silent, at the least."""
        station = self.plc.station if name == "plc" else self.drive.station
        # A lost reply is silence too. Only a restart clears this volatile register.
        marker = SYMBOLS["argument"].wire_address if name == "plc" else settings.ARRAY_INDEX.address
        await self.link.write(station, marker, [_MARK])
        self._cut_power(name)
        async with asyncio.timeout(_PATIENCE_S):
            while True:
                asked = [now()]
                while not await self.answers(station):
                    asked.append(now())
                unanswered = asked[:-1] or asked
                with contextlib.suppress(NoReplyError):
                    if await self.link.read(station, marker, 1, attempts=1) != [_MARK]:
                        return unanswered[-1] - unanswered[0]

    async def answers(self, station):
        with contextlib.suppress(NoReplyError):
            return bool(await self.link.read(station, station.sync_address, 1, attempts=1))
        return False

    @contextlib.asynccontextmanager
    async def borrowed(self, parameter, value):
        """A stored parameter has another value for a while, in RAM."""
        before = await self.drive.read_one(parameter)
        try:
            await self.drive.set_in_ram([Setting(parameter, value, "under test")])
            yield
        finally:
            await self.drive.set_in_ram([Setting(parameter, before, "as it was")])

    async def prepare_slow_table(self, return_share=1.0, cam=None):
        """Push a table that is no faster than homing, and home."""
        rate, turn = self.slow_hz * self.turn, self.turn
        straight = [turn * n // 8 for n in range(9)] if self.machine.playback == "cam" else []
        recipe = Recipe(
            name="bench check",
            playback=self.machine.playback,
            machine_fingerprint=self.machine.fingerprint,
            cycle_hz=self.slow_hz,
            pulses_per_rev=turn,
            forward_pulses=turn // 2,
            forward_hz=(round(rate),),
            return_hz=(round(rate * return_share),),
            cam=tuple(cam or straight),
            ramp_s=0.2,
            pocket_cycles=None,
            broken_limits=(),
            shock_warnings=(),
            profile_text="",
            machine_text=self.machine.source.text,
        )
        await self.axis.push(recipe)
        await self.axis.home()

    async def show(self, *codes):
        """Have the drive's third and later monitors show these variables, until the next push or home."""
        await self.drive.set_in_ram(
            [Setting(Parameter(0, 19 + n), code, "monitor") for n, code in enumerate(codes)]
        )

    async def monitors(self):
        return from_words(await self.link.read(self.drive.station, settings.MONITORS.address, 10))

    async def plc_value(self, name):
        symbol = SYMBOLS[name]
        words = await self.link.read(self.plc.station, symbol.wire_address, symbol.words)
        return from_words([*words, 0][:2])[0]

    async def follow(self, cycles, override_percent=100):
        """Run, and read the PLC's count of pulses as often as the bus allows."""
        names = ("clock_now", "position_now", "moved")
        first = min(SYMBOLS[name].wire_address for name in names)
        count = max(SYMBOLS[name].wire_address for name in names) + 2 - first

        async def reading():
            words = await self.link.read(self.plc.station, first, count)
            return [from_words(words[SYMBOLS[name].wire_address - first :][:2])[0] for name in names]

        readings = [await reading()]
        await self.axis.start(cycles, override_percent)
        motion = asyncio.create_task(self.axis.wait())
        try:
            while not motion.done():
                readings.append(await reading())
        finally:
            motion.cancel()
        await motion
        clock, position, moved = np.array(readings).T
        # The program keeps 14 bits of the clock and 30 of the position.
        milliseconds, pulses = np.cumsum(np.diff(clock) % 2**14), np.cumsum(np.diff(position) % 2**30)
        return Track(milliseconds / 1000, pulses / self.turn, moved[1:])


@contextlib.asynccontextmanager
async def _stand(machine, config, opener, cut_power):
    async with Link(machine.link, opener) as link:
        stand = Stand(machine, link, config, cut_power)
        try:
            yield stand
        finally:
            await stand.axis.close()


def simulated_stand(machine, config, *settings):
    bench = Bench(machine, listing(), changed(Settings(baud_timing=True), filter(None, settings)))
    return _stand(machine, config, bench_opener(bench), bench.faults.power_cycle)


@contextlib.asynccontextmanager
async def real_stand(machine, config):
    """It serves the control socket, so `feedctl stop` works from another terminal."""

    def ask_for_power_cycle(name):
        with config.pluginmanager.getplugin("capturemanager").global_and_fixture_disabled():
            print(f"\nSwitch the {name} off until its display is dark, then on again.", flush=True)

    with discovery.claim(machine.link.port) as socket:
        if socket is None:
            pytest.exit(f"Another feedctl holds {machine.link.port}. Stop it first.", 3)
        async with (
            _stand(machine, config, None, ask_for_power_cycle) as stand,
            serve_socket(stand.axis, socket, daemon=False),
        ):
            try:
                yield stand
            finally:
                stopped = stand.stopped
                await stand.axis.close()  # while the socket still answers
                if stopped:
                    pytest.exit("The machine was told to stop, so no further check was run.", 3)
