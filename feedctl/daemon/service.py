"""The daemon as a process: from opening the port to closing it."""

import asyncio
import contextlib
import gc
import signal
from collections.abc import Callable, Iterator
from pathlib import Path

from feedctl.config.machine import Machine
from feedctl.control.events import requester
from feedctl.daemon.core import Daemon
from feedctl.daemon.notify import notify
from feedctl.daemon.web import Http, serve_http
from feedctl.ipc.access import hold


async def serve(
    machine: Machine, profiles: Path, http: Http | None, ready: Callable[[str | None], None]
) -> None:
    """Until a signal ends it. `ready` gets the HTTP server's URL, if there is one."""
    daemon, ended = Daemon(machine, profiles), asyncio.Event()
    async with contextlib.AsyncExitStack() as stack:
        stack.enter_context(_on_signals(ended.set))
        stack.push_async_callback(daemon.journal.close)
        axis = await stack.enter_async_context(
            hold(machine, daemon.record, daemon=True, notices=daemon.notices)
        )
        url = await stack.enter_async_context(serve_http(daemon, axis, http)) if http else None
        gc.freeze()  # or each full collection would walk all that was imported, with the bus waiting
        running = asyncio.create_task(daemon.run(axis))
        running.add_done_callback(lambda _: ended.set())
        try:
            notify("READY=1")
            ready(url)
            await ended.wait()
        finally:
            notify("STOPPING=1")
            requester.set("daemon (shutdown)")
            await axis.close()  # first, and while the panel still shows it
            running.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await running


@contextlib.contextmanager
def _on_signals(end: Callable[[], None]) -> Iterator[None]:
    loop = asyncio.get_running_loop()
    numbers = [signal.SIGTERM, signal.SIGINT]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        numbers.append(signal.SIGHUP)
    for number in numbers:
        loop.add_signal_handler(number, end)
    try:
        yield
    finally:
        for number in numbers:
            loop.remove_signal_handler(number)
