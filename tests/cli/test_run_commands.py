"""The commands that run the machine, with and without a daemon, under the virtual clock."""

import asyncio
import contextlib
import os
import subprocess
import sys
from dataclasses import dataclass, field, replace

import pytest
import serial

from feedctl.bus import link
from feedctl.cli import connection
from feedctl.cli.launch import note_launch
from feedctl.config.machine import load_machine
from feedctl.errors import RefusedError
from feedctl.ipc import access
from feedctl.journal import recorder
from feedctl.sim.virtual import VirtualLoop, bench_opener
from tests.rig import TURN, new_bench, wavy
from tests.support import MACHINE, PROFILES, ROOT, machine_text, run_cli

POCKET = 12
under_a_daemon = pytest.mark.parametrize("shop", ["daemon"], indirect=True)
without_a_daemon = pytest.mark.parametrize("shop", ["alone"], indirect=True)


@dataclass
class Notices:
    open: list = field(default_factory=list)

    def texts(self):
        return list(self.open)

    async def acknowledge_all(self):
        self.open.clear()


class Shop:
    """All commands share one event loop, in which the daemon and the simulator live on between them."""

    def __init__(self, path, runner):
        self.path, self.machine, self.run_async = path, load_machine(path), runner.run
        self.bench, self.notices = new_bench(self.machine, scan_s=0.002), Notices()
        self.daemon = False

    def __call__(self, *arguments):
        return run_cli(*arguments, "--machine", self.path)

    def status(self):
        return self("status", "--json").json

    def sleep(self, seconds):
        self.run_async(asyncio.sleep(seconds))

    def later(self, seconds, action):
        async def schedule():
            asyncio.get_running_loop().call_later(seconds, action)

        self.run_async(schedule())

    def stop_later(self, seconds, now=False):
        self.later(seconds, lambda: asyncio.ensure_future(access.stop(self.machine.link.port, None, now)))


@pytest.fixture(params=["alone", "daemon"])
def shop(request, tmp_path, monkeypatch):
    async def at_once(work):  # the virtual clock does not wait for threads
        return work()

    (tmp_path / "machine.yaml").write_text(
        machine_text(playback="pulse", homing={"crank_rpm": 60}, link={"port": str(tmp_path / "tty")})
    )
    stack = contextlib.AsyncExitStack()
    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        shop = Shop(tmp_path / "machine.yaml", runner)
        monkeypatch.setattr(asyncio, "run", runner.run)
        monkeypatch.setattr(link, "port_opener", lambda _: bench_opener(shop.bench))
        monkeypatch.setattr(recorder, "in_thread", at_once)
        if request.param == "daemon":
            record = recorder.Journal(shop.machine).record
            holding = access.hold(shop.machine, record, daemon=True, notices=shop.notices)
            shop.daemon = runner.run(stack.enter_async_context(holding))
        recipe = replace(wavy(shop.machine), pocket_cycles=POCKET)
        shop.checksum = connection.run_on(shop.machine, lambda axis: axis.push(recipe)).checksum
        shop.homing = shop("home")
        yield shop
        runner.run(stack.aclose())


def test_home_warns_of_the_full_stroke(shop):
    assert "may travel its full stroke" in shop.homing.err
    assert shop.homing.out == "Parked at the outer dead centre. Next: `feedctl start`.\n"


def test_an_interrupted_pocket_resumes_with_the_cycles_that_remain(shop):
    parked = shop.bench.drive.feedback_pulses
    assert shop("start", "--resume").code == 3
    shop.stop_later(1.2)
    first = shop("start", "--wait")
    done = shop.status()["cycles_done"]
    assert (first.code, 0 < done < POCKET) == (3, True)
    assert first.out == f"Stopped after {done} of 12 cycles. To run the rest: `feedctl start --resume`.\n"
    assert f"interrupted at {done} of 12. To run the remaining {POCKET - done}" in shop("status").out

    assert shop("start", "--resume", "--wait", "--json").json["outcome"] == "done"
    assert shop.bench.drive.feedback_pulses - parked == POCKET * TURN
    assert "Last run  done: 12 cycles" in shop("status").out
    assert f"cycles done: {done} of 12, interrupted" in shop("history").out


def test_start_returns_early_only_under_a_daemon(shop):
    assert shop("start", "--json").json["state"] == ("running" if shop.daemon else "ready")


