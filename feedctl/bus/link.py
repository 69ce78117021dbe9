"""The Modbus master: one transaction at a time, by priority, with the silences kept.

One task owns the bus. Callers only queue requests, so cancelling a caller can never leave a
transaction half done.
"""

import asyncio
import contextlib
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Self

from feedctl.bus.channel import Opener, RtuChannel
from feedctl.bus.errors import NoReplyError, RejectedError, WithdrawnError
from feedctl.bus.frames import Request, exception_code, registers
from feedctl.bus.gap import AdaptiveGap
from feedctl.bus.pending import PendingReplies
from feedctl.bus.ports import port_opener
from feedctl.config.link import LinkSpec
from feedctl.config.port import gateway_address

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
    attempts: int
    priority: Priority = Priority.NORMAL
    unless: Callable[[], bool] | None = None
    fixed_gap_s: float | None = None
    reply: asyncio.Future[bytes] = field(default_factory=asyncio.Future)


class Link:
    def __init__(self, spec: LinkSpec, opener: Opener | None = None) -> None:
        self.spec = spec
        gateway = gateway_address(spec.port) is not None
        self.channel = RtuChannel(opener or port_opener(spec), spec.port, gateway=gateway)
        self._character_s = BITS_PER_CHARACTER / spec.baud
        self._jobs: list[_Job] = []
        self._job_added = asyncio.Event()
        self._pending: dict[int, PendingReplies] = {}
        self._gaps: dict[int, AdaptiveGap] = {}
        self._silence_after_last_s = 0.0

    @property
    def errors(self) -> Counter[str]:
        """How often each of `ERROR_KINDS` has happened."""
        return self.channel.errors

    def standard_silence_s(self, station: Station) -> float:
        """What Modbus and the station's manual ask for, before and after its frames."""
        return max(station.silence_s, 3.5 * self._character_s, 0.00175)

    def gap_s(self, station: Station) -> float:
        """The silence that the link keeps now before a request to this station."""
        return self._gap(station).seconds

    async def __aenter__(self) -> Self:
        """The port itself opens at the first request, and again after it has gone."""
        self._worker = asyncio.create_task(self._work())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._worker.cancel()
        await asyncio.wait([self._worker])
        for job in self._jobs:
            job.reply.cancel()
        self.channel.close()

    async def read(
        self,
        station: Station,
        address: int,
        count: int,
        *,
        attempts: int = ATTEMPTS,
        gap_s: float | None = None,
    ) -> list[int]:
        """`gap_s` is for measuring: it replaces the link's own gap, which learns nothing from this read."""
        request = Request(station.number, address, count)
        return registers(await self._ask(_Job(station, request, attempts, fixed_gap_s=gap_s)))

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
        await self._ask(_Job(station, request, attempts, priority, unless))

    async def _ask(self, job: _Job) -> bytes:
        who = f"{job.station.name} (station {job.station.number})"
        for attempts_left in reversed(range(job.attempts)):
            # Each attempt joins the queue again, so that a silent station cannot delay a stop.
            attempt = replace(job, reply=asyncio.Future())
            self._jobs.append(attempt)
            self._job_added.set()
            try:
                reply = await attempt.reply
                break
            except NoReplyError as error:
                if not attempts_left:
                    raise NoReplyError(
                        f"{who}: {error} on {self.spec.port}. Check its power and the RS-485 wiring, "
                        "then run `feedctl doctor`.",
                        silent=error.silent,
                    ) from None
        if (code := exception_code(reply)) is not None:
            self.errors["exception"] += 1
            action = "write" if job.request.values else "read"
            raise RejectedError(
                f"{who} refused to {action} address {job.request.address:#06x} "
                f"(Modbus exception {code:#04x}). Run `feedctl doctor`.",
                code,
            )
        return reply

    async def _work(self) -> None:
        while True:
            await self._job_added.wait()
            self._job_added.clear()
            while job := self._next_job():
                try:
                    await self.channel.open()
                    if await self._keep_silence(job):
                        await self._transact(job)
                except Exception as error:  # the caller gets it, and the link keeps working
                    if not job.reply.done():
                        job.reply.set_exception(error)

    def _next_job(self) -> _Job | None:
        self._jobs = [job for job in self._jobs if not job.reply.done()]
        return min(self._jobs, key=lambda job: job.priority, default=None)

    def _gap(self, station: Station) -> AdaptiveGap:
        if station.number not in self._gaps:
            least_s = max(self.standard_silence_s(station), self.spec.gap_ms / 1000)
            self._gaps[station.number] = AdaptiveGap(least_s)
        return self._gaps[station.number]

    def _gap_before(self, job: _Job) -> float:
        return job.fixed_gap_s or self._gap(job.station).before_request(repeatable=job.attempts > 1)

    async def _keep_silence(self, job: _Job) -> bool:
        """False if a more urgent job came in the meantime, or this one was cancelled."""
        loop = asyncio.get_running_loop()
        silence_s = max(self._gap_before(job), self._silence_after_last_s) + _SILENCE_MARGIN_S
        # If the bus is never silent, the only chance is to send anyway.
        give_up = loop.time() + silence_s + self.spec.timeout_ms / 1000
        while job is self._next_job():
            silent_at = min(self.channel.quiet_since + silence_s, give_up)
            if silent_at - loop.time() < 1e-6:
                return True
            self._job_added.clear()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout_at(silent_at):
                    await self._job_added.wait()
        return False

    async def _transact(self, job: _Job) -> None:
        station, now = job.station, asyncio.get_running_loop().time()
        if job.unless is not None and job.unless():
            raise WithdrawnError(f"The request to the {station.name} was withdrawn.")
        pending = self._pending.setdefault(station.number, PendingReplies())
        sync_read = pending.sync_read_before(job.request, station.sync_address, now)
        request = sync_read or job.request
        silence_s, adapts = now - self.channel.quiet_since, job.fixed_gap_s is None
        self._silence_after_last_s = self.standard_silence_s(station)
        # The station also needs its gap to see that the request has ended.
        wire_s = (len(request.frame) + request.reply_bytes) * self._character_s + self._gap_before(job)
        try:
            reply = await self.channel.exchange(request, pending, wire_s + self.spec.timeout_ms / 1000)
        except NoReplyError as error:
            if error.silent and adapts:
                self._gap(station).note_timeout(silence_s)
            raise
        if sync_read is None:
            if adapts:
                self._gap(station).note_answer()
            if not job.reply.done():
                job.reply.set_result(reply)
