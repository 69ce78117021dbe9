"""The daemon as a process: from taking the port to letting it go."""

import asyncio
import contextlib
import gc
import logging
import os
import queue
import re
import signal
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

from feedctl.config.machine import Machine
from feedctl.control.events import requester
from feedctl.daemon.core import Daemon
from feedctl.daemon.notify import notify
from feedctl.daemon.web import Http, serve_http
from feedctl.ipc.access import hold

_MAX_UNWRITTEN_LINES = 1000
_CONTROL_CHARACTER = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")  # a file's name may hold any


async def serve(
    machine: Machine, profiles: Path, http: Http | None, ready: Callable[[str | None], None]
) -> None:
    """Until a signal ends it. `ready` gets the HTTP server's URL, if there is one."""
    daemon, ended = Daemon(machine, profiles), asyncio.Event()
    async with contextlib.AsyncExitStack() as stack:
        stack.enter_context(_on_signals(ended.set))
        stack.push_async_callback(daemon.journal.flush)
        axis = await stack.enter_async_context(hold(machine, daemon.record, daemon=True))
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


@contextlib.contextmanager
def logging_aside() -> Iterator[None]:
    """Log to standard error from a thread: a paused terminal or a full pipe must not cost a heartbeat."""
    lines: queue.Queue[str | None] = queue.Queue(_MAX_UNWRITTEN_LINES)

    def write() -> None:
        while (line := lines.get()) is not None:
            with contextlib.suppress(OSError):
                os.write(2, f"{line}\n".encode(errors="replace"))

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            with contextlib.suppress(queue.Full):
                lines.put_nowait(_CONTROL_CHARACTER.sub("?", self.format(record)))

    handler, writer = Handler(), threading.Thread(target=write, daemon=True)
    writer.start()
    logging.getLogger().addHandler(handler)
    logging.getLogger("feedctl").setLevel(logging.INFO)
    try:
        yield
    finally:
        logging.getLogger().removeHandler(handler)
        with contextlib.suppress(queue.Full):
            lines.put_nowait(None)
        writer.join(timeout=1)
