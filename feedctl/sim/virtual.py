"""The bench on a virtual clock, for tests: waiting costs no time, and every run is the same."""

import asyncio
import errno
import selectors
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, TypeVar

from feedctl.sim.bench import Bench
from feedctl.sim.wire.serial_settings import SerialSettings

T = TypeVar("T")


class _SkippingSelector(selectors.DefaultSelector):
    now = 0.0

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        ready = super().select(None if timeout is None else 0)
        if timeout and not ready:
            self.now += timeout
        return ready


class VirtualLoop(asyncio.SelectorEventLoop):
    """An event loop whose clock jumps to the next timer. It does not wait for threads or processes."""

    def __init__(self) -> None:
        self._clock = _SkippingSelector()
        super().__init__(self._clock)

    def time(self) -> float:
        return self._clock.now


def run(main: Coroutine[Any, Any, T]) -> T:
    """As asyncio.run, on a VirtualLoop."""
    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        return runner.run(main)


def bench_opener(
    bench: Bench, baud: int | None = None, framing: str | None = None
) -> Callable[[asyncio.Protocol], Awaitable[asyncio.WriteTransport]]:
    """What a host calls to open its port: by default with the machine file's baud rate and framing."""
    serial = SerialSettings(baud or bench.line.baud, framing or bench.line.framing)

    async def open_port(protocol: asyncio.Protocol) -> asyncio.WriteTransport:
        bench.follow(asyncio.get_running_loop())
        bench.sync()
        if not bench.wire.plugged:
            raise FileNotFoundError(errno.ENOENT, "No such file or directory", bench.machine.link.port)
        return _Adapter(bench, serial, protocol)

    return open_port


class _Adapter(asyncio.WriteTransport):
    def __init__(self, bench: Bench, serial: SerialSettings, protocol: asyncio.Protocol) -> None:
        super().__init__()
        self._bench, self._serial, self._protocol = bench, serial, protocol
        self._loop = asyncio.get_running_loop()
        self._closed = False
        bench.wire.hosts.append(self)
        protocol.connection_made(self)

    def write(self, data: bytes | bytearray | memoryview) -> None:
        if data and not self._closed:
            self._bench.send(bytes(data), self._serial)

    def is_closing(self) -> bool:
        return self._closed

    def close(self) -> None:
        if not self._closed:
            self._bench.wire.hosts.remove(self)
            self._end(None)

    def abort(self) -> None:
        self.close()

    def receive(self, data: bytes) -> None:
        self._loop.call_soon(self._hand_over, data)

    def unplugged(self) -> None:
        self._end(OSError(errno.EIO, "Input/output error"))

    def _hand_over(self, data: bytes) -> None:
        if not self._closed:
            self._protocol.data_received(data)

    def _end(self, error: OSError | None) -> None:
        self._closed = True
        self._loop.call_soon(self._protocol.connection_lost, error)
