"""One test for each check of `feedctl bench`. The checks run once, in their safe order."""

import json
import subprocess

import pytest

from feedctl.commissioning.bench.procedure import Selection
from hil_tests.simulated import Only, example, new_bench, report_of
from tests.support import FEEDCTL

CODES = [result.code for result in report_of(new_bench(example("cam")), Only()).results]


def on_real_devices(config, report):
    option = config.getoption
    if option("numprocesses", None):
        raise pytest.UsageError("A machine has one port: give --bench without -n.")
    until = "fast" if option("--allow-motion") else "inputs" if option("--attended") else "rest"
    values = {"--machine": option("--bench"), "--port": option("--bench-port"), "--report": report}
    values |= {"--profile": option("--bench-profile"), "--until": until}
    options = [f"{name}={value}" for name, value in values.items() if value]
    with config.pluginmanager.getplugin("capturemanager").global_and_fixture_disabled():
        done = subprocess.run([*FEEDCTL, "bench", "--yes", *options, *["--long"] * option("--long")])
    if not report.exists():
        pytest.exit("`feedctl bench` could not begin.", done.returncode)
    return json.loads(report.read_text())


@pytest.fixture(scope="module")
def results(request, tmp_path_factory):
    if request.config.getoption("--bench"):
        report = on_real_devices(request.config, tmp_path_factory.mktemp("bench") / "report.json")
    else:
        bench = new_bench(example("cam"))
        report = report_of(bench, Selection()).to_json()
        assert (report["simulated"], report["complete"], bench.drive.eeprom_writes) == (True, True, 0)
    return {check["code"]: check for check in report["checks"]}


@pytest.mark.parametrize("code", CODES)
def test_check(code, results, record_property):
    result = results[code]
    record_property(result["statement"], result["detail"])
    if result["verdict"] == "not run":
        pytest.skip(result["detail"])
    assert result["verdict"] != "failed", f"{result['statement']}: {result['detail']}"
