"""One machine's devices, as every part of the axis sees them."""

from dataclasses import dataclass
from typing import Self

from feedctl.bus.link import Link
from feedctl.config.machine import Machine
from feedctl.control.notebook import Notebook
from feedctl.control.playback import Playback, playback_for
from feedctl.devices.drive_protocol import DriveProtocol
from feedctl.devices.factory import open_devices
from feedctl.devices.plc_protocol import PlcProtocol


@dataclass(frozen=True)
class Hardware:
    machine: Machine
    link: Link
    plc: PlcProtocol
    drive: DriveProtocol
    playback: Playback
    notebook: Notebook

    @classmethod
    def on(cls, link: Link, machine: Machine) -> Self:
        plc, drive = open_devices(link, machine)
        notebook = Notebook(plc, round(machine.homing.offset_deg * machine.transmission.pulses_per_rev / 360))
        return cls(machine, link, plc, drive, playback_for(machine, drive), notebook)

    def pulses(self, crank_deg: float) -> float:
        return crank_deg * self.machine.transmission.pulses_per_rev / 360
