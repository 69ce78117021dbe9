"""Test runs: load a table, run it, sample it, stop."""

import asyncio
import contextlib
import math
import random
from collections.abc import AsyncIterator

import numpy as np

from feedctl.control.controller import Controller
from feedctl.control.status import Status
from feedctl.devices.drive.sample import Sample
from feedctl.errors import DeviceError, FeedctlError, RefusedError
from feedctl.mechanics.mechanism import Array
from feedctl.motion.result import Plan
from feedctl.tuning.trace import HARMONICS, Trace, fold, phase_of

SAMPLES = 400
_WIDEST_GAP = 0.75 / HARMONICS  # of a cycle, between two samples
_BATCH = 20  # samples between two looks at the machine's state
_SETTLE_S = 0.5
_LONGEST_PAUSE_S = 0.005
# A run is asked for as a count of cycles, so that it ends even if this process dies under a daemon.
_PATIENCE_PER_SAMPLE_S = 0.3
_STOPPED = "The machine was stopped, so the measurement is given up."


@contextlib.asynccontextmanager
async def borrow(
    controller: Controller, accept_shock: bool = False, samples: int = SAMPLES
) -> AsyncIterator["Runs"]:
    """Takes a machine that is at rest, and leaves it at rest with its feed override as it was."""
    before = await controller.status()
    if before.moving:
        raise RefusedError("The machine is moving. Stop it first: `feedctl stop`.")
    if before.state == "offline":
        raise DeviceError(before.reason)
    if before.state == "fault":
        raise RefusedError(before.fault)
    try:
        yield Runs(controller, before.stops_asked, accept_shock, samples)
    except BaseException:
        with contextlib.suppress(FeedctlError):  # the first error is the one to report
            await controller.stop()
            await controller.override(before.override_percent)
        raise
    await controller.override(before.override_percent)


class Runs:
    def __init__(self, controller: Controller, stops_asked: int, accept_shock: bool, samples: int) -> None:
        self.accept_shock = accept_shock
        self._controller, self._stops_asked, self._samples = controller, stops_asked, samples
        self._chance = random.Random(0)

    async def load(self, plan: Plan) -> str:
        """Returns the table's checksum."""
        return (await self._controller.push(plan, accept_shock=self.accept_shock)).checksum

    async def trace(self, plan: Plan, aim: Plan, speed_percent: int) -> Trace:
        controller = self._controller
        checksum = await self.load(plan)
        if not self._unstopped(await controller.status()).homed:
            await controller.home()
        origin_pulses = (await controller.sample()).command_pulses
        self._unstopped(await controller.status())

        cycle_hz = plan.played.cycle_hz * speed_percent / 100
        lead_in_s = plan.ramp_s + _SETTLE_S
        lead_cycles = math.ceil(lead_in_s * cycle_hz)
        steady_cycles = 2 + math.ceil(self._samples * _PATIENCE_PER_SAMPLE_S * cycle_hz)
        status = await controller.start(2 * lead_cycles + steady_cycles, speed_percent)
        self._require_steady(status, checksum, speed_percent)
        await asyncio.sleep(lead_in_s)

        samples: list[Sample] = []
        while (
            len(samples) < self._samples or _widest_gap(phase_of(samples, plan, origin_pulses)) > _WIDEST_GAP
        ):
            samples += await self._batch()
            status = await controller.status()
            self._require_steady(status, checksum, speed_percent)
            if status.cycles_done >= lead_cycles + steady_cycles:
                raise DeviceError(
                    f"{len(samples)} samples in {status.cycles_done} cycles do not cover the cycle. The link "
                    "is too slow, or the drive does not report its master phase. Run `feedctl doctor`."
                )
        self._stops_asked += 1
        await controller.stop()
        self._unstopped(await controller.wait())
        return fold(samples, origin_pulses, plan, aim, speed_percent)

    async def _batch(self) -> list[Sample]:
        samples = []
        for _ in range(_BATCH):
            # Evenly spaced samples could fall on the same few places in every cycle.
            await asyncio.sleep(self._chance.uniform(0, _LONGEST_PAUSE_S))
            samples.append(await self._controller.sample())
        return samples

    def _unstopped(self, status: Status) -> Status:
        """A stop from anyone else holds for good, even one that came between two runs."""
        if status.state in ("fault", "offline"):
            raise DeviceError(status.fault or status.reason)
        if status.stops_asked != self._stops_asked:
            raise RefusedError(_STOPPED)
        return status

    def _require_steady(self, status: Status, checksum: str, speed_percent: int) -> None:
        if self._unstopped(status).state != "running":
            raise RefusedError(_STOPPED)
        if (status.checksum, status.override_percent) != (checksum, speed_percent):
            raise RefusedError(
                "Someone changed the table or the feed override, so the measurement is given up."
            )


def _widest_gap(phase: Array) -> float:
    ordered = np.sort(phase)
    return float(np.diff(ordered, append=ordered[0] + 1).max())
