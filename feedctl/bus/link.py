"""The Modbus master: one transaction at a time, by priority, with the silences kept.

One task owns the line. Callers only queue requests, so cancelling a caller can never leave a
transaction half done.
"""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Self

from feedctl.bus.channel import Opener, RtuChannel
from feedctl.bus.errors import NoReplyError, RejectedError, WithdrawnError
from feedctl.bus.frames import Request, exception_code, registers
from feedctl.bus.pending import PendingReplies
from feedctl.bus.ports import port_opener
from feedctl.config.link import LinkSpec

ATTEMPTS = 3
BITS_PER_CHARACTER = 11  # 8N2, 8E1 and 8O1 alike
# Clocks and timers are not exact, and a silence that is a little short loses the frame.
_SILENCE_MARGIN_S = 0.0003


class Priority(IntEnum):
    STOP = 0
    HEARTBEAT = 1
    NORMAL = 2


@dataclass(frozen=True)
class Station:
    name: str
    number: int
    sync_address: int  # the first of ten registers that can be read without any effect
    silence_s: float = 0.0  # around its frames, where it needs more than Modbus asks for


@dataclass(eq=False)
class _Job:
    station: Station
    request: Request
    priority: Priority
    unless: Callable[[], bool] | None
    reply: asyncio.Future[bytes] = field(default_factory=asyncio.Future)


class Link:
    def __init__(self, spec: LinkSpec, opener: Opener | None = None) -> None:
        self.spec = spec
        self.line = RtuChannel(opener or port_opener(spec), spec.port)
        self._character_s = BITS_PER_CHARACTER / spec.baud
        self._jobs: list[_Job] = []
        self._work_waits = asyncio.Event()
        self._pending: dict[int, PendingReplies] = {}
        self._last_silence_s = 0.0

    async def __aenter__(self) -> Self:
        """The port itself opens at the first request, and again after it has gone."""
        self._worker = asyncio.create_task(self._work())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._worker.cancel()
        await asyncio.wait([self._worker])
        for job in self._jobs:
            job.reply.cancel()
        self.line.close()

    async def read(
        self, station: Station, address: int, count: int, *, attempts: int = ATTEMPTS
    ) -> list[int]:
        request = Request(station.number, address, count)
        return registers(await self._ask(station, request, attempts, Priority.NORMAL, None))

    async def write(
        self,
        station: Station,
        address: int,
        values: Sequence[int],
        *,
        attempts: int = ATTEMPTS,
        priority: Priority = Priority.NORMAL,
        unless: Callable[[], bool] | None = None,
    ) -> None:
        """Give `attempts=1` unless the write may safely happen twice.

        `unless` is asked at the last moment before sending, and withdraws the write.
        """
        request = Request(station.number, address, len(values), tuple(values))
        await self._ask(station, request, attempts, priority, unless)

    async def _ask(
        self,
        station: Station,
        request: Request,
        attempts: int,
        priority: Priority,
        unless: Callable[[], bool] | None,
    ) -> bytes:
        who = f"{station.name} (station {station.number})"
        while True:
            # Each attempt queues anew, so that a silent station cannot hold up a stop.
            job = _Job(station, request, priority, unless)
            self._jobs.append(job)
            self._work_waits.set()
            try:
                reply = await job.reply
                break
            except NoReplyError as error:
                attempts -= 1
                if attempts == 0:
                    raise NoReplyError(
                        f"{who}: {error} on {self.spec.port}. Check its power and the RS-485 wiring, "
                        "then run `feedctl doctor`."
                    ) from None
        if (code := exception_code(reply)) is not None:
            self.line.errors["exception"] += 1
            action = "write" if request.values else "read"
            raise RejectedError(
                f"{who} refused to {action} address {request.address:#06x} (Modbus exception {code:#04x}). "
                "Run `feedctl doctor`.",
                code,
            )
        return reply

    async def _work(self) -> None:
        while True:
            await self._work_waits.wait()
            self._work_waits.clear()
            while job := self._next_job():
                try:
                    await self.line.open()
                    await self._keep_silence(job.station)
                    # A stop that came during the silence goes first.
                    if job is self._next_job():
                        await self._transact(job)
                except Exception as error:  # the caller gets it; the line must live on
                    if not job.reply.done():
                        job.reply.set_exception(error)

    def _next_job(self) -> _Job | None:
        self._jobs = [job for job in self._jobs if not job.reply.done()]
        return min(self._jobs, key=lambda job: job.priority, default=None)

    def _silence_s(self, station: Station) -> float:
        return max(station.silence_s, 3.5 * self._character_s, 0.00175)

    async def _keep_silence(self, station: Station) -> None:
        loop = asyncio.get_running_loop()
        silence_s = max(self._silence_s(station), self._last_silence_s) + _SILENCE_MARGIN_S
        # On a line that never falls quiet, sending anyway is the only chance.
        give_up = loop.time() + self.spec.timeout_ms / 1000
        while (wait_s := min(self.line.quiet_since + silence_s, give_up) - loop.time()) > 1e-6:
            await asyncio.sleep(wait_s)

    async def _transact(self, job: _Job) -> None:
        station = job.station
        if job.unless is not None and job.unless():
            raise WithdrawnError(f"The request to the {station.name} was withdrawn.")
        pending = self._pending.setdefault(station.number, PendingReplies())
        sync_read = pending.sync_read_before(
            job.request, station.sync_address, asyncio.get_running_loop().time()
        )
        request = sync_read or job.request
        self._last_silence_s = self._silence_s(station)
        wire_s = (len(request.frame) + request.reply_bytes) * self._character_s + self._last_silence_s
        reply = await self.line.exchange(request, pending, wire_s + self.spec.timeout_ms / 1000)
        if sync_read is None and not job.reply.done():
            job.reply.set_result(reply)
