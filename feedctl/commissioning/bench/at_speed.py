"""The checks that use the axis as an operator does. They play a planned profile, so every limit holds."""

import math

import numpy as np

from feedctl.config.machine import Machine
from feedctl.config.profile import Profile
from feedctl.control.controller import Controller
from feedctl.devices.check_protocol import BenchCheck, DeviceBench, NotNeededError, NotRunError, expect
from feedctl.mechanics.build import build_mechanism
from feedctl.motion.result import Plan
from feedctl.tuning.folding import PHASE
from feedctl.tuning.runs import begin_runs
from feedctl.tuning.trace import trace_of

_SHARE_OF_TOP_SPEED = 0.2
_SAMPLES = 400
_COUNTER_PULSES = 2**32


def standard_profile(machine: Machine) -> Profile:
    """The best law for the feed of a crank that turns steadily at 20 % of the motor's top speed."""
    crank_rad_s = (
        _SHARE_OF_TOP_SPEED * machine.motor.max_rpm / machine.transmission.gear_ratio * math.tau / 60
    )
    lever_m = np.abs(build_mechanism(machine).travel(np.linspace(0, math.tau, 361)).d1).max()
    law = f"{{type: optimal, feed_m_min: {60 * crank_rad_s * lever_m:.2f}}}"
    return Profile.parse(f"format: 1\nname: bench test\nlaw: {law}\n")


class SpeedChecks:
    def __init__(
        self, axis: Controller, devices: DeviceBench, planned: Plan | None, long: bool, ideal_drive: bool
    ) -> None:
        self._axis, self._devices, self._planned = axis, devices, planned
        self._long, self._ideal_drive = long, ideal_drive
        self._prepared = False

    def checks(self) -> list[BenchCheck]:
        return [
            BenchCheck(
                "S01", "fast", "The cycle rate is within 2 % at 25, 50 and 100 % speed", self._cycle_rate
            ),
            BenchCheck(
                "S02", "fast", "The gains and masses predict the feed to 0.5 % RMS", self._predicted_feed
            ),
            BenchCheck(
                "S03", "fast", "A real run past the drive's position overflow raises no alarm", self._overflow
            ),
        ]

    async def _prepare(self) -> Plan:
        if self._planned is None:
            raise NotRunError("There is no profile to play.")
        if not self._prepared:
            await self._devices.hand_over()
            await self._axis.push(self._planned)
            await self._axis.home()
            self._prepared = True
        return self._planned

    async def _run(self, cycles: int, percent: int) -> None:
        await self._axis.start(cycles, percent)
        done = (await self._axis.wait()).cycles_done
        expect(done == cycles, f"The run ended after {done} of {cycles} cycles.")

    async def _cycle_rate(self) -> str:
        recipe, seen = (await self._prepare()).recipe, []
        for percent in (25, 50, 100):
            wanted_hz = recipe.cycle_hz * percent / 100
            tables_hz = wanted_hz / recipe.cycles_per_table
            ramp, steady = math.ceil(tables_hz * recipe.ramp_s), math.ceil(1.5 * tables_hz)
            cycles = (2 * ramp + steady + 1) * recipe.cycles_per_table
            track = await self._devices.track(self._run(cycles, percent))
            began, ended = np.interp([ramp + 0.25, ramp + 0.25 + steady], track.turns, track.seconds)
            rate_hz = steady * recipe.cycles_per_table / (ended - began)
            seen.append(f"{rate_hz:.3f} Hz for {wanted_hz:.3f}")
            expect(
                abs(rate_hz / wanted_hz - 1) < 0.02,
                f"The machine ran at {seen[-1]}. The PLC's pulse rates may have coarse steps: "
                "lower transmission.pulses_per_rev.",
            )
        return "; ".join(seen)

    async def _predicted_feed(self) -> str:
        if self._ideal_drive:
            raise NotRunError("This simulator runs without the servo's loops.")
        if not (planned := await self._prepare()).cam_table:
            raise NotNeededError("The drive reports its phase only with a cam.")
        if (predicted := planned.following) is None:
            raise NotRunError("The machine file's gains would oscillate. See `feedctl plan`.")
        if planned.recipe.gains_fingerprint:
            raise NotRunError("It needs a profile without table.compensate.")
        run = await (await begin_runs(self._axis)).measure(planned, 100, _SAMPLES)
        instants = np.linspace(0, 1, len(predicted.feed_m_min), endpoint=False)
        feed = trace_of(run, planned).feed
        measured = np.interp(instants + predicted.lag_s * run.table_hz, PHASE, feed, period=1)
        miss = np.sqrt(np.mean((measured - predicted.feed_m_min) ** 2)) / predicted.peak_feed_m_min
        seen = f"The feed is {100 * miss:.2f} % from the prediction"
        expect(miss < 0.005, f"{seen}. Measure the masses with `feedctl identify`, and check again.")
        return seen

    async def _overflow(self) -> str:
        if self._devices.overflow_proved and not self._long:
            raise NotNeededError("An earlier check has shown this without a long run.")
        if not self._long:
            raise NotRunError("It can take hours. Give --long to run it.")
        recipe = (await self._prepare()).recipe
        if recipe.swings:
            raise NotNeededError("A swing never moves the drive's position far.")
        before = (await self._axis.sample()).position_pulses
        cycles = (_COUNTER_PULSES // 2 - before) // recipe.pulses_per_rev + 2
        for count in (cycles, 1):  # an overflow may show only at the next start
            await self._run(count, 100)
        after = (await self._axis.sample()).position_pulses
        expected = before + (cycles + 1) * recipe.pulses_per_rev - _COUNTER_PULSES
        expect(
            abs(after - expected) < recipe.pulses_per_rev / 720, f"The position is {after}, not {expected}."
        )
        return f"From {before} to {after} in {cycles + 1} cycles"
