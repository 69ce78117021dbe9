"""What to do about a check that points to a mistake in the entered program."""


def typing_error(what: str, section: str) -> str:
    """`section` is how a heading of the listing begins."""
    return (
        f'{what} Compare the program\'s section "{section}" with the listing: '
        "`feedctl plc-program --compare PRINTOUT.txt`."
    )
