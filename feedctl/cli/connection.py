"""Runs a command's job against the machine, through its daemon if one runs."""

import asyncio
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from feedctl.cli.interrupts import stop_on_interrupt
from feedctl.cli.launch import launched_at
from feedctl.cli.machine_file import named_machine, port_name
from feedctl.cli.stderr import tell
from feedctl.control.controller import Controller, Purpose, Sender
from feedctl.ipc.access import one_shot, take
from feedctl.ipc.stop_marks import refuse_if_stopped_since, stopped_since

if TYPE_CHECKING:
    from feedctl.config.machine import Machine

T = TypeVar("T")
Job = Callable[[Controller], Awaitable[T]]


def run_one_shot(path: Path | None, port: str | None, job: Job[T]) -> T:
    """For a job that is quick and safe to repeat. It works while another command runs the machine."""
    return asyncio.run(one_shot(port_name(path, port), lambda: named_machine(path, port), job))


def run_on(machine: "Machine", job: Job[T]) -> T:
    """For a job that needs the machine to itself, and does not move it."""

    async def run() -> T:
        async with take(machine) as controller:
            return await job(controller)

    return asyncio.run(run())


def run_motion(machine: "Machine", job: Callable[[Controller, Sender], Awaitable[T]]) -> T:
    """For a job with one request to move, to which it passes the sender. Ctrl-C stops the machine."""
    asked_at = launched_at()

    async def run() -> T:
        async with take(machine, asked_at) as controller, stop_on_interrupt(controller) as interrupted:
            sender = Sender(
                asked_at, stopped=lambda: interrupted() or stopped_since(machine.link.port, asked_at)
            )
            return await job(controller, sender)

    return asyncio.run(run())


def run_with_lease(machine: "Machine", purpose: Purpose, job: Job[T]) -> T:
    """For a job with a series of runs. Any stop since the command's launch ends it, and so does Ctrl-C."""
    asked_at = launched_at()

    async def run() -> T:
        async with take(machine, asked_at) as controller, controller.lease(purpose):
            if left := (await controller.status()).cycles_left:
                tell(f"Warning: after this test, the {left} cycles of the interrupted run cannot be resumed.")
            refuse_if_stopped_since(machine.link.port, asked_at)  # from here on, the lease sees stops
            async with stop_on_interrupt(controller):
                return await job(controller)

    return asyncio.run(run())
