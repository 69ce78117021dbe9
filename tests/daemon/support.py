"""A daemon on the simulator: in this process on the virtual clock, or as a process of its own."""

import asyncio
import contextlib
import functools
import json
import os
import re
import subprocess
import time
import urllib.request
from dataclasses import dataclass

import aiohttp
from prometheus_client.parser import text_string_to_metric_families

from feedctl.control.axis import Axis, open_axis
from feedctl.daemon.api import Api
from feedctl.daemon.core import Daemon
from feedctl.daemon.web import Http, serve_http
from feedctl.sim.bench import Bench
from feedctl.sim.virtual import bench_opener
from tests.rig import example_machine, new_bench
from tests.support import FEEDCTL, PATIENT_LINK, PROFILES, machine_text

TOKEN = "a-token-for-the-tests"
READ_TOKEN = "a-token-that-only-reads"
AUTHORISED = {"Authorization": f"Bearer {TOKEN}"}
READ_ONLY = {"Authorization": f"Bearer {READ_TOKEN}"}


def profile_text(name="gentle", feed=20):
    law = f"  type: trapezoid\n  ramp_mm: 11\n  ramp_shape: sine\n  feed_m_min: {feed}\n"
    return f"format: 1\nname: {json.dumps(name)}\ntable:\n  points: 60\nlaw:\n{law}"


POCKET = "pocket: {size_mm: 70, depth_mm: 12, layer_mm: 1, cutter_mm: 10, step_over_mm: 5}\n"
SHARP = (PROFILES / "trapezoid-sharp.yaml").read_text()


@dataclass
class Site:
    bench: Bench
    daemon: Daemon
    axis: Axis
    session: aiohttp.ClientSession
    url: str

    @property
    def routes(self):
        return Api(self.daemon, self.axis).routes()

    async def get(self, path, expect=200):
        return await self.ask("GET", path, expect)

    async def post(self, path, expect=200, **body):
        return await self.ask("POST", path, expect, json=body)

    async def ask(self, method, path, expect, **options):
        async with self.session.request(method, f"/api/v1/{path}", **options) as response:
            assert response.status == expect, await response.text()
            return await response.json()

    async def save(self, file, text):
        """Write a profile, and give the daemon time to act on it."""
        (self.daemon.folder.path / file).write_text(text)
        await asyncio.sleep(2.6)
        return next(each for each in (await self.get("profiles"))["profiles"] if each["file"] == file)

    async def ready(self, text=None):
        path = self.daemon.folder.path / "gentle.yaml"
        path.write_text(text or profile_text())
        os.utime(path, (0, 0))  # if it is found as the daemon starts, it need not settle
        while "gentle.yaml" not in self.daemon.folder.verdicts:
            await asyncio.sleep(0.1)
        pushed = await self.post("push", file="gentle.yaml")
        await self.post("home")
        return pushed["checksum"]

    async def metrics(self):
        families = text_string_to_metric_families(await (await self.session.get("/metrics")).text())
        return {(x.name, *sorted(x.labels.values())): x.value for each in families for x in each.samples}

    async def pushers(self):
        return [entry["who"] for entry in reversed((await self.get("history?kind=push"))["entries"])]


@contextlib.asynccontextmanager
async def site_on(bench, folder, machine=None, opener=None):
    """One life of the daemon, on a bench that outlives it."""
    daemon = Daemon(machine or bench.machine, folder)
    async with (
        open_axis(daemon.machine, opener or bench_opener(bench), daemon.record) as axis,
        serve_http(daemon, axis, Http("127.0.0.1", 0, TOKEN, ("mill.example",), READ_TOKEN)) as url,
        aiohttp.ClientSession(url, headers=AUTHORISED, connector=aiohttp.TCPConnector(limit=0)) as session,
    ):
        running = asyncio.create_task(daemon.run(axis))
        try:
            yield Site(bench, daemon, axis, session, url)
        finally:
            running.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await running


def bench_for(playback="pulse"):
    return new_bench(example_machine(playback), scan_s=0.004)


def site(folder):
    return site_on(bench_for(), folder)


async def next_event(stream, wanted):
    while True:
        name, data = (await stream.content.readuntil(b"\n\n")).decode().strip().split("\n")
        if name == f"event: {wanted}":
            return json.loads(data.removeprefix("data: "))


def quick_machine(folder):
    """A machine file that homes quickly, for the tests in real time."""
    path = folder / "machine.yaml"
    path.write_text(machine_text(homing={"crank_rpm": 90, "flag_deg": 40}, link=PATIENT_LINK))
    return path


def wait_for(condition, seconds=90):
    """The limit only ends a test that has failed."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return result


class Served:
    """`feedctl serve`, as systemd would start it."""

    def __init__(self, folder, port, machine, **environment):
        (folder / "token").write_text(TOKEN)
        self.log = folder / "log"
        self.options = ["--machine", str(machine), "--port", str(port)]
        more = ["--profiles", folder, "--http", "0", "--token-file", folder / "token"]
        with self.log.open("w") as log:
            command = [*FEEDCTL, "serve", *self.options, *more]
            self.process = subprocess.Popen(command, stderr=log, env=os.environ | environment)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    @functools.cached_property
    def url(self):
        def announced():
            assert self.process.poll() is None, self.log.read_text()
            return re.search(r"Panel: (http://[^/]+)/", self.log.read_text())

        return wait_for(announced)[1]

    def ask(self, path, body=None):
        data = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(f"{self.url}/api/v1/{path}", data, AUTHORISED)
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as response:
            return json.load(response)

    def wait_until_checked(self):
        def verdicts():
            return {each["verdict"] for each in self.ask("profiles")["profiles"]}

        wait_for(lambda: (found := verdicts()) and "checking" not in found)
