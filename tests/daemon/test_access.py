"""Tokens, and who gets a connection."""

import asyncio
import contextlib
import stat

import pytest

from feedctl.daemon.api import MAX_STREAMS
from feedctl.daemon.auth import load_token
from feedctl.daemon.connections import MAX_CONNECTIONS
from feedctl.errors import InputError
from tests.daemon.support import READ_ONLY, READ_TOKEN, TOKEN, site
from tests.rig import virtual

READINGS = ["/", "/metrics"] + [
    f"/api/v1/{name}" for name in ("status", "events", "profiles", "selected", "history", "history/1")
]


def commands(s):
    paths = [route.path for route in s.routes if route.method == "POST"]
    assert {"/api/v1/start", "/api/v1/stop", "/api/v1/push"} < set(paths)
    return paths


@virtual
async def test_nothing_is_served_without_the_token_or_to_another_site(folder):
    refused = [
        ({"Authorization": ""}, 401),
        ({"Authorization": f"Bearer {TOKEN}x"}, 401),
        ({"Authorization": "Bearer пароль"}, 401),
        ({"Origin": "https://elsewhere.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "elsewhere.example", "Origin": "http://elsewhere.example"}, 403),
        ({"Host": "[oops"}, 403),
    ]
    async with site(folder) as s:
        await s.ready()
        for method, paths in (("GET", [*READINGS, "/nowhere"]), ("POST", commands(s))):
            for path in paths:
                for headers, code in refused:
                    async with s.session.request(method, path, headers=headers) as response:
                        assert response.status == code, (path, headers)
                        assert "error" in await response.json()
        await s.ask("POST", f"start?token={TOKEN}", 401, headers={"Authorization": ""})
        await s.get("start", 405)
        assert (await s.get("status"))["state"] == "ready"
        for host in ("localhost:80", "MILL.example"):
            await s.ask("GET", "status", 200, headers={"Host": host, "Origin": f"https://{host}"})


@virtual
async def test_the_read_only_token_reads_everything_and_changes_nothing(folder):
    async with site(folder) as s:
        await s.ready()
        for path in READINGS:
            async with s.session.get(path, headers=READ_ONLY) as response:
                assert response.status == 200, path
        for path in commands(s):
            async with s.session.post(path, headers=READ_ONLY) as response:
                assert (response.status, (await response.json())["code"]) == (403, "read_only"), path
        assert len((await s.get("history"))["entries"]) == 2
        assert await s.ask("GET", "access", 200, headers=READ_ONLY) == {"access": "read"}
        assert await s.get("access") == {"access": "operate"}


@virtual
async def test_a_browser_is_never_shown_json(folder):
    async with site(folder) as s:
        browser = {"Accept": "text/html,*/*", "Authorization": ""}
        async with s.session.get("/?token=wrong", headers=browser) as response:
            assert (response.status, response.content_type) == (401, "text/html")
            assert "waffle" not in await response.text()
        async with s.session.get("/", headers=browser | {"Host": "elsewhere.example"}) as response:
            assert (response.status, response.content_type) == (403, "text/plain")
            assert "--allow-host" in await response.text()


@pytest.mark.parametrize(
    "sent",
    [
        "",
        "GET /api/v1/sta",
        "GET /metrics HTTP/1.1\r\nHost: localhost\r\n\r\n",
        f"GET /api/v1/access HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {READ_TOKEN}\r\n\r\n",
        f"GET /api/v1/access HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {TOKEN}\r\n\r\n",
    ],
    ids=["silent", "half a request", "no token", "read-only token", "token"],
)
@virtual
async def test_idle_connections_do_not_lock_out_a_stop(folder, sent):
    async with site(folder) as s, contextlib.AsyncExitStack() as stack:
        await s.ready()
        await s.post("start")
        stream = await stack.enter_async_context(s.session.get("/api/v1/events"))
        readers = []
        for _ in range(MAX_CONNECTIONS + 40):
            reader, writer = await asyncio.open_connection(stream.url.host, stream.url.port)
            stack.callback(writer.close)
            writer.write(sent.encode())
            readers.append(reader)
        await asyncio.sleep(0.1)
        assert (await s.ask("POST", "stop", 200))["state"] == "ready"  # the stream has the old connection
        assert len(s.daemon.streams.listeners) == 1
        async with asyncio.timeout(1):
            await readers[0].read()  # the oldest was closed


@virtual
async def test_wall_displays_leave_streams_for_the_panel(folder):
    async with site(folder) as s:
        streams = [await s.session.get("/api/v1/events", headers=READ_ONLY) for _ in range(MAX_STREAMS)]
        assert streams[-1].status == 503
        streams.append(await s.session.get("/api/v1/events"))
        assert streams[-1].status == 200
        for stream in streams:
            stream.close()


def test_a_token_is_made_once_and_kept_from_others(tmp_path):
    path = tmp_path / "new" / "token"
    assert load_token(path) == load_token(path) != load_token(tmp_path / "other")
    assert not path.stat().st_mode & stat.S_IRWXO
    path.write_bytes(f"{TOKEN}\r\n".encode("utf-16"))
    assert load_token(path) == TOKEN
    path.write_text("1234")
    with pytest.raises(InputError, match="16 to 256"):
        load_token(path)
