"""`feedctl identify` against the simulator."""

import io
import shutil
from pathlib import Path

import pytest

from feedctl.config.machine import load_machine
from feedctl.sim.virtual import run
from tests.rig import host_on, new_bench, wavy
from tests.support import MACHINE, PROFILES, machine_text, run_cli
from tests.tuning.seeded_machines import identify_seeded
from tests.tuning.support import SLOW_SCAN, reach

QUICK = ("--yes", "--samples", 700)


@pytest.fixture
def shop(tmp_path, monkeypatch):
    """Copies a machine file to mill.yaml, and puts a bench behind it."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FEEDCTL_MACHINE", "mill.yaml")

    def build(path=MACHINE, **options):
        shutil.copy(path, "mill.yaml")
        return reach(new_bench(load_machine(path), physics=True, **SLOW_SCAN, **options), monkeypatch)

    return build


@pytest.mark.parametrize("seed", [2, 5])
def test_a_seeded_machine_is_found_within_the_stated_uncertainty(seed):
    case = run(identify_seeded(seed, samples=700, **SLOW_SCAN))
    estimates = case.identified.findings.estimates
    assert estimates["slider_kg"].value == pytest.approx(case.truth["slider_kg"], rel=0.05)
    for key, found in estimates.items():  # three standard deviations, so that ten values can all pass
        assert found.value == pytest.approx(case.truth[key], abs=1.5 * found.uncertainty)
    assert estimates["home_offset_deg"].uncertainty < 0.9


def test_the_new_file_makes_homing_find_the_true_dead_centre(shop):
    bench = shop(drive={"mass_scale": 1.3}, flag_offset_deg=3)
    found = run_cli("identify", *QUICK, "--json").json
    assert found["slider_kg"]["value"] == pytest.approx(1.3 * 14, rel=0.05)
    assert found["home_offset_deg"]["value"] == pytest.approx(3, abs=0.3)
    assert (Path("mill.yaml").read_text(), bench.drive.eeprom_writes) == (MACHINE.read_text(), 0)
    assert Path(found["report"]).read_text().count('class="plot"') == 3

    # This simulator does not run dry. Its cutting force cannot be told from friction.
    new = load_machine(found["saved"])
    assert (found["friction_n"]["determined"], new.load.friction_n) == (False, 20)
    assert found["friction_n"]["value"] == pytest.approx(20 + 50, abs=5)

    async def home():
        async with host_on(bench, new) as r:
            await r.ready(wavy(new))
            return r.crank_deg

    assert run(home()) == pytest.approx(0, abs=0.3)


def test_a_linkage_gets_one_factor_on_its_masses(shop):
    shop(PROFILES / "machines" / "servo-press.yaml", drive={"mass_scale": 0.7})
    assert "Factor on the masses" in run_cli("identify", *QUICK, "-o", "new.yaml").out
    mechanism = load_machine("new.yaml").mechanism
    assert mechanism.sliders["O3"].mass_kg == pytest.approx(0.7 * 12, rel=0.05)
    assert mechanism.cranks["crank"].inertia_kg_m2 == pytest.approx(0.7 * 0.04, rel=0.05)


def test_a_stop_ends_it_and_nothing_is_saved(shop):
    bench = shop()
    bench.after(8, bench.faults.press_stop)
    result = run_cli("identify", *QUICK)
    assert (result.code in (3, 4), "Nothing was saved" in result.err) == (True, True)
    assert ([path.name for path in Path().iterdir()], bench.plc.output.frequency_hz) == (["mill.yaml"], 0)


@pytest.mark.parametrize(
    ("arguments", "changes", "code", "words"),
    [
        ("", {}, 3, "Nothing was moved"),
        ("-y -o mill.yaml", {}, 2, "its own input"),
        ("-y -o nowhere/new.yaml", {}, 2, "cannot write"),
        ("-y -o new.html", {}, 2, "share a file"),
        ("-y", {"load": {"cutting_force_n": 9000}}, 3, "cannot even turn slowly"),
        ("-y", {"mechanism": {"crank_inertia_kg_m2": 5}}, 3, "would oscillate"),
    ],
)
def test_refusals_come_before_the_first_frame(shop, monkeypatch, arguments, changes, code, words):
    bench = shop()
    Path("mill.yaml").write_text(machine_text(**changes))
    monkeypatch.setattr("sys.stdin", io.StringIO(""))
    result = run_cli("identify", *arguments.split())
    assert (result.code, len(bench.frames)) == (code, 0)
    assert words in result.err
