import csv
import io
import re
import shutil
import signal
import statistics
from pathlib import Path

import pytest

from feedctl.cli.profile_files import plan_file
from feedctl.config.machine import load_machine
from feedctl.sim.virtual import run
from tests.processes import finished, simulated_shop, wait_until
from tests.rig import host_on, new_bench
from tests.sim.drive.support import FACTORY_GAINS
from tests.support import PROFILES, machine_text, run_cli
from tests.tuning.support import SLOW_SCAN, planned, reach, true_error

QUICK = ("--samples", 200)


@pytest.fixture
def bench(tmp_path, monkeypatch):
    """Commands work in a folder with a profile and its machine, and reach a bench on a virtual clock."""
    monkeypatch.chdir(tmp_path)
    Path("machines").mkdir()
    Path("machines/waffle-mill.yaml").write_text(machine_text(playback="cam", drive=FACTORY_GAINS))
    Path("pulse.yaml").write_text(machine_text(playback="pulse"))
    for name in ("fastest", "trapezoid", "trapezoid-sharp"):
        shutil.copy(PROFILES / f"{name}.yaml", tmp_path)
    unlike_its_file = {"mass_scale": 1.3, "gain_scale": 0.7}
    bench = new_bench(
        load_machine("machines/waffle-mill.yaml"), physics=True, drive=unlike_its_file, **SLOW_SCAN
    )

    return reach(bench, monkeypatch)


def test_tune_cuts_the_true_error_ten_times_and_saves_a_profile_to_push_and_trace(bench, monkeypatch):
    original = Path("fastest.yaml").read_bytes()
    Path("out").mkdir()
    monkeypatch.setattr("sys.stdin", io.StringIO("y\n"))
    tuning = run_cli("tune", "fastest.yaml", "-o", "out/new.yaml", "--runs", 4, "--json", *QUICK).json
    assert [each["speed_percent"] for each in tuning["runs"]] == [50, 50, 100, 100]
    assert (tuning["saved"], Path("fastest.yaml").read_bytes()) == ("out/new.yaml", original)

    async def judge():
        async with host_on(bench) as r:
            assert (await r.axis.status()).profile == "fastest"
            saved = plan_file(Path("out/new.yaml"), None, None)
            assert (saved.verdict, bool(saved.recipe.gains_fingerprint)) == ("pass", True)
            return [await true_error(r, plan, planned("fastest")) for plan in (planned("fastest"), saved)]

    before, after = run(judge())
    assert before > 10 * after

    assert re.search(r"planned (40.00|39.9\d)", run_cli("trace", "out/new.yaml", "--yes", *QUICK).out)
    rows = csv.DictReader(Path("new-trace.csv").read_text().splitlines())
    errors = [float(row["feed_error_m_min"]) for row in rows if row["at_full_feed"] == "1"]
    assert statistics.fmean(error**2 for error in errors) ** 0.5 == pytest.approx(after, abs=0.2)
    assert Path("new-trace.html").read_text().count('class="plot"') == 3


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        ("tune trapezoid.yaml", 3, "Nothing was moved"),
        ("trace trapezoid.yaml", 3, "Nothing was moved"),
        ("tune trapezoid-sharp.yaml -y", 3, "--accept-shock"),
        ("trace trapezoid-sharp.yaml -y", 3, "--accept-shock"),
        ("tune trapezoid.yaml -y --machine pulse.yaml", 3, "playback: cam"),
        ("tune trapezoid.yaml -y -o trapezoid.yaml", 2, "its own input"),
        ("trace trapezoid.yaml -y --report machines/waffle-mill.yaml", 2, "its own input"),
        ("tune trapezoid.yaml -y -o nowhere/new.yaml", 2, "cannot write"),
        ("trace trapezoid.yaml -y -o machines", 2, "cannot write"),
        ("trace trapezoid.yaml -y -o both.html", 2, "share a file"),
    ],
)
def test_refusals_come_before_the_first_frame(bench, monkeypatch, arguments, code, words):
    monkeypatch.setattr("sys.stdin", io.StringIO(""))
    result = run_cli(*arguments.split())
    assert (result.code, len(bench.frames)) == (code, 0)
    assert words in result.err


def test_an_earlier_result_is_replaced_only_by_name(bench):
    Path("trapezoid-tuned.yaml").write_text("earlier")
    assert run_cli("tune", "trapezoid.yaml", "-y").code == 2
    assert Path("trapezoid-tuned.yaml").read_text() == "earlier"


@pytest.mark.real_time
def test_after_ctrl_c_or_a_kill_no_run_goes_on_and_the_override_is_back(tmp_path):
    output = tmp_path / "new.yaml"
    with simulated_shop(tmp_path, "cam") as shop:
        for end, code in ((signal.SIGINT, 3), (signal.SIGKILL, -signal.SIGKILL)):
            with shop.background("tune", PROFILES / "trapezoid.yaml", "-y", "-o", output) as tuning:
                assert "Tuning" in tuning.stderr.readline()
                wait_until(lambda: (now := shop.status())["state"] == "running" and not now["homing"])
                status = shop.status()
                assert (status["activity"], status["override_percent"]) == ("tuning", 50)
                tuning.send_signal(end)
                assert (finished(tuning).code, output.exists()) == (code, False)
            wait_until(lambda: shop.status()["state"] not in ("running", "stopping"))
            status = shop.status()
            assert (status["activity"], status["override_percent"]) == (None, 100)
