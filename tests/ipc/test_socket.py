"""A holder and its clients on real sockets, under the virtual clock."""

import asyncio
import contextlib
import json
import os
import socket
import time

import pytest

from feedctl import clock
from feedctl.control.controller import Sender, lease_token
from feedctl.errors import DeviceError, InputError, RefusedError
from feedctl.ipc import access, discovery, stop_marks
from feedctl.ipc.client import PROTOCOL, Remote
from feedctl.ipc.peer import Peer, peer_is_connected, peer_of
from feedctl.ipc.server import serve_socket
from feedctl.ipc.stop_marks import mark_stop, stopped_since
from tests.rig import rig, virtual
from tests.support import machine_with

MACHINE = machine_with(playback="pulse", homing={"crank_rpm": 60})
MOTIONS = ("start", "arm", "home")


@pytest.fixture
def port(tmp_path, monkeypatch):
    monkeypatch.setattr(stop_marks, "PUBLIC_FOLDER", tmp_path)
    (tmp_path / "tty").touch()
    return str(tmp_path / "tty")


@contextlib.asynccontextmanager
async def daemon_on(port, homed=True):
    async with rig(MACHINE.on_port(port), scan_s=0.002) as r:
        await r.ready()
        if not homed:
            await r.axis.servo_off()
        r.events.clear()
        with discovery.claim(port) as r.socket:
            async with serve_socket(r.axis, r.socket, daemon=True):
                yield r, Remote(r.socket)


async def nothing_started(r):
    still = await r.is_still(1.5)
    return still and (await r.axis.status()).activity is None


def send(address, request, protocol=PROTOCOL, **arguments):
    """A client without an event loop: the holder runs nothing until the test next waits."""
    connection = socket.socket(socket.AF_UNIX)
    connection.connect(str(address))
    connection.sendall(
        json.dumps({"protocol": protocol, "request": request, "arguments": arguments}).encode() + b"\n"
    )
    return connection


async def answer(connection):
    reader, writer = await asyncio.open_unix_connection(sock=connection)
    with contextlib.closing(writer):
        return json.loads((await reader.read()).splitlines()[-1])


@pytest.mark.parametrize("motion", MOTIONS)
@virtual
async def test_a_request_made_before_a_stop_is_refused_even_if_it_arrives_after(port, motion):
    async with daemon_on(port, homed=motion != "home") as (r, remote):
        asked_at = clock.now()
        await remote.stop()
        with pytest.raises(RefusedError) as refused:
            await getattr(remote, motion)(sender=Sender(asked_at))
        assert refused.value.code == "overtaken"
        assert await nothing_started(r)


@pytest.mark.parametrize("motion", MOTIONS)
@virtual
async def test_a_client_that_left_while_the_daemon_was_paused_starts_nothing(port, motion):
    async with daemon_on(port, homed=motion != "home") as (r, _):
        send(r.socket, motion, asked_at=clock.now(), sent_at=clock.now()).close()
        assert await nothing_started(r)
        with send(r.socket, motion, asked_at=clock.now(), sent_at=clock.now()):  # one that stays
            assert not await nothing_started(r)


@pytest.mark.parametrize("frames", [1, 3])
@virtual
async def test_a_client_that_is_killed_during_the_checks_starts_nothing(port, frames):
    async with daemon_on(port) as (r, _):
        client, sent = send(r.socket, "start", asked_at=clock.now(), sent_at=clock.now()), []
        r.faults.on_request(lambda frame: sent.append(frame) or (len(sent) == frames and client.close()))
        assert await nothing_started(r)
        assert client.fileno() == -1


@virtual
async def test_a_request_that_waited_6_s_in_the_socket_has_expired(port):
    async with daemon_on(port) as (r, _):
        then = clock.now() - 6
        assert (await answer(send(r.socket, "start", asked_at=clock.now(), sent_at=then)))[
            "code"
        ] == "expired"
        assert await nothing_started(r)
        assert "result" in await answer(send(r.socket, "start", asked_at=clock.now(), sent_at=clock.now()))


@pytest.mark.parametrize("step_s", [-3600, 3600])
@virtual
async def test_setting_the_wall_clock_changes_no_order(port, monkeypatch, step_s):
    async with daemon_on(port) as (_, remote):
        before, wall = clock.now(), time.time
        await access.stop(port, None, False)
        monkeypatch.setattr(time, "time", lambda: wall() + step_s)
        with pytest.raises(RefusedError, match="stop came first"):
            await remote.start(sender=Sender(before))
        assert (await remote.start()).state == "running"


