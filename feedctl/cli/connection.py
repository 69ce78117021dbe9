"""What the commands that talk to a machine have in common."""

import asyncio
import contextlib
import logging
import signal
import sys
from collections.abc import AsyncIterator, Awaitable, Callable
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from feedctl.cli.output import console, print_json
from feedctl.config.port import stated_port
from feedctl.control.controller import Controller, Pushed
from feedctl.control.status import Status
from feedctl.errors import FeedctlError, InputError
from feedctl.ipc.access import one_shot, take
from feedctl.recipe import Recipe

if TYPE_CHECKING:
    from feedctl.config.machine import Machine

T = TypeVar("T")
Job = Callable[[Controller], Awaitable[T]]

_INTERRUPTS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def require_machine(path: Path | None) -> Path:
    if path is None:
        raise InputError("Name the machine with --machine FILE, or set FEEDCTL_MACHINE.")
    return path


def named_machine(path: Path | None, port: str | None) -> "Machine":
    from feedctl.config.machine import load_machine

    machine = load_machine(require_machine(path)).on_port(port)
    machine.require_devices()
    return machine


def show_frames(verbose: bool) -> None:
    if verbose:
        handler = logging.StreamHandler()
        handler.setFormatter(logging.Formatter("%(relativeCreated)9.1f ms  %(message)s"))
        log = logging.getLogger("feedctl.frames")
        log.handlers, log.propagate = [handler], False
        log.setLevel(logging.DEBUG)


def port_name(path: Path | None, port: str | None) -> str:
    return port or stated_port(require_machine(path)) or named_machine(path, port).link.port


def run_one_shot(path: Path | None, port: str | None, job: Job[T]) -> T:
    """For a job that is quick and safe to repeat. It works while another command runs the machine."""
    return asyncio.run(one_shot(port_name(path, port), lambda: named_machine(path, port), job))


def run_on(machine: "Machine", job: Job[T], to_move_since: float | None = None) -> T:
    async def run() -> T:
        async with take(machine, to_move_since) as controller:
            return await job(controller)

    return asyncio.run(run())


async def push_with_bar(controller: Controller, recipe: Recipe, accept_shock: bool) -> Pushed:
    from rich.progress import BarColumn, Progress, TaskProgressColumn

    terminal = console(stderr=True)
    columns = ("Pushing", BarColumn(), TaskProgressColumn())
    with Progress(*columns, console=terminal, transient=True, disable=not terminal.is_terminal) as bar:
        task = bar.add_task("", total=None)
        return await controller.push(
            recipe,
            accept_shock=accept_shock,
            progress=lambda done, total: bar.update(task, completed=done, total=total),
        )


@contextlib.asynccontextmanager
async def stop_on_interrupt(controller: Controller) -> AsyncIterator[asyncio.Event]:
    """Turns Ctrl-C, a kill and a closed terminal into an orderly stop. The event says that one came."""
    loop = asyncio.get_running_loop()
    interrupted = asyncio.Event()
    stops: list[asyncio.Task[None]] = []

    async def stop() -> None:
        try:
            await controller.stop()
        except FeedctlError as error:
            tell(f"feedctl: {error}")

    def interrupt() -> None:
        interrupted.set()
        stops.append(asyncio.create_task(stop()))
        tell("Stopping: the crank ramps down and parks.")

    for number in _INTERRUPTS:
        loop.add_signal_handler(number, interrupt)
    try:
        yield interrupted
    finally:
        await asyncio.gather(*stops)
        for number in _INTERRUPTS:
            loop.remove_signal_handler(number)


def tell(message: str) -> None:
    """A passing remark. The terminal may be gone, and that must not disturb the machine."""
    with contextlib.suppress(OSError):
        print(message, file=sys.stderr, flush=True)


def conclude(status: Status, as_json: bool, sentence: str) -> None:
    if as_json:
        print_json(status.to_json())
    else:
        print(sentence)


def cycles_text(count: int) -> str:
    return f"{count} cycle" if count == 1 else f"{count} cycles"
