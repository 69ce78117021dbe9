"""Everything behind the drive's position command: its loops, the motor and the mechanism."""
