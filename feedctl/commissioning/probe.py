"""Single questions to whoever may be on the bus. None of them changes anything."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from typing import Literal

from feedctl.bus.channel import Opener, frame_log
from feedctl.bus.errors import PortError
from feedctl.bus.frames import Request, exception_code, find_reply, registers
from feedctl.bus.link import BITS_PER_CHARACTER
from feedctl.config.link import LinkSpec
from feedctl.devices.drive.driver import SILENCE_S
from feedctl.devices.drive.stored_parameters import FRAMING_CODES, STATION

Kind = Literal["PLC", "drive"]

_PLC_STATION_REGISTER = 4055
_QUICK_TIMEOUT_S = 0.05
_PAUSE_S = 1.1 * SILENCE_S
_FATEK_STATUS_BYTES = 9 + 15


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

    async def stirs(self, station: int) -> bool:
        """Whether anything at all comes back. It may be the late reply of the station asked before."""
        request = Request(station, 0, 1)
        async for heard in self._listen(request.frame, 15, _QUICK_TIMEOUT_S):
            if find_reply(heard, station):
                break
        return bool(self._heard.replace(request.frame, b"").strip(b"\0\xff"))

    async def read(self, station: int, address: int, count: int) -> list[int] | None:
        """An empty list for a refusal; None for silence."""
        request = Request(station, address, count)
        for _ in range(2):
            async for heard in self._listen(
                request.frame, 8 + request.reply_bytes, self.spec.timeout_ms / 1000
            ):
                while found := find_reply(heard, station):
                    reply, heard = found[0], heard[found[1] :]
                    if request.fits(reply):
                        return registers(reply) if exception_code(reply) is None else []
        return None

    async def identify(self, station: int) -> Kind | None:
        """Each device keeps its own link settings where the other has nothing of the kind."""
        own_number = await self.read(station, _PLC_STATION_REGISTER, 1)
        if own_number is None:
            return None
        if own_number:
            return "PLC" if own_number[0] & 0xFF == station else None
        link = await self.read(station, STATION.address, 6)
        return "drive" if link and 1 <= link[0] <= 127 and link[4] in FRAMING_CODES.values() else None

    async def speaks_fatek(self, station: int, *, seven_bits: bool) -> bool:
        """Ask for the status in FATEK's own protocol. 7E1 goes out as eight bits, the last being parity."""
        text = b"\x02%02X40" % station
        request = text + b"%02X\x03" % (sum(text) & 0xFF)
        if seven_bits:
            request = bytes(byte | (byte.bit_count() & 1) << 7 for byte in request)
        async for heard in self._listen(request, _FATEK_STATUS_BYTES, self.spec.timeout_ms / 1000):
            reply = bytes(byte & 0x7F for byte in heard).partition(text)[2]
            if b"\x03" in reply:
                return True
        return False

    async def _listen(self, request: bytes, characters: int, timeout_s: float) -> AsyncIterator[bytes]:
        """Send, and give all that has come back, less any echo, each time more arrives."""
        loop = asyncio.get_running_loop()
        await asyncio.sleep(_PAUSE_S)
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
async def open_probe(spec: LinkSpec, opener: Opener) -> AsyncIterator[Probe]:
    probe = Probe(spec)
    frame_log.debug("   %s baud, %s", spec.baud, spec.framing)
    try:
        transport = probe.transport = await opener(probe)
    except OSError as error:
        raise PortError(f"{spec.port}: the port is gone ({error}). Check the adapter.") from None
    try:
        yield probe
    finally:
        transport.close()
