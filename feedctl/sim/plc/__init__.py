"""A FATEK FBs that executes a mnemonic listing, scan by scan."""

from feedctl.sim.plc.cpu import SimulatedPlc
from feedctl.sim.plc.source import ListingError

__all__ = ["ListingError", "SimulatedPlc"]
