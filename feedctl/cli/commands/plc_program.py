def command() -> None:
    """Print the PLC program to enter in WinProladder, with its register map."""
    from feedctl.devices.plc.listing import listing

    print(listing(), end="")