@virtual
async def test_a_stop_whose_caller_gives_up_at_once_is_carried_out(port):
    async with daemon_on(port) as (r, remote):
        await remote.start()
        stopping = asyncio.create_task(remote.stop())
        await asyncio.sleep(0)
        stopping.cancel()
        assert (await asyncio.wait_for(r.axis.wait(), 5)).state == "ready"


@virtual
async def test_a_stop_from_another_runtime_folder_reaches_the_holder(port, tmp_path, monkeypatch):
    async with daemon_on(port) as (r, remote):
        await remote.start()
        monkeypatch.setenv("FEEDCTL_RUNTIME_DIR", str(tmp_path / "other"))
        (tmp_path / "alias").symlink_to(port)
        assert (await access.stop(str(tmp_path / "alias"), None, False)).state == "ready"
        assert await r.is_still()


@virtual
async def test_the_stop_socket_takes_nothing_else(port):
    async with daemon_on(port) as (r, _):
        with pytest.raises(RefusedError, match="accepts only a stop"):
            await Remote(discovery.stop_sockets_for(port)[0]).start()
        assert await nothing_started(r)


@pytest.mark.parametrize(
    ("mode", "in_group", "allowed"),
    [(0o660, True, True), (0o660, False, False), (0o640, True, False), (0o666, False, True)],
)
def test_another_user_may_stop_only_with_the_right_to_write_to_the_port(
    tmp_path, port, mode, in_group, allowed
):
    (tmp_path / "tty").chmod(mode)
    groups = frozenset([(tmp_path / "tty").stat().st_gid] if in_group else [])
    assert Peer(os.getuid() + 1, groups).may_use(port) == allowed


def test_the_kernel_names_the_peer_and_knows_when_it_has_left():
    ours, theirs = socket.socketpair()
    with ours:
        assert peer_of(ours) == Peer(os.getuid(), frozenset([os.getgid(), *os.getgroups()]))
        assert peer_is_connected(ours)
        theirs.close()
        assert not peer_is_connected(ours)


def test_a_stop_mark_is_seen_from_another_runtime_folder_and_only_for_its_port(port, tmp_path, monkeypatch):
    before = clock.now()
    mark_stop(port)
    monkeypatch.setenv("FEEDCTL_RUNTIME_DIR", str(tmp_path / "other"))
    assert stopped_since(port, before)
    assert not stopped_since(port, clock.now())
    assert not stopped_since(port + "2", before)


@virtual
async def test_a_lease_keeps_others_out_and_ends_with_its_block(port):
    async with daemon_on(port) as (r, remote):
        async with remote.lease("tuning"):
            refused = await answer(send(r.socket, "start", asked_at=clock.now(), sent_at=clock.now()))
            assert refused["code"] == "leased"
            assert (await remote.start(0, 50)).activity == "tuning"
        status = await r.axis.status()
        assert (status.state, status.activity, status.override_percent) == ("ready", None, 100)


@virtual
async def test_a_lease_ends_when_its_process_is_killed(port):
    async with daemon_on(port) as (r, remote):
        reader, writer = await asyncio.open_unix_connection(sock=send(r.socket, "lease", purpose="tuning"))
        token = lease_token.set(json.loads(await reader.readline())["result"])
        await remote.start(0, 50)
        lease_token.reset(token)
        writer.transport.abort()
        await asyncio.sleep(3)
        status = await r.axis.status()
        assert (status.state, status.activity, status.override_percent) == ("ready", None, 100)


@virtual
async def test_another_version_may_only_stop(port):
    async with daemon_on(port) as (r, _):
        assert "different version" in (await answer(send(r.socket, "start", protocol=1)))["error"]
        assert (await answer(send(r.socket, "stop", protocol=1)))["result"]["state"] == "ready"


@virtual
async def test_a_bad_request_is_an_input_error(port):
    async with daemon_on(port) as (r, remote):
        for request, arguments in (("start", {}), ("lease", {"purpose": []}), ("push", {}), ("dance", {})):
            assert (await answer(send(r.socket, request, **arguments)))["exit_code"] == 2
        with pytest.raises(InputError, match="whole number"):
            await remote.start("many")


@virtual
async def test_a_holder_that_hangs_is_reported(tmp_path):
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(tmp_path / "s"))
        listener.listen()
        with pytest.raises(DeviceError, match="does not answer"):
            await Remote(tmp_path / "s").start()
