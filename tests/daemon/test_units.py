import re
import shutil
import subprocess

import pytest

from tests.support import ROOT, run_cli, system_program

FOLDER = ROOT / "systemd"
UNITS = ["feedctl@.service", "feedctl-sim@.service"]


def run(program, *arguments):
    return subprocess.run([system_program(program), *map(str, arguments)], capture_output=True, text=True)


def verify(folder, unit, old="", new=""):
    """The verifier wants the program to exist, so this one stands in."""
    text = (FOLDER / unit).read_text().replace("/opt/feedctl/bin/feedctl", shutil.which("true"))
    (folder / unit).write_text(text.replace(old, new))
    return run("systemd-analyze", "verify", "--recursive-errors=no", folder / unit.replace("@", "@mill"))


@pytest.mark.parametrize("unit", UNITS)
def test_unit_verifies(unit, tmp_path):
    result = verify(tmp_path, unit)
    assert (result.returncode, result.stderr) == (0, "")


def test_the_verifier_notices_a_misspelt_key(tmp_path):
    assert verify(tmp_path, UNITS[0], "WatchdogSec", "WatchDogSec").returncode != 0


@pytest.mark.parametrize("unit", UNITS)
def test_exposure(unit):
    report = run("systemd-analyze", "security", "--offline=true", FOLDER / unit).stdout
    assert float(re.search(r"Overall exposure level for \S+ ([\d.]+)", report)[1]) <= 2.5


@pytest.mark.parametrize("unit", UNITS)
def test_the_command_has_the_options_that_its_unit_gives(unit):
    _, command, *arguments = re.search("^ExecStart=(.*)", (FOLDER / unit).read_text(), re.M)[1].split()
    result = run_cli(command, *(word for word in arguments if word != "$OPTIONS"))
    assert "/etc/feedctl/%i.yaml: cannot read it" in result.err


def test_the_user_is_created(tmp_path):
    (tmp_path / "etc").mkdir()
    result = run("systemd-sysusers", "--dry-run", f"--root={tmp_path}", FOLDER / "feedctl.sysusers")
    assert result.returncode == 0
    assert "Creating user 'feedctl'" in result.stderr
