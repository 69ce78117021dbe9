"""The simulated machine, together with what a test or a technician can do to it."""

from feedctl.config.machine import Machine
from feedctl.sim.faults import Faults
from feedctl.sim.hands import with_hands
from feedctl.sim.settings import Settings
from feedctl.sim.simulation import Simulation

__all__ = ["Bench", "Settings"]

_USUAL = Settings()


class Bench(Simulation):
    def __init__(
        self, machine: Machine, listing: str, settings: Settings = _USUAL, factory: bool = False
    ) -> None:
        super().__init__(machine, listing, settings, factory)
        self.faults = Faults(self)
        self.plc_slave.registers = with_hands(self.plc_slave.registers, self, self.faults)
