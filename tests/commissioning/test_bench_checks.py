"""`hil_tests` as it is run on a real bench, with the simulator behind the port."""

import re
import subprocess
import sys

from feedctl.sim.serve import serve_in_thread
from feedctl.sim.settings import Settings, described
from tests.commissioning.benches import keyed
from tests.support import ROOT, machine_text


def test_without_allow_motion_nothing_moves_and_nothing_is_stored(machine, tmp_path):
    bench, link, file = keyed(machine), tmp_path / "tty", tmp_path / "bench.yaml"
    file.write_text(machine_text(playback="cam", link={"port": str(link), "timeout_ms": 300}))
    # Left out: the two checks that time the link, which a busy computer would upset.
    arguments = ["hil_tests", "--bench", file, "-k", "not replies and not plc_time", "-p", "no:cacheprovider"]
    with serve_in_thread(bench, link):
        done = subprocess.run(
            [sys.executable, "-m", "pytest", *arguments], cwd=ROOT, capture_output=True, text=True
        )
    assert done.returncode == 0, done.stdout
    assert re.findall(r"^held +(\w+)", done.stdout, re.M) == ["D02", "D03", "D05", "D06", "D07", "P02", "P03"]
    assert "needs --allow-motion" in done.stdout
    assert (bench.pulses_sent, bench.drive.servo_ready, bench.drive.eeprom_writes) == (0, False, 0)


def test_the_manual_lists_every_check_and_every_setting():
    checks = "".join(path.read_text() for path in (ROOT / "hil_tests").glob("test_*.py"))
    facts = (ROOT / "docs/reference/device-facts.md").read_text()
    assert set(re.findall(r'"([PDMS]\d\d)"', checks)) == set(re.findall(r"\b[PDMS][01]\d\b", facts))
    settings = (ROOT / "docs/reference/simulator.md").read_text()
    assert [
        name for name in described(Settings()) if f"`{name}`" not in settings and "refusals" not in name
    ] == []
