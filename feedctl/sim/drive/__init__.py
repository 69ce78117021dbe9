"""A Delta ASDA-A2 servo drive, with its motor and the mechanism behind it."""

from feedctl.sim.drive.drive import Drive
from feedctl.sim.drive.settings import DriveSettings, RefusalCodes

__all__ = ["Drive", "DriveSettings", "RefusalCodes"]
