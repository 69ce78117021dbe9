"""The options that point these tests at real devices."""

from pathlib import Path


def pytest_addoption(parser):
    group = parser.getgroup("bench", "the checks of `feedctl bench` (hil_tests)")
    group.addoption("--bench", metavar="MACHINE.yaml", help="check this real machine, not the simulator")
    group.addoption("--bench-port", metavar="PATH", help="use this port instead of link.port")
    group.addoption("--attended", action="store_true", help="someone works the switches when asked")
    group.addoption("--allow-motion", action="store_true", help="the crank may turn; implies --attended")
    group.addoption("--long", action="store_true", help="a check may keep the machine running for hours")
    group.addoption("--bench-profile", metavar="PROFILE.yaml", type=Path, help="what the fast stage plays")
