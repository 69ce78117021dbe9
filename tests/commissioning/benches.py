"""Benches that are not as the machine file says."""

from feedctl.devices.plc.listing import listing
from feedctl.sim.bench import Bench, Settings
from feedctl.sim.drive import DriveSettings
from feedctl.sim.virtual import bench_opener


def openers(bench):
    return lambda link: bench_opener(bench, link.baud, link.framing)


def keyed(machine, keys=None, factory=False, **settings):
    """After somebody has entered `keys` on the drive's keypad, and switched it off and on."""
    bench = Bench(machine, listing(), Settings(drive=DriveSettings(physics=False), **settings), factory)
    for name, value in (keys or {}).items():
        bench.drive.keypad(name, value)
    restart(bench.drive)
    return bench


def restart(drive):
    drive.power_off()
    drive.power_on()
