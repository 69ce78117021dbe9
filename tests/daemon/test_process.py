"""`feedctl serve` as a process, on a pseudo-terminal, in real time."""

import contextlib
import getpass
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from feedctl.config.machine import load_machine
from feedctl.daemon import worker_client
from feedctl.daemon.notify import notify
from feedctl.daemon.worker_client import Planner
from feedctl.journal.store import JournalFile
from feedctl.sim.serve import serve_in_thread
from tests.daemon.support import Served, profile_text, quick_machine, wait_for
from tests.rig import new_bench
from tests.support import FEEDCTL, MACHINE, run_cli

pytestmark = pytest.mark.real_time


@pytest.fixture
def manager(tmp_path_factory):
    """The service manager's end of the notification socket."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(str(tmp_path_factory.mktemp("n") / "notify"))
        listener.settimeout(60)
        yield listener


def unread(listener):
    listener.setblocking(False)
    messages = []
    with contextlib.suppress(BlockingIOError):
        while True:
            messages.append(listener.recv(4096).decode())
    return messages


def test_a_day_in_the_life(tmp_path, manager):
    port = tmp_path / "port"
    (tmp_path / "gentle.yaml").write_text(profile_text())
    path = quick_machine(tmp_path)
    machine = load_machine(path)
    bench = new_bench(machine, scan_s=0.004)
    with contextlib.ExitStack() as stack:
        served = stack.enter_context(Served(tmp_path, port, path, NOTIFY_SOCKET=manager.getsockname()))

        def feedctl(*arguments):
            return run_cli(*arguments, *served.options, "--json")

        assert manager.recv(4096) == b"READY=1"
        assert manager.recv(4096).startswith(b"WATCHDOG=1\nSTATUS=State: offline.")
        assert feedctl("status").json["state"] == "offline"
        call = stack.enter_context(serve_in_thread(bench, port))
        wait_for(lambda: feedctl("status").json["state"] == "disabled")
        second = subprocess.run([*FEEDCTL, "serve", *served.options], capture_output=True, text=True)
        assert (second.returncode, "daemon holds" in second.stderr) == (3, True)

        assert feedctl("push", tmp_path / "gentle.yaml").code == feedctl("home").code == 0
        assert feedctl("start").json["state"] == "running"
        served.wait_until_checked()
        assert served.ask("status")["state"] == "running"
        assert "numpy" not in Path(f"/proc/{served.process.pid}/maps").read_text()

        served.process.kill()
        wait_for(lambda: feedctl("status").json["state"] == "fault")
        pulses = call(lambda: bench.pulses_sent)
        served = stack.enter_context(Served(tmp_path, port, path, NOTIFY_SOCKET=manager.getsockname()))
        assert served.ask("status")["fault_code"] == "heartbeat_lost"
        assert feedctl("history", "--push", 1).json["written"] is False
        assert call(lambda: bench.pulses_sent) == pulses
        assert feedctl("reset").code == feedctl("start").code == 0  # the PLC parked the crank

        unread(manager)
        served.process.terminate()
        assert served.process.wait() == 0
        assert "STOPPING=1" in unread(manager)
        assert feedctl("status").json["state"] == "ready"
        assert "Traceback" not in served.log.read_text()

    entries = JournalFile(machine.name).latest(100)[::-1]
    assert [entry.kind for entry in entries] == [
        *("push", "home", "start", "fault"),
        *("push", "reset", "start", "stop", "rest"),
    ]
    assert (entries[0].who, entries[-2].who) == (getpass.getuser(), "daemon (shutdown)")


def test_an_abstract_notification_socket(monkeypatch, tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind("")  # the kernel picks a name
        monkeypatch.setenv("NOTIFY_SOCKET", "@" + listener.getsockname()[1:].decode())
        notify("READY=1")
        assert unread(listener) == ["READY=1"]
    notify("READY=1")  # nobody listens any more


@pytest.mark.parametrize(
    ("script", "words"),
    [("import time; time.sleep(600)", "took longer"), ("raise SystemExit", "planning failed")],
)
async def test_a_planner_that_hangs_or_dies_is_reported(machine, monkeypatch, tmp_path, script, words):
    monkeypatch.setattr(worker_client, "_WORKER", (sys.executable, "-c", script))
    if words == "took longer":
        monkeypatch.setattr(worker_client, "TIME_LIMIT_S", 0.2)
    checked = await Planner(machine).check_file(tmp_path / "any.yaml")
    assert (checked.verdict, words in checked.error) == ("error", True)


def test_logging_to_a_full_pipe_blocks_neither_the_caller_nor_the_exit():
    script = """
import logging
from feedctl.daemon.logs import queued_logging
with queued_logging():
    logging.getLogger("feedctl").info("bell\\a %s", "name")
    for _ in range(3000):
        logging.getLogger("feedctl").info("x" * 1000)
"""
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE) as process:
        assert process.wait(timeout=60) == 0  # nothing has been read
        assert process.stderr.readline() == b"bell? name\n"


def test_bad_options(tmp_path):
    serve = ["serve", "--machine", MACHINE, "--port", tmp_path / "port"]
    assert "no such folder" in run_cli(*serve, "--profiles", tmp_path / "missing").err
    assert "need --http" in run_cli(*serve, "--allow-host", "mill").err
    same = ["--token-file", tmp_path / "token", "--read-token-file", tmp_path / "token"]
    assert "must differ" in run_cli(*serve, "--http", 0, *same).err
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = run_cli(*serve, "--http", taken.getsockname()[1])
    assert (result.code, "already in use" in result.err) == (2, True)


def test_the_demo_prints_its_address_and_ends_on_ctrl_c():
    command = [*FEEDCTL, "demo", "--panel"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as demo:
        line = demo.stdout.readline()
        demo.send_signal(signal.SIGINT)
        _, errors = demo.communicate()
    assert re.fullmatch(r"Open http://127\.0\.0\.1:\d+/\?token=\S{32}\n", line)
    assert (demo.returncode, "Traceback" in errors) == (0, False)
