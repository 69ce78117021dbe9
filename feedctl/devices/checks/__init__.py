"""The bench checks of the FBs, its typed-in program and the ASDA-A2. None writes to the drive's EEPROM."""
