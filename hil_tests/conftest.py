"""Options of the bench tests, and the report of which facts held."""

from pathlib import Path

import pytest

from feedctl.config.machine import load_machine
from feedctl.errors import InputError
from tests.support import PROFILES

REAL_MACHINE = pytest.StashKey()


def pytest_addoption(parser):
    group = parser.getgroup("bench", "checks of device facts (hil_tests)")
    group.addoption("--bench", metavar="MACHINE.yaml", help="check this real bench, not the simulator")
    group.addoption("--bench-port", metavar="PATH", help="use this port instead of link.port")
    group.addoption("--allow-motion", action="store_true", help="the crank may turn: slowly first, then fast")
    group.addoption(
        "--attended", action="store_true", help="somebody will switch devices off and on when asked"
    )
    group.addoption("--long", action="store_true", help="a check may keep the machine running for hours")
    group.addoption(
        "--bench-profile",
        metavar="PROFILE.yaml",
        type=Path,
        default=PROFILES / "trapezoid.yaml",
        help="what the fast checks play",
    )


def pytest_configure(config):
    config.addinivalue_line("markers", "contrary: shows that a check fails on a simulator that differs")
    if path := config.getoption("--bench"):
        if config.getoption("numprocesses", None):
            raise pytest.UsageError("A bench has one port: give --bench without -n.")
        try:
            config.stash[REAL_MACHINE] = load_machine(path).on_port(config.getoption("--bench-port"))
        except InputError as error:
            raise pytest.UsageError(str(error)) from None


def pytest_collection_modifyitems(config, items):
    if REAL_MACHINE in config.stash:
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("contrary")])
        items[:] = [item for item in items if not item.get_closest_marker("contrary")]


@pytest.fixture
def real_machine(request):
    return request.config.stash.get(REAL_MACHINE, None)


def pytest_terminal_summary(terminalreporter, config):
    rows = []
    for outcome, verdict in (("passed", "held"), ("failed", "FAILED"), ("skipped", "not run")):
        for report in terminalreporter.stats.get(outcome, ()):
            told = dict(getattr(report, "user_properties", ()))
            if "fact" in told:
                rows.append((told["fact"], verdict, told.get("seen")))
    if rows:
        real = config.stash.get(REAL_MACHINE, None)
        where = f"the bench at {real.link.port}" if real else "the simulator, which confirms none of them"
        terminalreporter.section(f"device facts on {where}")
        for fact, verdict, seen in sorted(rows):
            terminalreporter.line(f"{verdict:<8}{fact}" + (f"\n{'':<12}{seen}" if seen else ""))
