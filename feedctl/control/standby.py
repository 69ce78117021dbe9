"""Keeps the loaded table proved while the machine is idle, so that a start need not wait for that."""

import asyncio
import contextlib
import math
from collections.abc import Callable

from feedctl.control.hardware import Hardware
from feedctl.control.proof import Prover
from feedctl.devices.plc_protocol import PlcStatus
from feedctl.errors import DeviceError, FeedctlError, RefusedError

SETTINGS_PERIOD_S = 2.0
READ_BACK_PERIOD_S = 30.0
_RETRY_S = 10.0


class Standby:
    def __init__(self, hardware: Hardware, prover: Prover, idle: Callable[[], bool]) -> None:
        self._hardware, self._prover, self._idle = hardware, prover, idle
        self._round: asyncio.Task[None] | None = None
        self._read_back_at = self._retry_at = -math.inf

    async def run(self, on_failure: Callable[[RefusedError], object]) -> None:
        """Until cancelled."""
        self._prover.ahead_of_time = True
        try:
            while True:
                if self._idle():
                    task = self._round = asyncio.create_task(self._check(on_failure))
                    await asyncio.wait([task])
                    if not task.cancelled():
                        task.result()
                await asyncio.sleep(SETTINGS_PERIOD_S)
        finally:
            self._prover.ahead_of_time, self._prover.proof = False, None
            await self.give_way()

    async def give_way(self) -> None:
        if (task := self._round) is not None and not task.done():
            if not task.cancelling():
                task.cancel()
            await asyncio.wait([task])

    async def get_ready(self) -> None:
        """Right after a push or a homing. If this fails, the start will say why."""
        if self._prover.proof is not None:
            self._read_back_at = asyncio.get_running_loop().time()
            with contextlib.suppress(FeedctlError):
                await self._prepare(await self._hardware.plc.status())

    async def _check(self, on_failure: Callable[[RefusedError], object]) -> None:
        prover, now = self._prover, asyncio.get_running_loop().time
        if prover.proof is None and now() < self._retry_at:
            return
        try:
            await self._hardware.plc.require_run()
            plc = await self._hardware.plc.status()
            if plc.table_key is None or plc.moving or plc.armed:
                return
            if not await prover.still_loaded(plc) or now() > self._read_back_at + READ_BACK_PERIOD_S:
                await prover.reread(plc)
                self._read_back_at = now()
            await self._prepare(plc)
        except DeviceError:
            pass  # the status shows a device that does not answer
        except RefusedError as error:
            self._retry_at = now() + _RETRY_S
            on_failure(error)

    async def _prepare(self, plc: PlcStatus) -> None:
        hardware, prover = self._hardware, self._prover
        if (proof := prover.proof) is None or not (await hardware.notebook.read()).is_homed(plc):
            return
        await prover.check_settings(proof.table)
        if not await prover.is_prepared(proof, plc, await hardware.drive.sample()):
            await prover.prepare(proof, plc)
