"""The simulator in real time, from outside: libmodbus, pyserial, sockets and signals."""

import asyncio
import contextlib
import itertools
import re
import signal
import subprocess
import time

import pytest
import serial

from feedctl.errors import InputError
from feedctl.sim.bench import Bench, Settings
from feedctl.sim.console import perform
from feedctl.sim.drive import DriveSettings
from feedctl.sim.serve import serve_in_thread, serve_pty, serve_tcp
from feedctl.sim.settings import changed
from tests.support import FEEDCTL, MACHINE, run_cli, system_program

pytestmark = pytest.mark.real_time

READ, REPLY = bytes.fromhex("01 03 02 00 00 02 C5 B3"), bytes.fromhex("01 03 04 00 00 00 00 FA 33")


@pytest.fixture
def bench(machine):
    return Bench(machine, "", Settings(drive=DriveSettings(physics=False)))


@pytest.fixture
def link(tmp_path):
    return tmp_path / "tty"


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def ask(link, baud=38400, timeout=10):
    with serial.Serial(str(link), baud, stopbits=2, timeout=timeout) as port:
        port.write(READ)
        return port.read(len(REPLY))


def mbpoll(link, options, *values):
    time.sleep(0.011)
    command = f"-m rtu -b 38400 -P none -s 2 -0 -1 -o 5 {options}".split()
    done = subprocess.run([system_program("mbpoll"), *command, link, *values], capture_output=True, text=True)
    return [int(value) for value in re.findall(r"^\[\d+\]:\s+(\d+)", done.stdout, re.M)], done.stderr


def test_mbpoll_reads_and_writes_both_stations(bench, link):
    with serve_in_thread(bench, link) as call:
        mbpoll(link, "-a 1 -r 10 -t 4:int", "80000")
        mbpoll(link, "-a 1 -r 2005 -t 0", "1", "0", "1")
        mbpoll(link, "-a 2 -r 512", "77")
        assert call(lambda: (bench.plc.memory.double(10), bench.drive.parameter("P2-00"))) == (80_000, 77)
        assert mbpoll(link, "-a 1 -r 10 -c 2") == ([80_000 - 65_536, 1], "")
        assert mbpoll(link, "-a 1 -r 2005 -c 3 -t 0") == ([1, 0, 1], "")
        assert mbpoll(link, "-a 2 -r 0 -t 4:int") == ([1054], "")
        assert "Illegal data address" in mbpoll(link, "-a 1 -r 4168")[1]
    assert not list(link.parent.iterdir())


def test_the_hosts_baud_rate_matters(bench, link):
    with serve_in_thread(bench, link):
        assert ask(link, 9600, timeout=0.2) == b""
        assert ask(link) == REPLY


def test_a_reply_that_one_host_left_unread_does_not_reach_the_next(bench, link):
    with serve_in_thread(bench, link):
        with serial.Serial(str(link), 38400) as port:
            port.write(READ)
            wait_until(lambda: port.in_waiting)
        time.sleep(0.3)
        assert mbpoll(link, "-a 2 -r 0") == ([1054], "")


def test_unplugging_takes_the_port_away(bench, link):
    with serve_in_thread(bench, link) as call:
        with serial.Serial(str(link), 38400, timeout=10) as port:
            call(bench.faults.unplug)
            with pytest.raises(serial.SerialException):
                port.read(1)
        assert not link.is_symlink()
        call(bench.faults.plug)
        wait_until(link.exists)
        assert ask(link) == REPLY


async def test_only_a_dead_simulators_link_is_replaced(bench, link):
    async def refusal(path):
        with pytest.raises(InputError) as error:
            async with serve_pty(bench, path):
                pass
        return str(error.value)

    link.write_text("notes")
    link.with_name("alias").symlink_to(link)
    assert "not a simulator's link" in await refusal(link)
    assert "not a simulator's link" in await refusal(link.with_name("alias"))
    assert "No such file" in await refusal(link.with_name("nowhere") / "tty")
    assert link.read_text() == "notes"
    link.unlink()
    link.symlink_to("/dev/pts/99999")
    async with serve_pty(bench, link):
        assert "already running" in await refusal(link)
        assert link.is_char_device()


async def test_rtu_over_tcp(bench):
    async with serve_tcp(bench) as port:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        writer.write(READ)
        assert await reader.readexactly(len(REPLY)) == REPLY
        bench.faults.unplug()
        with contextlib.suppress(ConnectionResetError):
            assert await reader.read() == b""
        writer.close()


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGINT])
def test_the_command_takes_faults_while_it_runs_and_ends_cleanly(link, ending):
    command = [*FEEDCTL, "sim", "--machine", MACHINE, "--link", link, "--fault", "half"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        try:
            wait_until(link.exists)
            assert ask(link, timeout=1) == REPLY[:4]
            process.stdin.write("nonsense\nkeypad P2-00 50\r\nnoise")
            process.stdin.close()
            said = list(itertools.takewhile("done: noise\n".__ne__, process.stdout))
            assert ask(link) == b"\xff" + REPLY[:-1]
        finally:
            process.send_signal(ending)
        assert "EEPROM writes: 1" in process.stdout.read()
    assert any("no such command" in line for line in said)
    assert (process.returncode, link.is_symlink()) == (0, False)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--set", "scan=1"], "Did you mean scan_s"),
        (["--set", "scan_s=0"], "from 0.0001"),
        (["--set", "scan_s=nan"], "not a number"),
        (["--set", "cpu=XL"], "one of auto"),
        (["--set", "plc_max_words=1.5"], "whole number"),
        (["--fault", "late delay_s=-1"], "from 0 to 60"),
        (["--fault", "late count=0"], "whole number"),
        (["--fault", "unplug station=1"], "takes no 'station'"),
        (["--fault", "alarm 0"], "no such command"),
    ],
)
def test_bad_options(link, options, words):
    result = run_cli("sim", "--machine", MACHINE, "--link", link, *options)
    assert (result.code, link.is_symlink()) == (2, False)
    assert words in result.err


def test_settings_by_name():
    settings = changed(Settings(), ["scan_s=0,002", "CPU=mc", "drive.physics=False"])
    assert settings == Settings(scan_s=0.002, cpu="MC", drive=DriveSettings(physics=False))


def test_console_lines(bench):
    said = []
    for line in ("Alarm AL009 after_s=0,5", "keypad P9-99 1", "keypad P3-05 7", "late count=all station=2"):
        perform(bench, line, said.append)
    assert bench.drive.parameter("P0-01") == 0
    bench.advance_to(0.6)
    assert bench.drive.parameter("P0-01") == 9
    assert [line.split(":")[0] for line in said] == ["refused", "refused", "done", "done"]
    assert [(each.fault, each.count, each.station) for each in bench.wire.injections] == [("late", None, 2)]
