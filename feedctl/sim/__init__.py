"""The PLC, the drive, the mechanism and the wire, simulated from the devices' documentation."""
