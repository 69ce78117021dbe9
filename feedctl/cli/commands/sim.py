"""`feedctl sim`: the simulated machine, for other commands and programs to talk to."""

import contextlib
import errno
import os
import signal
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from feedctl.cli.machine_file import named_machine
from feedctl.cli.options import MachineOption
from feedctl.errors import InputError

if TYPE_CHECKING:
    from feedctl.sim.bench import Bench

_LONGEST_LINE = 4096
_LONGEST_LISTING = 1_000_000  # bytes


def command(
    machine: MachineOption = None,
    link: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Link the pseudo-terminal here, once it answers.")
    ] = None,
    tcp: Annotated[
        int | None,
        typer.Option(metavar="PORT", min=0, max=65535, help="Be a gateway (RTU over TCP) on 127.0.0.1."),
    ] = None,
    factory: Annotated[bool, typer.Option("--factory", help="Start both devices as delivered.")] = False,
    baud_timing: Annotated[
        bool, typer.Option("--baud-timing", help="Let each character take its real time on the wire.")
    ] = False,
    assignments: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Change a simulator setting.")
    ] = None,
    plc_program: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Run this listing, such as a saved printout of PLC program 1."),
    ] = None,
    faults: Annotated[
        list[str] | None,
        typer.Option("--fault", metavar="LINE", help='Inject a fault, such as "lost-reply count=3".'),
    ] = None,
) -> None:
    """Simulate the PLC and the drive on a pseudo-terminal. Type `help` while it runs."""
    import asyncio

    from feedctl.devices.plc.listing import listing
    from feedctl.sim.bench import Bench
    from feedctl.sim.console import perform
    from feedctl.sim.settings import Settings, changed

    if link is None and tcp is None:
        raise InputError("Say where hosts will find the simulator: --link PATH, or --tcp PORT.")
    settings = changed(Settings(baud_timing=baud_timing), assignments or [])
    simulated = named_machine(machine, None)
    program = _read_listing(plc_program) if plc_program else listing(simulated.plc.model)
    bench = Bench(simulated, program, settings, factory)
    for line in faults or []:
        perform(bench, line, _say)
    asyncio.run(_serve(bench, link, tcp))
    _say(f"Stopped after {bench.time:.1f} s. EEPROM writes: {bench.drive.eeprom_writes}")


def _read_listing(path: Path) -> str:
    from feedctl.config.text import read_text
    from feedctl.sim.plc import ListingError, SimulatedPlc
    from feedctl.sim.plc.source import parse
    from feedctl.sim.settings import Settings

    text = read_text(path, _LONGEST_LISTING)
    try:
        SimulatedPlc(Settings()).load(text)
    except ListingError as error:
        raise InputError(f"{path}: {error}. Give a file that `feedctl plc-program` printed.") from None
    if not parse(text)[0]:
        raise InputError(f"{path} holds no instruction. Give a file that `feedctl plc-program` printed.")
    return text


async def _serve(bench: "Bench", link: Path | None, tcp: int | None) -> None:
    import asyncio

    from feedctl.sim.console import perform
    from feedctl.sim.serve import serve_pty, serve_tcp

    def typed(line: str) -> None:
        try:
            perform(bench, line, _say)
        except InputError as error:
            _say(str(error))

    loop, ended = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            loop.add_signal_handler(number, ended.set)
    async with contextlib.AsyncExitStack() as stack:
        places = []
        if tcp is not None:
            places.append(f"tcp://127.0.0.1:{await stack.enter_async_context(serve_tcp(bench, tcp))}")
        if link is not None:
            await stack.enter_async_context(serve_pty(bench, link))
            places.append(str(link))
        _say(f"Simulating {bench.machine.name} at {' and '.join(places)}. Type help for faults; Ctrl-C ends.")
        # In the background, reading the terminal would otherwise suspend the whole process.
        signal.signal(signal.SIGTTIN, signal.SIG_IGN)
        threading.Thread(
            target=_read_lines, args=[lambda line: loop.call_soon_threadsafe(typed, line)], daemon=True
        ).start()
        await ended.wait()


def _read_lines(handle: Callable[[str], object]) -> None:
    pending = b""
    while True:
        try:
            data = os.read(0, _LONGEST_LINE)
        except OSError as error:
            if error.errno not in (errno.EIO, errno.EAGAIN):
                return
            time.sleep(0.3)  # until the job is in the foreground again
            continue
        *lines, pending = (pending[:_LONGEST_LINE] + (data or b"\n")).split(b"\n")
        for line in filter(bytes.strip, lines):
            with contextlib.suppress(RuntimeError):  # the loop has just closed
                handle(line.decode("utf-8-sig", errors="replace"))
        if not data:
            return


def _say(text: str) -> None:
    with contextlib.suppress(OSError):  # the machine goes on when nobody reads
        print(text, flush=True)
