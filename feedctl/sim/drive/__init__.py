"""A Delta ASDA-A2 servo drive, with its motor and the mechanism behind it."""

from feedctl.sim.drive.drive import SimulatedDrive
from feedctl.sim.drive.settings import DriveSettings, RefusalCodes

__all__ = ["DriveSettings", "RefusalCodes", "SimulatedDrive"]
