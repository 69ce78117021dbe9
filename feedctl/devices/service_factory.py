"""Where commissioning gets its devices. It is apart from `factory`, so that a `stop` loads none of this."""

from feedctl.bus.link import Link
from feedctl.config.machine import Machine
from feedctl.devices.check_protocol import DeviceBench, Surroundings
from feedctl.devices.drive.service import AsdaService
from feedctl.devices.plc.service import FbsService
from feedctl.devices.service_protocol import DriveService, PlcService


def services_for(machine: Machine) -> tuple[PlcService, DriveService]:
    return FbsService(machine), AsdaService(machine)


def device_bench(machine: Machine, link: Link, surroundings: Surroundings) -> DeviceBench:
    from feedctl.devices.checks.bench import FbsAsdaBench  # `doctor` need not wait for scipy

    return FbsAsdaBench(machine, link, surroundings)
