"""Test runs: load a table, run it, sample it, stop."""

import asyncio
import math
import random
from collections.abc import Callable

import numpy as np

from feedctl.control.controller import Controller, Sample
from feedctl.control.status import Status
from feedctl.errors import DeviceError, RefusedError
from feedctl.mechanics.mechanism import Array
from feedctl.motion.result import Plan
from feedctl.tuning.folding import HARMONICS, Folded, fold
from feedctl.tuning.timing import timing_of

WIDEST_GAP = 0.75 / HARMONICS  # of a table, between two samples
_BATCH = 20  # samples between two looks at the machine's state
_SETTLE_S = 0.5
_LONGEST_PAUSE_S = 0.018  # the link's own silence hides the first 10 ms of it
# A run is asked for as a count of cycles, so that it ends even if the samples never cover the table.
_PATIENCE_PER_SAMPLE_S = 0.3
_STOPPED = "The machine was stopped, so the measurement is cancelled."

# Sees the samples so far after each new one, and raises to end the run.
Watch = Callable[[list[Sample]], None]


async def begin_runs(controller: Controller, accept_shock: bool = False) -> "Runs":
    """Call it while holding the controller's lease, which stops the machine and restores its override."""
    return Runs(controller, (await controller.status()).stops_asked, accept_shock)


class Runs:
    def __init__(self, controller: Controller, stops_asked: int, accept_shock: bool) -> None:
        self._controller, self._stops_asked, self.accepts_shock = controller, stops_asked, accept_shock
        self._chance = random.Random(0)

    async def load(self, plan: Plan) -> str:
        """Returns the table's checksum."""
        return (await self._controller.push(plan, accept_shock=self.accepts_shock)).checksum

    async def measure(
        self,
        plan: Plan,
        speed_percent: int,
        count: int,
        watch: Watch | None = None,
        widest_gap: float = WIDEST_GAP,
    ) -> Folded:
        """Takes at least `count` samples at a steady speed, and goes on until they cover the table."""
        controller, timing = self._controller, timing_of(plan)
        checksum = await self.load(plan)
        if not self._unstopped(await controller.status()).homed:
            await controller.home()
        origin_pulses = (await controller.sample()).command_pulses
        self._unstopped(await controller.status())

        cycle_hz = plan.played.cycle_hz * speed_percent / 100
        lead_in_s = plan.ramp_s + _SETTLE_S
        lead_cycles = math.ceil(lead_in_s * cycle_hz)
        last_steady_cycle = lead_cycles + 4 + math.ceil(count * _PATIENCE_PER_SAMPLE_S * cycle_hz)
        status = await controller.start(last_steady_cycle + lead_cycles, speed_percent, checksum=checksum)
        self._require_steady(status, speed_percent)
        await asyncio.sleep(lead_in_s)

        samples: list[Sample] = []
        while len(samples) < count or _gap(timing.phase_of(samples, origin_pulses)) > widest_gap:
            await self._add_batch(samples, watch)
            status = await controller.status()
            self._require_steady(status, speed_percent)
            if status.cycles_done >= last_steady_cycle:
                raise DeviceError(
                    f"{len(samples)} samples in {status.cycles_done} cycles do not cover the cycle. The link "
                    "is too slow, or the drive does not report its master phase. Run `feedctl doctor`."
                )
        self._stops_asked += 1
        await controller.stop()
        self._unstopped(await controller.wait())
        return fold(samples, origin_pulses, plan, speed_percent)

    async def _add_batch(self, samples: list[Sample], watch: Watch | None) -> None:
        for _ in range(_BATCH):
            # Evenly spaced samples could fall on the same few places in every cycle.
            await asyncio.sleep(self._chance.uniform(0, _LONGEST_PAUSE_S))
            samples.append(await self._controller.sample())
            if watch:
                watch(samples)

    def _unstopped(self, status: Status) -> Status:
        """A stop from anyone else is final, even one that came between two runs."""
        if status.state in ("fault", "offline"):
            raise DeviceError(status.fault or status.reason)
        if status.stops_asked != self._stops_asked:
            raise RefusedError(_STOPPED)
        return status

    def _require_steady(self, status: Status, speed_percent: int) -> None:
        if self._unstopped(status).state != "running":
            raise RefusedError(_STOPPED)
        if status.override_percent != speed_percent:
            raise RefusedError("Someone changed the feed override, so the measurement is cancelled.")


def _gap(phase: Array) -> float:
    ordered = np.sort(phase)
    return float(np.diff(ordered, append=ordered[0] + 1).max())
