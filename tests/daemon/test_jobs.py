"""Whole jobs over HTTP: starts, resuming, arming and swings."""

import asyncio
import json
import socket
import time

import pytest

from feedctl.daemon.web import parse_address
from feedctl.sim.bench import Bench
from tests.daemon.support import TOKEN, bench_for, next_event, profile_text, site, site_on
from tests.rig import example_machine, host_on, virtual
from tests.support import ROOT

SMALL_POCKET = "pocket: {size_mm: 30, depth_mm: 3, layer_mm: 1, cutter_mm: 10, step_over_mm: 5}\n"  # 6 cycles


def send(s, command):
    """A client that does not depend on the daemon's event loop."""
    client = socket.create_connection(parse_address(s.url.removeprefix("http://")))
    head = f"Host: localhost\r\nAuthorization: Bearer {TOKEN}\r\nContent-Length: 0"
    client.sendall(f"POST /api/v1/{command} HTTP/1.1\r\n{head}\r\n\r\n".encode())
    return client


@virtual
async def test_a_pocket_is_interrupted_resumed_and_counted(folder):
    bench = bench_for()
    async with site_on(bench, folder) as s:
        checksum = await s.ready(profile_text() + SMALL_POCKET)
        async with s.session.get("/api/v1/events") as stream:
            await s.post("start", checksum=checksum)
            await asyncio.sleep(0.5)
            status = await s.post("stop")
            assert (status["outcome"], status["cycles_done"] + status["cycles_left"]) == ("interrupted", 6)
            await s.post("start", resume=True)
            done = {"profile": "gentle", "checksum": checksum, "cycles": 6, "pocket": True, "pockets_done": 1}
            assert await next_event(stream, "done") == done
            status = await s.get("status")
            assert (status["state"], status["outcome"], status["cycles_total"]) == ("ready", "done", 6)
            await s.post("start", cycles=1)
            assert await next_event(stream, "done") == done | {"cycles": 1, "pocket": False}
    async with site_on(bench, folder) as s:
        await asyncio.sleep(1)
        assert (await s.metrics())["feedctl_pockets_total", "waffle-mill"] == 1


@virtual
async def test_the_cell_starts_an_armed_machine(folder):
    async with site(folder) as s:
        await s.ready(profile_text() + SMALL_POCKET)
        assert (await s.post("arm"))["activity"] == "armed"
        async with s.session.get("/api/v1/events") as stream:
            for count in (1, 2):
                s.bench.faults.cycle_start()
                assert (await next_event(stream, "done"))["pockets_done"] == count
        assert (await s.metrics())["feedctl_activity", "armed", "waffle-mill"] == 1
        assert (await s.post("stop"))["activity"] is None


@virtual
async def test_stop_now_does_not_park_and_servo_off_needs_a_homing(folder):
    async with site(folder) as s:
        await s.ready()
        await s.post("start", override_percent=10)
        await asyncio.sleep(1)
        assert (await s.post("servo-off", 409))["code"] == "moving"
        status = await s.post("stop", now=True)
        assert (status["state"], status["cycles_done"]) == ("disabled", 0)
        await s.post("home")
        await s.post("servo-off")
        await asyncio.sleep(1)
        status = await s.get("status")
        assert (status["state"], status["lamps"]["servo"]) == ("disabled", False)


@virtual
async def test_program_1_says_what_it_cannot_do(folder):
    listing = (ROOT / "tests/released/plc-program-1.txt").read_text()
    async with site_on(Bench(example_machine("pulse"), listing), folder) as s:
        checksum = await s.ready()
        assert (await s.get("profiles"))["profiles"][0]["checksum"] == checksum
        assert (await s.post("arm", 409))["code"] == "needs_program_2"
        assert (await s.post("start", checksum=checksum))["plc_program"] == 1
        await s.post("stop")


@virtual
async def test_a_swing_is_plotted_and_counted_in_tool_cycles(folder):
    text = "format: 1\nname: gentle\nlaw: {type: optimal, feed_m_min: 20}\nstroke: {from_mm: 0, to_mm: 20}\n"
    async with site_on(bench_for("cam"), folder) as s:
        await s.ready(text)
        [check] = (await s.get("profiles"))["profiles"]
        times, feeds = check["curve"]["time_s"], check["curve"]["feed_m_min"]
        travel_mm = sum(map(abs, feeds)) * times[1] / 60 * 1000
        assert (travel_mm, max(feeds), min(feeds)) == pytest.approx((2 * 20, 20, -20), rel=0.02)
        status = await s.post("start", cycles=3)
        assert (status["swings"], status["cycle_hz"]) == (True, pytest.approx(1 / times[-1], rel=0.01))
        await asyncio.sleep(4)
        assert (await s.get("status"))["cycles_done"] == 3


@virtual
async def test_a_start_needs_few_frames_also_after_a_restart(folder):
    bench, frames = bench_for("cam"), []
    async with site_on(bench, folder) as s:
        await s.ready()
    async with site_on(bench, folder) as s:
        await asyncio.sleep(5)
        bench.faults.on_request(frames.append)
        await s.post("start", cycles=1)
        under_the_daemon = len(frames)
        await s.post("stop")
    async with host_on(bench) as command:
        frames.clear()
        await command.axis.start(1)
        assert under_the_daemon < len(frames) / 2


@pytest.mark.parametrize("command", ["start", "arm"])
@virtual
async def test_a_dropped_connection_withdraws_a_start(folder, command):
    async with site(folder) as s:
        await s.ready()
        pulses = s.bench.pulses_sent
        client = send(s, command)
        s.bench.faults.on_request(lambda _: client.close())  # while the axis makes its checks
        await asyncio.sleep(2)
        assert (s.bench.pulses_sent, (await s.get("status"))["activity"]) == (pulses, None)


@virtual
async def test_a_stop_counts_even_if_its_sender_has_gone(folder):
    async with site(folder) as s:
        await s.ready()
        await s.post("start")
        send(s, "stop").close()
        await asyncio.sleep(2)
        assert (await s.get("status"))["state"] == "ready"


@virtual
async def test_a_start_that_waited_in_a_paused_daemon_is_older_than_the_stop(folder):
    async with site(folder) as s:
        await s.ready()
        with send(s, "start") as client:
            time.sleep(0.2)  # noqa: ASYNC251 (the pause)
            await s.axis.stop()
            await asyncio.sleep(1)
            assert json.loads(client.recv(4096).partition(b"\r\n\r\n")[2])["code"] == "overtaken"


@virtual
async def test_as_of_is_judged_at_the_moment_of_motion(folder):
    async with site(folder) as s:
        await s.ready()
        pulses = s.bench.pulses_sent
        assert (await s.post("start", 409, as_of=time.time() - 2.99))["code"] == "expired"
        assert s.bench.pulses_sent == pulses
