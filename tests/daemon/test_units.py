import re
import shlex
import shutil
import subprocess
import textwrap
from pathlib import Path

import pytest

from tests.support import FEEDCTL, ROOT, run_cli, system_program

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
def test_a_bad_machine_file_is_not_restarted_for_ever(unit, tmp_path):
    (tmp_path / "etc/feedctl").mkdir(parents=True)
    (tmp_path / "etc/feedctl/mill.yaml").write_text("format: 1\nname: [")
    result = run_cli(*command_line(FOLDER / unit, "mill", tmp_path))
    assert "mill.yaml" in result.err
    assert str(result.code) in values(FOLDER / unit, "RestartPreventExitStatus")


def test_the_usual_serial_ports_are_allowed():
    allowed = values(FOLDER / UNITS[0], "DeviceAllow")
    assert {f"char-tty{kind} rw" for kind in ("USB", "ACM", "S", "AMA", "SC")} <= set(allowed)


def under(root, text):
    return re.sub(r"(?<![\w/.])/(etc|opt|usr|var|run)/", rf"{root}/\1/", text)


def values(unit, key):
    return re.findall(rf"^{key}=(.*)", unit.read_text(), re.M)


def command_line(unit, instance, root):
    """What systemd would run, without the program."""
    options = ""
    for name in values(unit, "EnvironmentFile"):
        path = Path(under(root, name.lstrip("-").replace("%i", instance)))
        options = values(path, "OPTIONS")[0] if path.exists() else ""
    [line] = values(unit, "ExecStart")
    return under(root, line).replace("%i", instance).replace("$OPTIONS", options).split()[1:]


# Stand-ins for what needs root or the network. `install` drops its -o and -g.
STAND_INS = """
python3() { mkdir -p "$3/bin"; ln -s /bin/true "$3/bin/pip"; touch "$3/bin/feedctl"; }
feedctl() { %s "$@"; }
install() { command install $(echo "$@" | sed 's/-[og] feedctl//g'); }
systemctl() { echo systemctl "$@"; }
for name in systemd-sysusers udevadm usermod; do alias $name=true; done
"""


def test_the_install_recipe_works_as_written(tmp_path, monkeypatch):
    """Its commands run in a scratch root. Then the unit's command line gets as far as `serve`."""
    section = (ROOT / "docs/how-to/daemon.md").read_text().partition("## Install the service")[2]
    recipe = under(tmp_path, "".join(re.findall(r"```sh\n(.*?)```", section.split("\n## ")[0], re.S)))
    for folder in ("etc/systemd/system", "etc/udev/rules.d", "usr/local/bin"):
        (tmp_path / folder).mkdir(parents=True)
    script = STAND_INS % shlex.join(FEEDCTL) + textwrap.dedent(recipe)
    done = subprocess.run(["sh", "-ec", script], capture_output=True, text=True, cwd=ROOT)
    assert done.returncode == 0, done.stderr
    [instance] = set(re.findall(r"^systemctl .* feedctl@(\S+)", done.stdout, re.M))
    unit = tmp_path / "etc/systemd/system/feedctl@.service"
    assert Path(under(tmp_path, values(unit, "ExecStart")[0].split()[0])).exists()

    served = {}

    async def serve(machine, profiles, http, ready):
        served.update(machine=machine, profiles=profiles, http=http)

    monkeypatch.setattr("feedctl.daemon.service.serve", serve)
    monkeypatch.setenv("FEEDCTL_STATE_DIR", str(tmp_path / "var/lib/feedctl"))
    assert run_cli(*command_line(unit, instance, tmp_path)).code == 0
    rule = (tmp_path / "etc/udev/rules.d/70-feedctl.rules").read_text()
    assert served["machine"].link.port == "/dev/" + re.search(r'SYMLINK\+="(.*?)"', rule)[1]
    assert served["machine"].name == instance
    assert list(served["profiles"].glob("*.yaml"))
    # A panel on another computer needs both of these.
    assert served["http"].host == "0.0.0.0"
    assert values(next(unit.parent.glob(f"feedctl@{instance}.service.d/*.conf")), "IPAddressAllow")
    pages = section + (ROOT / "docs/reference/api.md").read_text()
    named = {Path(under(tmp_path, path)) for path in re.findall(r"/var/lib/feedctl/\S+token", pages)}
    assert {path.read_text().strip() for path in named} == set(served["http"].tokens.values())


def test_the_user_is_created(tmp_path):
    (tmp_path / "etc").mkdir()
    result = run("systemd-sysusers", "--dry-run", f"--root={tmp_path}", FOLDER / "feedctl.sysusers")
    assert result.returncode == 0
    assert "Creating user 'feedctl'" in result.stderr