def test_a_checksum_pins_the_table(shop):
    for command in ("start", "arm"):
        refused = shop(command, "--checksum", "0badf00d")
        assert (refused.code, shop.checksum in refused.err) == (3, True)
        assert shop(command, "--checksum", "pocket.yaml").code == 2
    assert shop.status()["cycles_total"] == 0
    assert shop("start", "--cycles", 1, "--checksum", f"0x{shop.checksum.upper()}").code == 0


@without_a_daemon
@pytest.mark.parametrize("other", [["--cycles", 3], ["--continuous"]])
def test_a_resume_takes_no_count(shop, other):
    assert shop("start", "--resume", *other).code == 2


@under_a_daemon
def test_stop_now_does_not_park(shop):
    parked = shop.bench.drive.feedback_pulses
    shop("start", "--continuous")
    shop.sleep(0.6)
    assert "`feedctl home`" in shop("stop", "--now").out
    assert (shop.bench.drive.feedback_pulses - parked) % TURN != 0
    assert "Stop in place" in shop("history").out


@under_a_daemon
def test_an_armed_machine_says_that_it_may_move(shop):
    assert "each CYCLE START runs 2 cycles" in shop("arm", "--cycles", 2).out
    for command in (["status"], ["override", 80]):
        assert "MAY MOVE WITH NO FURTHER COMMAND" in shop(*command).out
    shop.later(0, shop.bench.faults.cycle_start)
    shop.sleep(3)
    assert (shop.status()["cycles_total"], shop.status()["activity"]) == (2, "armed")
    assert "MAY MOVE" not in shop("stop").out + shop("status").out


@without_a_daemon
def test_arm_stays_in_the_foreground_until_a_stop(shop):
    for seconds in (1, 4):
        shop.later(seconds, shop.bench.faults.cycle_start)
    shop.stop_later(7)
    result = shop("arm", "--cycles", 2)
    assert (result.code, result.out) == (0, "Disarmed. Last run done: 2 cycles.\n")
    assert "may move at any time" in result.err
    assert shop.status()["cycles_total"] == 4
    assert shop("history").out.count("by CYCLE START") == 2


def test_servo_off_needs_a_new_homing(shop):
    assert shop("servo-off").code == 0
    assert not shop.bench.drive.servo_ready
    assert "`feedctl home`" in shop("start").err


@under_a_daemon
def test_notices_stay_until_acknowledged(shop):
    shop.notices.open.append("'pocket\x1b[2J.yaml' was saved,\nand loaded.")
    assert "Notice    'pocket[2J.yaml' was saved, and loaded." in shop("status").out
    assert shop.status()["notices"] == shop.notices.open
    result = shop("status", "--acknowledge")
    assert ("was saved" in result.err, "Notice" in result.out, shop.notices.open) == (True, False, [])


def test_a_stop_since_the_launch_refuses_a_series_of_runs(shop):
    async def job(axis):
        return (await axis.status()).activity

    note_launch(own_process=False)
    assert connection.run_with_lease(shop.machine, "tuning", job) == "tuning"
    connection.run_on(shop.machine, lambda axis: axis.stop())  # as the panel or a Python program does
    with pytest.raises(RefusedError, match="stop came first"):
        connection.run_with_lease(shop.machine, "tuning", job)


@without_a_daemon
def test_push_warnings_are_shown_and_recorded(shop):
    result = shop("push", PROFILES / "trapezoid-sharp.yaml", "--accept-shock")
    assert result.err.startswith("Warning: ")
    assert ", planner " in shop("history", "--pushes").out


def test_a_stop_that_cannot_reach_the_machine_promises_nothing():
    master, slave = os.openpty()
    try:
        with serial.Serial(os.ttyname(slave), exclusive=True) as held:
            result = run_cli("stop", "--machine", MACHINE, "--port", held.port)
    finally:
        os.close(master)
        os.close(slave)
    assert (result.code, "NOT stop" in result.err, "watchdog" in result.err) == (4, True, False)


def test_stop_does_not_import_the_slow_libraries():
    script = """if True:
        import sys
        from feedctl.cli import main, urgent
        print(*{name.partition(".")[0] for name in sys.modules})"""
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT).stdout
    assert "feedctl" in loaded.split()
    assert not {"typer", "rich", "pydantic", "numpy", "pymodbus"} & set(loaded.split())
