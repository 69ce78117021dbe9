"""Real ports: a pseudo-terminal, and a gateway on loopback."""

import asyncio
import errno
import os
import socket

import pytest
import serial

from feedctl.bus.errors import PortError
from feedctl.bus.link import Link, Station
from feedctl.config.link import LinkSpec
from feedctl.control.axis import open_axis
from feedctl.sim.serve import serve_pty, serve_tcp
from tests.rig import example_machine, new_bench, wavy

pytestmark = pytest.mark.real_time

PLC = Station("PLC", 1, 3000)


@pytest.fixture
def pty():
    master, slave = os.openpty()
    yield os.ttyname(slave)
    os.close(master)
    os.close(slave)


async def refusal(port, **settings):
    async with Link(LinkSpec(port=str(port), **settings)) as link:
        with pytest.raises(PortError) as error:
            await link.read(PLC, 0, 1)
    assert link.errors["port_gone"] == 1
    return str(error.value)


async def test_a_missing_port(tmp_path):
    assert "no such port. Plug the adapter in" in await refusal(tmp_path / "ttyNONE")


async def test_a_file_that_is_no_port(tmp_path):
    (tmp_path / "plain").touch()
    assert "not a serial port" in await refusal(tmp_path / "plain")


async def test_a_port_without_permission(pty, monkeypatch):
    def denied(*_):  # tests may run as root, whom no file mode keeps out
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(serial.serialposix.os, "open", denied)
    assert "dialout" in await refusal(pty)


async def test_a_port_that_another_program_holds(pty):
    with serial.Serial(pty, exclusive=True):
        assert "another program holds the port" in await refusal(pty)


async def test_a_framing_that_the_port_lacks(pty):
    assert "does not support 8E1" in await refusal(pty, framing="8E1")


async def test_a_gateway_that_does_not_listen():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        assert "cannot reach the gateway" in await refusal(f"tcp://127.0.0.1:{reserved.getsockname()[1]}")


async def test_a_push_through_a_gateway():
    machine = example_machine("cam")
    async with (
        serve_tcp(new_bench(machine)) as port,
        open_axis(machine.on_port(f"tcp://127.0.0.1:{port}")) as axis,
    ):
        await axis.push(wavy(machine))
        assert (await axis.status()).profile == "wavy"


async def test_a_mute_tcp_connection_is_renewed():
    bench = new_bench(example_machine("pulse"))
    async with serve_tcp(bench) as port, Link(LinkSpec(port=f"tcp://127.0.0.1:{port}")) as link:
        bench.faults.inject("stalled")
        await link.write(PLC, 10, [7])
        assert (bench.plc.memory.r[10], link.errors["mute_gateway"], link.errors["port_gone"]) == (7, 1, 0)


async def test_the_port_is_opened_again_after_it_was_pulled(tmp_path):
    bench, path = new_bench(example_machine("pulse")), tmp_path / "tty"
    async with serve_pty(bench, path), Link(LinkSpec(port=str(path))) as link:
        bench.faults.inject("pulled")
        with pytest.raises(PortError, match="port is gone"):
            await link.read(PLC, 3000, 1)
        bench.faults.plug()
        while not path.exists():
            await asyncio.sleep(0.01)
        await link.write(PLC, 10, [7])
        assert await link.read(PLC, 10, 1) == [7]
        assert link.errors["port_gone"] == 1
