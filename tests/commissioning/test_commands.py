"""`sim --factory`, `doctor` and `commission`, as a technician uses them."""

import io
import re
import subprocess

import pytest

from feedctl.commissioning.doctor import alone_on
from feedctl.sim.serve import serve_in_thread
from tests.commissioning.benches import keyed
from tests.support import FEEDCTL, MACHINE, PATIENT_LINK, PROFILES, machine_text, run_cli

pytestmark = pytest.mark.real_time


@pytest.fixture
def link(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path / "tty"


@pytest.fixture
def feedctl(link):
    machine = link.with_name("machine.yml")
    machine.write_text(machine_text(link=PATIENT_LINK))
    return lambda *arguments: run_cli(*arguments, "--machine", machine, "--port", link)


@pytest.fixture
def technician(link):
    """Types lines at a simulator that starts as delivered."""
    command = [*FEEDCTL, "sim", "--machine", MACHINE, "--link", link, "--factory", "--set", "boot_s=0"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

        def do(line):
            print(line, file=process.stdin, flush=True)
            return process.stdout.readline()

        try:
            assert process.stdout.readline().startswith("Simulating")
            yield do
        finally:
            process.terminate()


def test_the_whole_path(technician, feedctl, link, monkeypatch):
    technician("keypad P3-05 1")
    first = feedctl("doctor")
    assert first.code == 4
    for words in ("9600 baud, 7E1, FATEK protocol", "station 127", "AL013", "P1-00 = 0x1002"):
        assert words in first.out

    technician("plc-port")
    technician("plc-program")
    monkeypatch.setattr("sys.stdin", io.StringIO("y\n"))
    done = feedctl("commission")
    assert (done.code, len(list(link.parent.glob("waffle-mill-drive-*.yaml")))) == (0, 1)
    assert "A power cycle is due" in done.out

    listed = len(re.findall(r"^P\d-\d\d", done.out, re.M))

    technician("power-cycle drive")
    second = feedctl("doctor", "--json").json
    assert second["ok"], second["findings"]
    for command in (["push", PROFILES / "trapezoid.yaml"], ["home"], ["start", "--cycles", 2]):
        assert feedctl(*command).code == 0
    assert feedctl("status", "--json").json["cycles_done"] == 2
    assert technician("status").endswith(f"EEPROM writes: {1 + listed}\n")  # and one was by keypad


def test_nothing_is_written_without_a_yes(machine, feedctl, link, monkeypatch):
    bench, gain = keyed(machine, {"P2-00": 50}), machine.drive.position_gain_rad_s
    with serve_in_thread(bench, link):
        for answer in ("", "n\n", "\n"):
            monkeypatch.setattr("sys.stdin", io.StringIO(answer))
            assert feedctl("commission").code == 3
        assert feedctl("commission", "--dry-run", "--yes", "--json").json == {
            "changes": [
                {"parameter": "P2-00", "meaning": "position gain, rad/s", "before": 50, "after": gain}
            ],
            "written": False,
            "backup": None,
            "power_cycle": False,
        }
        assert (bench.drive.stored("P2-00"), list(link.parent.glob("*.yaml"))) == (50, [])
        assert feedctl("commission", "--yes", "--backup", "old.yaml", "--json").json["written"]
        assert "need no change" in feedctl("commission").out
        assert feedctl("commission", "--yes", "--restore", "old.yaml").code == 0
    assert (bench.drive.stored("P2-00"), bench.drive.eeprom_writes) == (50, 3)


@pytest.mark.parametrize("command", ["doctor", "commission"])
def test_a_missing_port_and_a_held_one(command, feedctl, link):
    missing = feedctl(command)
    with alone_on(str(link)):
        held = feedctl(command)
    assert (missing.code, held.code) == (4, 3)
    assert "no such port" in missing.err
    assert "Another feedctl holds" in held.err
