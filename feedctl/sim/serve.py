"""The bench in real time, on a pseudo-terminal or as a serial-to-Ethernet gateway."""

import asyncio
import contextlib
import threading
from collections.abc import AsyncIterator, Callable, Iterator
from pathlib import Path
from typing import Any, cast

from feedctl.errors import InputError
from feedctl.sim.bench import Bench
from feedctl.sim.terminal import PtyAdapter, claim

_TICK_S = 0.01
# If this process is paused, simulated time pauses too. Otherwise the PLC's watchdog would trip for no reason.
_LONGEST_LEAP_S = 0.25


@contextlib.asynccontextmanager
async def serve_pty(bench: Bench, link_path: str | Path) -> AsyncIterator[None]:
    """Inside the block, `link_path` is a serial port with the machine behind it."""
    link = Path(link_path)
    adapter: PtyAdapter

    def plug_in_again() -> None:
        nonlocal adapter
        if bench.wire.plugged and not adapter.open:
            adapter = PtyAdapter(bench, link)

    with claim(link):
        adapter = PtyAdapter(bench, link)
        try:
            async with _real_time(bench, plug_in_again):
                if not bench.wire.plugged:
                    bench.wire.unplug()
                yield
        finally:
            if adapter in bench.wire.hosts:
                bench.wire.hosts.remove(adapter)
            adapter.unplugged()


@contextlib.asynccontextmanager
async def serve_tcp(bench: Bench, port: int = 0) -> AsyncIterator[int]:
    """RTU over TCP on 127.0.0.1. Gives the port; 0 asks for any free one."""
    try:
        server = await asyncio.get_running_loop().create_server(lambda: _Gateway(bench), "127.0.0.1", port)
    except OSError as error:
        raise InputError(f"Cannot listen on port {port} ({error.strerror}). Choose another --tcp.") from None
    try:
        async with _real_time(bench, lambda: None):
            yield server.sockets[0].getsockname()[1]
    finally:
        server.close()
        for host in bench.wire.hosts:
            if isinstance(host, _Gateway):
                host.unplugged()


@contextlib.contextmanager
def serve_in_thread(bench: Bench, link_path: str | Path) -> Iterator[Callable[[Callable[[], Any]], Any]]:
    """`serve_pty` in a thread. Yields a function that runs an action in that thread: `call(lambda: ...)`."""
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, name="simulator", daemon=True)
    stack = contextlib.AsyncExitStack()

    def call(action: Callable[[], Any]) -> Any:
        async def act() -> Any:
            return action()

        return asyncio.run_coroutine_threadsafe(act(), loop).result()

    thread.start()
    try:
        asyncio.run_coroutine_threadsafe(
            stack.enter_async_context(serve_pty(bench, link_path)), loop
        ).result()
        yield call
    finally:
        try:
            asyncio.run_coroutine_threadsafe(stack.aclose(), loop).result()
        finally:
            loop.call_soon_threadsafe(loop.stop)
            thread.join()
            loop.close()


@contextlib.asynccontextmanager
async def _real_time(bench: Bench, each_tick: Callable[[], None]) -> AsyncIterator[None]:
    async def keep_up() -> None:
        while True:
            bench.sync()
            each_tick()
            await asyncio.sleep(_TICK_S)

    bench.follow(asyncio.get_running_loop(), _LONGEST_LEAP_S)
    task = asyncio.create_task(keep_up())
    try:
        yield
    finally:
        task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await task


class _Gateway(asyncio.Protocol):
    def __init__(self, bench: Bench) -> None:
        self._bench = bench

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        if self._bench.wire.plugged:
            self._bench.wire.hosts.append(self)
        else:
            self.unplugged()

    def connection_lost(self, exc: Exception | None) -> None:
        if self in self._bench.wire.hosts:
            self._bench.wire.hosts.remove(self)

    def data_received(self, data: bytes) -> None:
        self._bench.send(data)

    def receive(self, data: bytes) -> None:
        if not self._transport.is_closing():
            self._transport.write(data)

    def unplugged(self) -> None:
        self._transport.abort()
