"""Benches that are not as the machine file says."""

import re

from feedctl.devices.plc.listing import listing
from feedctl.sim.bench import Bench, Settings
from feedctl.sim.drive import DriveSettings
from feedctl.sim.virtual import bench_opener

# What an earlier user may have stored.
LEFTOVERS = {
    name: int(value, 0)
    for name, value in re.findall(
        r"(\S+)=(\S+)",
        """
        P2-32=1 P1-25=80 P1-26=5 P1-27=200 P1-28=3 P1-29=1 P1-02=0x10 P1-12=40 P1-13=-50 P1-14=60
        P2-27=1 P2-01=50 P2-05=70 P2-07=30 P2-26=100 P2-53=20 P2-23=200 P2-24=10 P2-25=50
        P2-43=300 P2-44=8 P2-45=400 P2-46=6 P2-47=1 P2-49=0x1F P2-34=100 P2-35=3840000 P2-70=0
        P6-00=0x10000000 P5-98=1 P5-99=2 P1-74=1 P1-76=1500 P1-57=80 P1-58=20 P5-08=1000000 P5-09=-5
        P2-11=0x145 P2-13=0x109 P2-14=0x004 P2-36=0x139 P2-41=0x043 P2-12=0x001
        """,
    )
}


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
