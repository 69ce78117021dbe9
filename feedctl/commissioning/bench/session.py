"""One run of the bench checks on an axis that holds the port."""

from collections.abc import Callable
from functools import partial
from typing import Protocol

from feedctl.bus.link import Link
from feedctl.commissioning.bench.at_speed import SpeedChecks
from feedctl.commissioning.bench.procedure import Guide, Procedure, Selection
from feedctl.commissioning.bench.report import Report
from feedctl.commissioning.bench.technician import Person, SimulatedHands, Terminal
from feedctl.config.machine import Machine
from feedctl.control.axis import Axis
from feedctl.control.playback import playback_for
from feedctl.devices.check_protocol import BenchCheck, DeviceBench, Surroundings, expect
from feedctl.devices.factory import open_devices
from feedctl.devices.service_factory import device_bench, services_for
from feedctl.devices.service_protocol import Examination
from feedctl.motion.result import Plan


class Console(Guide, Terminal, Protocol):
    def begin(self, report: Report) -> None:
        """Called before the first check."""


async def run_bench(
    axis: Axis,
    console: Console,
    selection: Selection,
    planned: Plan | None,
    require_no_stop: Callable[[], None] = lambda: None,
) -> Report:
    """`planned` is what the fast stage plays. `require_no_stop` refuses if one came before the lease."""
    machine, (plc, _) = axis.machine, services_for(axis.machine)
    async with axis.lease("testing"):
        require_no_stop()
        hands = await SimulatedHands.find(axis.link, plc.station_at(plc.wanted))
        surroundings = Surroundings(
            technician=hands or Person(console),
            stopped=lambda: not axis.leased,
            follow_pulses=playback_for(machine, open_devices(axis.link, machine)[1]).prepare_homing,
            ideal_drive=hands is not None and not hands.has_physics,
        )
        devices = device_bench(machine, axis.link, surroundings)
        checks = all_checks(axis, devices, surroundings, planned, selection.long)
        selection.require_known(checks)
        console.begin(report := Report(machine, simulated=hands is not None))
        await Procedure(devices, console, selection, surroundings.stopped).run(checks, report)
    return report


def all_checks(
    axis: Axis, devices: DeviceBench, surroundings: Surroundings, planned: Plan | None, long: bool
) -> list[BenchCheck]:
    doctor = partial(_no_problems, axis.machine, axis.link)
    return [
        BenchCheck("A01", "rest", "`feedctl doctor` finds no problem", doctor, protective=True),
        *devices.checks(),
        *SpeedChecks(axis, devices, planned, long, surroundings.ideal_drive).checks(),
    ]


async def _no_problems(machine: Machine, link: Link) -> str:
    examination = Examination()
    for device in services_for(machine):
        await device.examine(link, device.wanted, examination)
    problems = [f"{each.device}: {each.setting}" for each in examination.findings if each.problem]
    expect(not problems, f"It finds these: {'; '.join(problems)}. Run it to see the fixes.")
    warnings = [f"warning about {each.setting}" for each in examination.findings if each.level == "warning"]
    return "; ".join([*examination.models.values(), *warnings])
