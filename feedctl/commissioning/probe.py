"""Single questions to whoever may be on the bus. None of them changes anything."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable

from feedctl.bus.channel import Opener, frame_log
from feedctl.bus.errors import PortError
from feedctl.bus.frames import Request, exception_code, find_reply, registers
from feedctl.bus.link import BITS_PER_CHARACTER
from feedctl.config.link import MAX_GAP_MS, LinkSpec

Openers = Callable[[LinkSpec], Opener]

_QUICK_TIMEOUT_S = 0.05
_USUAL_GAP_MS = 11  # enough for either device, by their manuals


class Probe(asyncio.Protocol):
    """Unlike the link, it expects silence: it waits briefly and counts no errors."""

    def __init__(self, spec: LinkSpec) -> None:
        self.spec = spec
        self.transport: asyncio.WriteTransport | None = None
        self._heard = b""
        self._news = asyncio.Event()

    def data_received(self, data: bytes) -> None:
        frame_log.debug("<- %s", data.hex(" "))
        self._heard = (self._heard + data)[-1024:]
        self._news.set()

    def connection_lost(self, exc: Exception | None) -> None:
        self.transport = None
        self._news.set()

    async def hears_anything(self, station: int) -> bool:
        """Whether anything at all comes back. It may be the late reply of the station asked before."""
        request = Request(station, 0, 1)
        async for heard in self._listen(request.frame, 15, _QUICK_TIMEOUT_S):
            if find_reply(heard, station):
                break
        return bool(self._heard.replace(request.frame, b"").strip(b"\0\xff"))

    async def read(self, station: int, address: int, count: int) -> list[int] | None:
        request = Request(station, address, count)
        for longer_gap_ms in (0, MAX_GAP_MS):
            await asyncio.sleep(longer_gap_ms / 1000)
            async for heard in self.exchange(request.frame, request.reply_bytes):
                while found := find_reply(heard, station):
                    reply, heard = found[0], heard[found[1] :]
                    if request.fits(reply):
                        return registers(reply) if exception_code(reply) is None else []
        return None

    def exchange(self, request: bytes, reply_bytes: int) -> AsyncIterator[bytes]:
        return self._listen(request, len(request) + reply_bytes, self.spec.timeout_ms / 1000)

    async def _listen(self, request: bytes, characters: int, timeout_s: float) -> AsyncIterator[bytes]:
        """Send, and give all that has come back, without any echo, each time more arrives."""
        loop = asyncio.get_running_loop()
        await asyncio.sleep(max(_USUAL_GAP_MS, self.spec.gap_ms) / 1000)
        self._heard = b""
        frame_log.debug("-> %s", request.hex(" "))
        self._require_port().write(request)
        deadline = loop.time() + characters * BITS_PER_CHARACTER / self.spec.baud + timeout_s
        while True:
            self._news.clear()
            try:
                await asyncio.wait_for(self._news.wait(), deadline - loop.time())
            except TimeoutError:
                return
            self._require_port()
            yield self._heard.replace(request, b"", 1)

    def _require_port(self) -> asyncio.WriteTransport:
        if self.transport is None:
            raise PortError(f"{self.spec.port}: the port is gone. Check the adapter and its cable.")
        return self.transport


@contextlib.asynccontextmanager
async def open_probe(spec: LinkSpec, openers: Openers) -> AsyncIterator[Probe]:
    probe = Probe(spec)
    frame_log.debug("   %s baud, %s", spec.baud, spec.framing)
    try:
        transport = probe.transport = await openers(spec)(probe)
    except OSError as error:
        raise PortError(f"{spec.port}: the port is gone ({error}). Check the adapter.") from None
    try:
        yield probe
    finally:
        transport.close()
