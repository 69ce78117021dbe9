"""The commands as users run them: separate processes, real time, real frames."""

import asyncio
import contextlib
import os
import re
import signal
import subprocess
import sys
import time
import zipfile

import pytest

import feedctl
from feedctl.sim.serve import serve_pty
from tests.processes import finished, simulated_shop, wait_until
from tests.rig import TURN, new_bench
from tests.support import FEEDCTL, MACHINE, PROFILES, ROOT, run_cli, system_program

pytestmark = pytest.mark.real_time

TRAPEZOID = PROFILES / "trapezoid.yaml"


def feedback_position(shop):
    """P0-09, read by another Modbus stack."""
    options = "-m rtu -b 38400 -P none -s 2 -a 2 -0 -r 18 -t 4:int -1"
    reply = subprocess.run(
        [system_program("mbpoll"), *options.split(), shop.port], capture_output=True, text=True
    )
    return int(re.search(r"\[18\]:\s+(-?\d+)", reply.stdout)[1])


@contextlib.contextmanager
def homed_shop(folder, playback, *sim_options):
    with simulated_shop(folder, playback, *sim_options) as shop:
        assert run_cli("start", "--machine", shop.machine).code == 3
        assert "written and read back" in shop.call("push", TRAPEZOID).out
        shop.call("home")
        yield shop


@pytest.fixture(scope="module")
def homed_simulator(tmp_path_factory):
    """Shared, because a push and a homing take real seconds. Each test leaves it ready."""
    folder = tmp_path_factory.mktemp("shop")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FEEDCTL_RUNTIME_DIR", str(folder))
        patch.setenv("FEEDCTL_STATE_DIR", str(folder))
        with homed_shop(folder, "pulse", "--set", "drive.physics=false") as shop:
            patch.undo()
            yield shop


def check_ten_cycles(shop):
    parked = feedback_position(shop)
    assert shop.must("start", "--cycles", 10, "--override", 100).out == "Parked after 10 cycles.\n"
    assert feedback_position(shop) - parked == 800_000
    expected = {"state": "ready", "profile": "trapezoid", "cycles_done": 10, "fault": None}
    assert shop.status().items() >= expected.items()


def test_ten_cycles_of_a_speed_table_move_the_drive_by_exactly_800000_pulses(homed_simulator):
    check_ten_cycles(homed_simulator)


def test_ten_cycles_of_a_cam_move_the_drive_by_exactly_800000_pulses(tmp_path):
    with homed_shop(tmp_path, "cam") as shop:
        check_ten_cycles(shop)


def test_every_way_of_ending_a_run_parks_the_crank(homed_simulator, tmp_path, monkeypatch):
    shop = homed_simulator
    parked, cycles_before = feedback_position(shop), shop.status()["cycles_total"]

    with shop.background("start") as start:
        assert "Running" in start.stderr.readline()
        assert shop.call("override", 50, "--json").json["override_percent"] == 50
        assert [run_cli(name, "--machine", shop.machine).code for name in ("start", "home")] == [3, 3]
        with monkeypatch.context() as elsewhere:
            elsewhere.setenv("FEEDCTL_RUNTIME_DIR", str(tmp_path / "another"))
            assert shop.must("stop", "--json").json["state"] == "ready"
        assert finished(start).code == 0

    with shop.background("start", "--cycles", 1000) as start:
        assert "Running 'trapezoid' at 50 %" in start.stderr.readline()
        start.send_signal(signal.SIGINT)
        result = finished(start)
        assert (result.code, "of 1000 cycles" in result.out) == (3, True)

    with shop.background("start", "--override", 100) as start:
        assert "Running" in start.stderr.readline()
        start.kill()
    wait_until(lambda: shop.status()["state"] == "fault")
    assert "heartbeat" in shop.call("status").out
    assert shop.call("reset", "--json").json["state"] == "ready"
    moved = feedback_position(shop) - parked
    assert moved == (shop.status()["cycles_total"] - cycles_before) * TURN > 0


