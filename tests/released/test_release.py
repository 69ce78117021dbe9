"""Programs and files made for the first release still work. Never edit the samples in this folder."""

import json
from pathlib import Path

import pytest

import feedctl
from tests.support import PROFILES, ROOT

HERE = Path(__file__).parent
NAMES = json.loads((HERE / "public-names.json").read_text())


def keys(data, prefix=""):
    for key, value in data.items():
        yield prefix + key
        value = value[0] if isinstance(value, list) and value else value
        if isinstance(value, dict):
            yield from keys(value, f"{prefix}{key}.")


@pytest.mark.parametrize(("name", "fingerprint"), [("waffle-mill", 4202491610), ("servo-press", 1619216454)])
def test_a_machine_file_keeps_the_fingerprint_that_its_tables_hold(name, fingerprint):
    assert feedctl.load_machine(HERE / f"{name}.yaml").fingerprint == fingerprint


def test_no_public_name_or_json_key_is_gone():
    machine = feedctl.load_machine(HERE / "waffle-mill.yaml")
    plan = feedctl.plan(feedctl.load_profile(PROFILES / "pocket.yaml"), machine)
    assert plan.verdict == "pass"
    assert set(NAMES["plan"]) - set(keys(plan.to_json())) == set()
    assert set(NAMES["status"]) - set(feedctl.Status("ready").to_json()) == set()
    assert set(NAMES["names"]) - set(feedctl.__all__) == set()


def test_the_simulator_example_runs(monkeypatch):
    """It holds its own assertion."""
    monkeypatch.chdir(ROOT)
    exec((HERE / "simulator-example.txt").read_text(), {})
