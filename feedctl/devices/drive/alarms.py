"""The drive's alarms in words. The digits on its display are hexadecimal."""

_ALARMS = {
    0x001: "overcurrent. Check the motor's cable for a short circuit",
    0x002: "overvoltage. Check the mains and the braking resistor",
    0x003: "undervoltage. Check the mains",
    0x005: "regeneration fault. Check the braking resistor, or slow the profile",
    0x006: "overload. Look for a jam, and check the masses in the machine file",
    0x007: "speed error too large. Look for a jam",
    0x008: "pulses came too fast. Check P1-00, and the pulse cable for noise",
    0x009: "following error too large. Look for a jam, and check the gains and the torque limit",
    0x011: "encoder fault. Check its cable, and switch the drive off and on",
    0x013: "emergency stop input is open. Release it",
    0x014: "reverse limit input is open. A crank has no limit switches: run `feedctl doctor`",
    0x015: "forward limit input is open. A crank has no limit switches: run `feedctl doctor`",
    0x016: "power stage too hot. Let it cool, and check its fan",
    0x017: "EEPROM fault. Restore the drive's parameters",
    0x020: "serial time-out. P3-04 should be 0",
    0x022: "a mains phase is missing. Check the supply",
    0x235: "position overflow. Switch the drive off and on, which clears its counter",
    0x283: "forward software limit. A crank needs none: check P5-08",
    0x285: "reverse software limit. A crank needs none: check P5-09",
    0x289: "position counter overflow. Switch the drive off and on, which clears its counter",
    **dict.fromkeys(
        (0x207, 0x209, 0x213, 0x215, 0x217, 0x219, 0x245),
        "a PR path failed. feedctl uses none: find what starts it",
    ),
}


def describe_alarm(code: int) -> str:
    return f"AL{code:03X}: {_ALARMS.get(code, 'see the ASDA-A2 manual')}."
