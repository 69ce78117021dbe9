"""The one place where the axis gets its devices. Everything above sees only their protocols."""

from feedctl.bus.link import Link
from feedctl.config.machine import Machine
from feedctl.devices.drive.servo import ServoDriver
from feedctl.devices.drive_protocol import DriveProtocol
from feedctl.devices.plc.driver import PlcDriver
from feedctl.devices.plc_protocol import PlcProtocol


def open_devices(link: Link, machine: Machine) -> tuple[PlcProtocol, DriveProtocol]:
    return PlcDriver(link, machine), ServoDriver(link, machine)
