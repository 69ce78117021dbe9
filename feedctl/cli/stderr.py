"""What a command shows on standard error while it works."""

import contextlib
import logging
import sys


def tell(message: str) -> None:
    """The terminal may be gone, and that must not disturb the machine."""
    with contextlib.suppress(OSError):
        print(message, file=sys.stderr, flush=True)


def show_frames(verbose: bool) -> None:
    if verbose:
        handler = logging.StreamHandler()
        handler.setFormatter(logging.Formatter("%(relativeCreated)9.1f ms  %(message)s"))
        log = logging.getLogger("feedctl.frames")
        log.handlers, log.propagate = [handler], False
        log.setLevel(logging.DEBUG)