def test_a_stop_just_after_a_start_wins_and_one_just_before_does_not(homed_simulator):
    shop = homed_simulator
    parked = feedback_position(shop)
    with shop.background("start") as start:
        time.sleep(0.02)
        shop.call("stop")
        result = finished(start)
    assert (result.code, "stop came first" in result.err, feedback_position(shop)) == (3, True, parked)

    # The shell's own process, which is older than the stop, becomes the start.
    script = '"$@" stop && exec "$@" start --cycles 1'
    subprocess.run(["sh", "-c", script, "sh", *FEEDCTL, "--machine", shop.machine], check=True)
    assert feedback_position(shop) == parked + TURN


def test_a_missing_port_is_a_link_fault(tmp_path):
    where = ("--machine", MACHINE, "--port", tmp_path / "none")
    status = run_cli("status", "--json", *where)
    assert (status.code, status.json["state"]) == (4, "offline")
    for command in (["stop"], ["home"], ["start"], ["arm"], ["reset"], ["servo-off"], ["push", TRAPEZOID]):
        result = run_cli(*where, *command, "--json")
        assert (result.code, "no such port" in result.json["error"]) == (4, True)


@pytest.mark.parametrize("command", [["stop"], ["stop", "--now"], ["status"]], ids=" ".join)
def test_the_quick_way_in_and_the_full_parser_agree(tmp_path, command):
    quick = run_cli(*command, "--machine", MACHINE, "--port", tmp_path / "none", "--json")
    assert quick == run_cli(*command, f"--machine={MACHINE}", f"--port={tmp_path / 'none'}", "--json")
    assert run_cli(*command, "--machine").code == run_cli(*command, "--typo").code == 2


def test_help_lists_every_command():
    listed = run_cli("--help").out
    for module in (ROOT / "feedctl/cli/commands").glob("[a-z]*.py"):
        assert f" {module.stem.replace('_', '-')} " in listed


def test_a_knocking_law_is_refused_before_the_port_is_opened(tmp_path):
    result = run_cli("push", PROFILES / "trapezoid-sharp.yaml", "--port", tmp_path / "none")
    assert (result.code, "--accept-shock" in result.err) == (3, True)


def test_a_command_without_a_machine_says_how_to_name_one():
    result = run_cli("stop")
    assert (result.code, "FEEDCTL_MACHINE" in result.err, "No stop was sent" in result.err) == (2, True, True)


def test_a_wrong_option_is_an_error_object_too():
    assert run_cli("override", 5, "--json").json["exit_code"] == 2


async def test_a_stop_cancels_a_start_that_waits_for_the_port(machine, tmp_path):
    machine = machine.on_port(str(tmp_path / "tty"))

    async def start():
        async with feedctl.connect(machine) as axis:
            await axis.start()

    async with serve_pty(new_bench(machine), machine.link.port):
        async with feedctl.connect(machine):
            waiting = asyncio.create_task(start())
            await asyncio.sleep(0.05)
            stop = await asyncio.create_subprocess_exec(*FEEDCTL, "stop", "--port", machine.link.port)
            assert await stop.wait() == 0
        with pytest.raises(feedctl.RefusedError, match="stop came first"):
            await waiting


def test_init_never_overwrites(tmp_path):
    assert run_cli("init", tmp_path).code == run_cli("init", tmp_path).code == 0
    (tmp_path / "trapezoid.yaml").write_text("mine")
    (tmp_path / "harmonic.yaml").unlink()
    assert run_cli("init", tmp_path).code == 2
    assert (tmp_path / "trapezoid.yaml").read_text() == "mine"
    assert not (tmp_path / "harmonic.yaml").exists()


def test_the_demo_and_init_work_from_a_wheel_outside_the_checkout(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
    )
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")

    def installed(*arguments):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        command = [sys.executable, *arguments]
        return finished(subprocess.Popen(command, cwd=tmp_path, env=environment, text=True, **pipes))

    assert installed("-c", "import feedctl; print(feedctl.__file__)").out.startswith(str(tmp_path))
    assert installed("-m", "feedctl", "init", "mine").code == 0
    assert (tmp_path / "mine/machines/waffle-mill.yaml").read_bytes() == MACHINE.read_bytes()
    played = installed("-m", "feedctl", "demo", "--json").json["played"]
    assert played["cycle_hz"] == pytest.approx(4.5941, rel=0.002)
    assert played["peak_feed_m_min"] == pytest.approx(40, rel=0.02)
    assert played["pulses"] == played["cycles"] * TURN > 0
