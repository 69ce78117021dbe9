"""Helpers that tests of every part share."""

import contextlib
import io
import json
import os
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
import yaml

from feedctl.cli.main import main
from feedctl.config.machine import Machine

ROOT = Path(__file__).parent.parent
PROFILES = ROOT / "profiles"
MACHINE = PROFILES / "machines" / "waffle-mill.yaml"
# For tests on the real clock: a busy computer may hold up the simulator.
PATIENT_LINK = {"timeout_ms": 300}
FEEDCTL = [sys.executable, "-m", "feedctl"]


@dataclass
class Result:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def run_cli(*arguments):
    """Run a command in this process."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err), pytest.raises(SystemExit) as end:
        main([str(argument) for argument in arguments])
    return Result(end.value.code or 0, out.getvalue(), err.getvalue())


def machine_text(**changes):
    """The example machine with some keys changed: machine_text(playback="cam", motor={"max_rpm": 900})."""
    data = yaml.safe_load(MACHINE.read_text())
    for key, value in changes.items():
        data[key] = data.get(key, {}) | value if isinstance(value, dict) else value
    return yaml.safe_dump(data, allow_unicode=True)


def machine_with(**changes):
    return Machine.parse(machine_text(**changes))


def system_program(name):
    """The program's path. Without it the test skips, except in CI."""
    path = shutil.which(name)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return path
