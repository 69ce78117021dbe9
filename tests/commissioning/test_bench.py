"""The procedure of `feedctl bench`: its order, its questions, stops, and its report."""

import asyncio
import io
import json
import subprocess
import sys

import pytest

from feedctl.commissioning.bench.procedure import Selection
from feedctl.commissioning.bench.session import run_bench
from feedctl.commissioning.bench.technician import SimulatedHands
from feedctl.control.axis import open_axis
from feedctl.errors import InputError, RefusedError
from feedctl.sim.serve import serve_in_thread
from feedctl.sim.virtual import bench_opener
from hil_tests.missing_networks import NETWORKS, without
from hil_tests.simulated import Agreeing, Only, checked, example, new_bench, report_of
from tests.rig import virtual
from tests.support import ROOT, machine_text, run_cli

QUICK = ("drive.physics=false", "scan_s=0.002")


class Watching(Agreeing):
    """Notes, after each check, the pulses sent and the highest speed so far."""

    def __init__(self, bench, refuse=None):
        super().__init__()
        self.bench, self.refuse, self.after = bench, refuse, {}
        self.top_hz = 0
        bench.after_scan = lambda *_: setattr(
            self, "top_hz", max(self.top_hz, bench._plc.output.frequency_hz)
        )

    async def agrees(self, question):
        await super().agrees(question)
        return len(self.questions) != self.refuse

    def show(self, result):
        self.after[result.code] = self.bench.pulses_sent, 60 * self.top_hz / 80_000


@pytest.mark.parametrize(
    ("playback", "program"), [("pulse", None), ("cam", "tests/released/plc-program-1.txt")]
)
def test_the_protections_are_tried_at_creep_speed_before_anything_faster(playback, program):
    bench = new_bench(example(playback), *QUICK, program=program and (ROOT / program).read_text())
    console = Watching(bench)
    report = report_of(bench, Selection(until="slow"), console)
    assert (report.codes("failed"), len(console.questions)) == ([], 3)
    order = report.codes("passed")
    assert (
        order.index("I02") < order.index("C03") < order.index("C04") < order.index("C05") < order.index("L01")
    )
    assert console.after["F02"] == (0, 0)
    assert 1.9 < console.after["C06"][1] < 2.01
    assert 29 < console.after["S03"][1] < 30.01
    assert (bench.drive.servo_ready, bench.drive.eeprom_writes, bench.drive.parameter("P1-55")) == (
        False,
        0,
        3000,
    )


@virtual
async def test_nothing_moves_after_a_no_and_no_test_table_can_be_started():
    bench = new_bench(example("pulse"), *QUICK)
    report = await checked(bench, Only(codes=("D02", "C02")), Watching(bench, refuse=1))
    assert (report.codes("passed"), report.exit_code, bench.pulses_sent) == (["D02"], 3, 0)
    await checked(bench, Only(codes=("L03",)))
    async with open_axis(bench.machine, bench_opener(bench)) as axis:
        await axis.home()
        with pytest.raises(RefusedError, match="different machine data"):
            await axis.start(1)


def test_nothing_moves_after_a_failure():
    bench = new_bench(example("cam"), *QUICK, "drive.array_size=700")
    report = report_of(bench, Selection(until="slow"))
    assert (report.codes("failed"), report.exit_code, bench.pulses_sent) == (["D06"], 3, 0)
    assert "D05" in report.codes("passed")


def test_if_the_program_cannot_stop_the_servo_goes_off():
    number = next(
        n for n, network in NETWORKS.items() if network.instructions[0].operands[0].name == "stop_word"
    )
    bench = new_bench(example("cam"), *QUICK, program=without(number))
    report = report_of(bench, Only(codes=("C02",)))
    assert (report.codes("failed"), bench.drive.servo_ready, bench.plc.output.frequency_hz) == (
        ["C02"],
        False,
        0,
    )


@pytest.mark.parametrize("after_s", [0.3, 1.5, 3.1, 5.5, 7.2])
@virtual
async def test_a_stop_ends_it_for_good(after_s):
    bench = new_bench(example("cam"), *QUICK)
    async with open_axis(bench.machine, bench_opener(bench)) as axis:
        running = asyncio.create_task(run_bench(axis, Agreeing(), Only(codes=("L03", "L04", "L05")), None))
        await asyncio.sleep(after_s)
        assert (await axis.status()).activity == "testing"
        await axis.stop()
        sent = bench.pulses_sent
        report = await running
        await asyncio.sleep(2)
        status = await axis.status()
    assert (report.ended_early, report.codes("failed")) == ("The machine was told to stop.", [])
    assert (bench.pulses_sent, status.activity, status.fault) == (sent, None, None)


@virtual
async def test_on_real_devices_it_instructs_a_person_and_says_so(monkeypatch):
    async def no_simulator(link, station):
        return None

    class Technician(Agreeing):
        def say(self, text):
            self.questions.append(text)
            bench.after(3, bench.faults.open_guard if text.startswith("Open") else bench.faults.close_guard)

    monkeypatch.setattr(SimulatedHands, "find", no_simulator)
    bench, console = new_bench(example("cam"), *QUICK), Technician()
    report = await checked(bench, Only(codes=("C03",)), console)
    assert (report.codes("passed"), report.to_json()["simulated"]) == (["C03"], False)
    assert [text[:14] for text in console.questions[1:]] == ["Open the guard", "Close the guar"]


@pytest.mark.parametrize(
    ("name", "words"), [("c03", "cannot be skipped"), ("creep", "C03"), ("X9", "no such")]
)
@pytest.mark.real_time
def test_a_protection_cannot_be_skipped(name, words):
    with pytest.raises(InputError, match=words):
        report_of(new_bench(example("cam")), Selection(until="slow", skip=[name]))


@pytest.fixture
def served(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bench, link, file = new_bench(example("cam"), *QUICK), tmp_path / "tty", tmp_path / "mill.yaml"
    file.write_text(machine_text(playback="cam", link={"port": str(link), "timeout_ms": 300}))
    with serve_in_thread(bench, link):
        yield bench, file


def test_the_command_asks_and_saves_its_report(served, tmp_path, monkeypatch):
    bench, file = served
    monkeypatch.setattr("sys.stdin", io.StringIO(""))
    # These time the link, which a busy computer would upset.
    skips = [f"--skip={code}" for code in ("P01", "P04", "P06", "D01", "D03")]
    done = run_cli("bench", "--machine", file, "--until", "creep", "--json", *skips)
    (saved,) = tmp_path.glob("waffle-mill-bench-*.json")
    assert (done.code, json.loads(saved.read_text())) == (3, done.json)
    assert [done.json[key] for key in ("format", "simulated", "ok", "complete")] == [1, True, False, False]
    passed = [check["code"] for check in done.json["checks"] if check["verdict"] == "passed"]
    assert passed == ["A01", "P02", "P03", "D02", "D06", "D07"]
    assert "Go on? [y/N]" in done.err
    assert (bench.pulses_sent, bench.drive.eeprom_writes) == (0, 0)
    for bad in (["--until", "warp"], ["--report", file], ["--report", tmp_path / "no" / "folder"]):
        assert run_cli("bench", "--machine", file, *bad).code == 2


def test_the_command_needs_no_pytest():
    code = (
        "import sys, feedctl.commissioning.bench.session, feedctl.devices.checks.bench; print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not [name for name in loaded if name.startswith(("pytest", "feedctl.sim", "tests"))]
