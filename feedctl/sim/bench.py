"""The simulated machine, together with what a test can do to it."""

from functools import cached_property

from feedctl.sim.faults import Faults
from feedctl.sim.settings import Settings
from feedctl.sim.simulation import Simulation

__all__ = ["Bench", "Settings"]


class Bench(Simulation):
    @cached_property
    def faults(self) -> Faults:
        return Faults(self)
