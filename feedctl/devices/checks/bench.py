"""The FBs and the ASDA-A2 behind `DeviceBench`."""

import contextlib
from collections.abc import Awaitable
from functools import partial

from feedctl.bus.link import Link
from feedctl.config.machine import Machine
from feedctl.devices.check_protocol import (
    STAGES_AT_REST,
    BenchCheck,
    CheckFailedError,
    NotNeededError,
    Surroundings,
)
from feedctl.devices.checks import (
    device_facts,
    handshake,
    motion_facts,
    overflow,
    program_faults,
    program_motion,
    protection,
)
from feedctl.devices.checks.definition import Definition
from feedctl.devices.checks.stand import Stand
from feedctl.devices.checks.track import Track
from feedctl.errors import DeviceError

# Within a stage, the checks run in this order.
_MODULES = (protection, device_facts, program_motion, program_faults, handshake, motion_facts, overflow)
_HALT_S = 2.0


class FbsAsdaBench:
    def __init__(self, machine: Machine, link: Link, surroundings: Surroundings) -> None:
        self._stand = Stand(machine, link, surroundings)

    @property
    def overflow_proved(self) -> bool:
        return self._stand.overflow_proved

    def checks(self) -> list[BenchCheck]:
        return [
            BenchCheck(each.code, each.stage, each.statement, partial(self._run, each), each.protective)
            for module in _MODULES
            for each in module.check
        ]

    async def make_safe(self) -> None:
        stand = self._stand
        try:
            await stand.plc.stop(now=True)
            async with stand.heartbeat():
                await stand.until(lambda plc: not plc.moving, _HALT_S, "")
        except (CheckFailedError, DeviceError):
            await stand.drive.servo_off()

    async def finish(self) -> None:
        stand = self._stand
        with contextlib.suppress(CheckFailedError, DeviceError):
            await stand.rest()  # the axis may still be parking
        await stand.drive.servo_off()
        await stand.drive.set_up()
        with contextlib.suppress(DeviceError):
            await stand.plc.forget_run()

    async def hand_over(self) -> None:
        stand = self._stand
        await stand.drive.servo_off()
        stand.forget_drive()
        await stand.until(lambda plc: not plc.homed, 2, "The PLC does not see the servo go off.")

    async def track(self, motion: Awaitable[object]) -> Track:
        return await self._stand.track(motion)

    async def _run(self, definition: Definition) -> str:
        stand = self._stand
        if definition.playback not in (None, stand.machine.playback):
            raise NotNeededError(f"Only {definition.playback} playback depends on it.")
        if definition.program > 1 and (program := (await stand.plc.status()).program) < definition.program:
            raise NotNeededError(
                f"It is for PLC program {definition.program}, and this PLC has program {program}."
            )
        if definition.stage in STAGES_AT_REST:
            return await definition.body(stand)
        async with stand.heartbeat():
            return await definition.body(stand)
