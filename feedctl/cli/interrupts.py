"""Turns Ctrl-C, a kill and a closed terminal into a normal stop."""

import asyncio
import contextlib
import signal
from collections.abc import AsyncIterator, Callable

from feedctl.cli.stderr import tell
from feedctl.control.controller import Controller
from feedctl.errors import FeedctlError

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@contextlib.asynccontextmanager
async def stop_on_interrupt(controller: Controller) -> AsyncIterator[Callable[[], bool]]:
    """Yields a function that says whether a signal came. The block ends only when its stop is complete."""
    loop = asyncio.get_running_loop()
    stops: list[asyncio.Task[None]] = []

    async def stop() -> None:
        try:
            await controller.stop()
        except FeedctlError as error:
            tell(f"feedctl: {error}")

    def interrupt() -> None:
        stops.append(asyncio.create_task(stop()))
        tell("Stopping: the crank ramps down and parks.")

    for number in _SIGNALS:
        loop.add_signal_handler(number, interrupt)
    try:
        yield lambda: bool(stops)
    finally:
        await asyncio.gather(*stops)
        for number in _SIGNALS:
            loop.remove_signal_handler(number)
