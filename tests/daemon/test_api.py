import asyncio
import json
import sqlite3

import pytest

from feedctl.daemon.api import MAX_STREAMS
from feedctl.daemon.broadcast import Broadcaster
from feedctl.daemon.web import parse_address
from feedctl.errors import InputError
from tests.daemon.support import SHARP, next_event, profile_text, site
from tests.rig import virtual


@virtual
async def test_a_run_as_status_history_and_metrics_tell_it(folder):
    async with site(folder) as s:
        await s.ready()
        assert (await s.post("start", cycles=3, override_percent=80))["state"] == "running"
        await asyncio.sleep(5)
        status = await s.get("status")
        assert (status["state"], status["cycles_done"], status["machine"]) == ("ready", 3, "waffle-mill")

        entries = (await s.get("history"))["entries"]
        assert [entry["kind"] for entry in entries] == ["rest", "start", "home", "push"]
        assert entries[0]["details"]["cycles_done"] == 3
        assert [entry["id"] for entry in (await s.get("history?limit=2&before=4"))["entries"]] == [3, 2]
        assert (await s.get("history/1"))["recipe"]["profile_text"] == profile_text()
        selected = (await s.get("selected"))["selected"]
        assert selected["checksum"] == status["checksum"]
        assert max(selected["curve"]["feed_m_min"]) == pytest.approx(20, rel=0.01)

        s.bench.faults.inject("corrupt")
        await asyncio.sleep(2)
        found = await s.metrics()
        assert found["feedctl_state", "ready", "waffle-mill"] == 1
        assert found["feedctl_state", "running", "waffle-mill"] == 0
        assert found["feedctl_cycles_total", "waffle-mill"] == 3
        assert found["feedctl_override_ratio", "waffle-mill"] == 0.8
        assert found["feedctl_link_errors_total", "corrupt", "waffle-mill"] == 1
        assert found["feedctl_following_error_pulses", "waffle-mill"] == 0
        assert ("feedctl_motor_load_ratio", "waffle-mill") in found


@virtual
async def test_the_stream_tells_of_state_profiles_and_journal(folder):
    async with site(folder) as s, s.session.get("/api/v1/events") as stream:
        assert (await next_event(stream, "status"))["machine"] == "waffle-mill"
        await s.ready()
        await next_event(stream, "profiles")
        assert (await next_event(stream, "journal"))["kind"] == "push"
        s.bench.faults.unplug()
        async with asyncio.timeout(2):
            while (await next_event(stream, "status"))["state"] != "offline":
                pass


@virtual
async def test_streams_are_limited_and_freed(folder):
    async with site(folder) as s:
        streams = [await s.session.get("/api/v1/events") for _ in range(MAX_STREAMS)]
        await s.get("events", 503)
        for stream in streams:
            stream.close()
        await asyncio.sleep(2)
        assert not s.daemon.streams.listeners


def test_a_listener_that_does_not_read_is_dropped():
    streams = Broadcaster()
    with streams.listen() as listener:
        for _ in range(1000):
            streams.publish("status", {})
        assert (listener.get_nowait(), listener.empty()) == (None, True)


@virtual
async def test_bad_requests_are_explained_and_change_nothing(folder):
    (folder.parent / "outside.yaml").write_text(profile_text())
    async with site(folder) as s:
        await s.ready()
        for path, body, word in [
            ("start", '{"cycle": 3}', "cycle"),
            ("start", '{"cycles": "3"}', "cycles"),
            ("start", '{"cycles": true}', "cycles"),
            ("start", '{"cycles": -1}', "cycles"),
            ("start", '{"as_of": NaN}', "as_of"),
            ("start", "[" * 4000, "JSON"),
            ("start", b"\xff", "JSON"),
            ("override", '{"percent": 101}', "10 to 100"),
            ("override", "", "percent"),
            ("push", "{}", "either"),
            ("push", '{"file": "../outside.yaml"}', "no file"),
            ("push", json.dumps({"file": str(folder.parent / "outside.yaml")}), "no file"),
            ("push", '{"entry": 2}', "not a push"),
        ]:
            assert word in (await s.ask("POST", path, 400, data=body))["error"]
        await s.ask("POST", "start", 413, data=" " * 5000)
        await s.get("history?limit=0", 400)
        assert len((await s.get("history"))["entries"]) == 2


@virtual
async def test_a_shock_is_accepted_for_one_table_only(folder):
    async with site(folder) as s:
        seen = (await s.save("sharp.yaml", SHARP))["checksum"]
        await s.post("push", 409, file="sharp.yaml")
        await s.post("push", 400, file="sharp.yaml", accept_shock=True)
        now = (await s.save("sharp.yaml", SHARP.replace("40", "41")))["checksum"]
        await s.post("push", 409, file="sharp.yaml", accept_shock=True, checksum=seen)
        assert (await s.get("status"))["profile"] is None
        await s.post("push", file="sharp.yaml", accept_shock=True, checksum=now)
        assert (await s.get("history/1"))["details"]["accepted_shock"]
        await s.post("push", 409, entry=1)


@virtual
async def test_a_start_that_is_late_or_overtaken_does_not_move(folder):
    async with site(folder) as s:
        await s.ready()
        seen = (await s.get("status"))["time"]
        assert "held up" in (await s.post("start", 409, as_of=seen - 3.5))["error"]
        assert "future" in (await s.post("start", 409, as_of=seen + 10))["error"]
        assert (await s.post("start", 409, checksum="00000000"))["code"] == "other_table"
        await s.ask("POST", "stop", 200, data="not even JSON")
        assert "stop came first" in (await s.post("start", 409, as_of=seen))["error"]

        starting = asyncio.create_task(s.post("start", 409))
        await asyncio.sleep(0.005)
        status = await s.post("stop")
        await starting
        assert (await s.post("start", as_of=status["time"]))["state"] == "running"


@virtual
async def test_fifty_clients_leave_the_heartbeat_alone(folder):
    async def poll():
        for _ in range(10):
            assert (await s.get("status"))["state"] == "running"
            await asyncio.sleep(0.2)

    async with site(folder) as s:
        await s.ready()
        await s.post("start")
        await asyncio.gather(*(poll() for _ in range(50)))
        assert (await s.post("stop"))["state"] == "ready"


@virtual
async def test_a_full_disk_is_reported_and_the_machine_stops(folder, monkeypatch):
    connect = sqlite3.connect

    def on_a_full_disk(*arguments, **options):
        database = connect(*arguments, **options)
        database.execute("PRAGMA max_page_count = 1")  # no more pages than it has
        return database

    async with site(folder) as s:
        await s.ready()
        await s.post("start")
        with monkeypatch.context() as patch:
            patch.setattr(sqlite3, "connect", on_a_full_disk)
            while not (await s.post("override", percent=90))["notices"]:
                pass
            status = await s.post("stop")
        assert status["state"] == "ready"
        assert "disk is full" in status["notices"][0]
        await asyncio.sleep(3)
        assert [entry["kind"] for entry in (await s.get("history?limit=2"))["entries"]] == ["rest", "stop"]
        assert (await s.get("status"))["notices"] == []


def test_addresses():
    assert parse_address("8080") == parse_address(":8080") == ("127.0.0.1", 8080)
    assert parse_address("[::1]:80") == ("::1", 80)
    for text in ("", "mill", "70000", "http://mill:80"):
        with pytest.raises(InputError, match="give a port"):
            parse_address(text)
