"""The tutorial's files are saved, its commands run, and they print what it shows."""

import contextlib
import re
import shlex

import pytest

from tests.processes import Shop, wait_until
from tests.support import ROOT, run_cli

pytestmark = pytest.mark.real_time

BLOCKS = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL)


def pattern_of(line):
    """Another processor may round an optimal table differently, so a figure's last digits may differ."""
    return re.sub(r"(\d\\\.\d)\d+", r"\1\\d*", re.escape(line))


def test_the_tutorial_ends_with_a_pocket_cut(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shop, printed = Shop(tmp_path / "my-machine.yaml", tmp_path / "sim-port"), ""
    with contextlib.ExitStack() as second_terminal:

        def run(program, *arguments):
            if program == "export":
                monkeypatch.setenv(*arguments[0].split("="))
            elif arguments[0] == "sim":
                second_terminal.enter_context(shop.background(*arguments))
                wait_until(shop.port.exists)
            else:
                result = run_cli(*arguments)
                assert (program, result.code) == ("feedctl", 0), result
                return result.out
            return ""

        for kind, text in BLOCKS:
            lines = text.splitlines()
            if kind == "yaml":
                (tmp_path / lines[0].removeprefix("# ")).write_text(text)
            elif kind == "sh":
                printed = "".join(run(*shlex.split(line)) for line in lines)
            else:
                assert [line for line in lines if not re.search(pattern_of(line), printed)] == [], printed
        status = shop.status()
    assert (status["outcome"], status["cycles_done"]) == ("done", 10)
    assert (tmp_path / "my-pocket.html").exists()
