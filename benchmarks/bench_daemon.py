"""What the daemon costs while the simulated machine runs, and how quickly commands reach it.

With the argument `start-up`, only the latter.
"""

import asyncio
import contextlib
import itertools
import multiprocessing
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import aiohttp

from feedctl.config.machine import load_machine
from feedctl.control.supervisor import HEARTBEAT_PERIOD_S
from feedctl.devices.plc.listing import listing
from feedctl.devices.plc.registers import SYMBOLS
from feedctl.files import examples_folder
from feedctl.ipc.client import Remote
from feedctl.ipc.discovery import sockets_for
from feedctl.sim.bench import Bench, Settings
from feedctl.sim.serve import serve_in_thread

MACHINE = examples_folder() / "machines" / "waffle-mill.yaml"
FEEDCTL = str(Path(sys.executable).with_name("feedctl"))
ROUNDS = 15
CLIENTS = 50
REQUESTS = 100_000
WATCHED_S = 20


def judge(title, value, limit, unit):
    print(f"{title:<52}{value:8.2f} {unit:<3} (at most {limit:g}) {'ok' if value <= limit else 'MISSED'}")
    return value <= limit


def seconds(command):
    began = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - began


def start_up(options):
    commands = {name: [FEEDCTL, name, *options] for name in ("status", "stop")}
    baseline = [sys.executable, "-c", "import asyncio"]
    for name, command in commands.items():
        imports = subprocess.run(
            [sys.executable, "-X", "importtime", *command], capture_output=True, text=True
        )
        heavy = re.findall(r"\| +(numpy|scipy|matplotlib)$", imports.stderr, re.MULTILINE)
        yield judge(f"{name}: numpy, scipy, matplotlib imported", len(heavy), 0, "")
        pairs = [(seconds(command), seconds(baseline)) for _ in range(ROUNDS)]
        ours, theirs = map(statistics.median, zip(*pairs, strict=True))
        yield judge(
            f"{name}: {1000 * ours:.0f} ms over 'import asyncio', {1000 * theirs:.0f} ms",
            ours / theirs,
            3,
            "x",
        )


def cpu_s(process):
    ticks = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")


def memory_mb(process, field="VmRSS"):
    return int(re.search(rf"{field}:\s+(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]) * 1.024e-3


async def poll(url, token, port, requests):
    """Without a pause: half of the clients over HTTP, half over the control socket."""
    remote = Remote(sockets_for(port)[0])
    paths = itertools.cycle(["/api/v1/status"] * 8 + ["/metrics", "/api/v1/profiles"])

    async def client(over_http):
        for _ in range(requests // CLIENTS):
            if over_http:
                await (await session.get(next(paths), raise_for_status=True)).read()
            else:
                assert (await remote.status()).state == "running"

    async with aiohttp.ClientSession(url, headers={"Authorization": f"Bearer {token}"}) as session:
        await asyncio.gather(*(client(number % 2) for number in range(CLIENTS)))


async def listen(url, token):
    """As an open panel does."""
    async with aiohttp.ClientSession(url, headers={"Authorization": f"Bearer {token}"}) as session:
        stream = await session.get("/api/v1/events", raise_for_status=True)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(WATCHED_S):
                async for _ in stream.content:
                    pass


def run_poll(*arguments):
    asyncio.run(poll(*arguments))


def while_running(daemon, url, token, port, heartbeats):
    before = cpu_s(daemon)
    asyncio.run(listen(url, token))
    yield judge("CPU, with a panel open", 100 * (cpu_s(daemon) - before) / WATCHED_S, 5, "%")

    # In a process of their own, so that the clients do not hold up the simulator.
    with multiprocessing.get_context("spawn").Pool(1) as clients:
        clients.apply(run_poll, (url, token, port, REQUESTS // 10))
        warm, began = memory_mb(daemon), time.perf_counter()
        heartbeats.clear()
        polling, ticks = clients.apply_async(run_poll, (url, token, port, REQUESTS)), []
        while not polling.ready():
            ticks.append(time.monotonic())
            time.sleep(0.01)
        polling.get()
    print(f"{REQUESTS} requests from {CLIENTS} clients took {time.perf_counter() - began:.0f} s")
    yield judge("Memory, peak", memory_mb(daemon, "VmHWM"), 150, "MB")
    yield judge("Memory, growth over those requests", memory_mb(daemon) - warm, 2, "MB")
    title = f"Longest gap among {len(heartbeats)} heartbeats"
    yield judge(title, longest_gap_ms(heartbeats), 2000 * HEARTBEAT_PERIOD_S, "ms")
    print(f"Meanwhile this computer held up the simulator for at most {longest_gap_ms(ticks):.0f} ms")


def longest_gap_ms(times):
    return 1000 * max(later - earlier for earlier, later in itertools.pairwise(times))


def measure(scratch):
    os.environ["FEEDCTL_RUNTIME_DIR"] = os.environ["FEEDCTL_STATE_DIR"] = str(scratch)
    machine, port, log = load_machine(MACHINE), str(scratch / "port"), scratch / "log"
    options = ["--machine", str(MACHINE), "--port", port]
    bench = Bench(machine, listing(), Settings(baud_timing=True))
    heartbeat = bytes([machine.plc.station, 16]) + SYMBOLS["heartbeat"].wire_address.to_bytes(2)
    heartbeats = []
    bench.faults.on_request(lambda frame: frame.startswith(heartbeat) and heartbeats.append(time.monotonic()))
    serve = [FEEDCTL, "serve", *options, "--http", "0", "--token-file", scratch / "token"]
    with (
        serve_in_thread(bench, port),
        log.open("w") as errors,
        subprocess.Popen(serve, stderr=errors) as daemon,
    ):
        try:
            while log.read_text().count("Checked ") < len(list(examples_folder().glob("*.yaml"))):
                assert daemon.poll() is None, log.read_text()
                time.sleep(0.2)
            url = re.search(r"Panel: (http://[^/]+)", log.read_text())[1]
            seconds([FEEDCTL, "push", examples_folder() / "trapezoid.yaml", *options])
            seconds([FEEDCTL, "home", *options])
            yield from start_up(options)
            if sys.argv[1:] == ["start-up"]:
                return
            seconds([FEEDCTL, "start", "--continuous", *options])
            yield from while_running(daemon, url, (scratch / "token").read_text().strip(), port, heartbeats)
        finally:
            daemon.terminate()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(not all(list(measure(Path(folder)))))
