"""Asking before a step that cannot be taken back."""

import sys

from feedctl.errors import RefusedError


def confirm(question: str, otherwise: str) -> None:
    """Anything but a yes, and a missing terminal too, is a refusal."""
    sys.stdout.flush()
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    try:
        answer = sys.stdin.readline() if sys.stdin else ""
    except (OSError, ValueError):
        answer = ""
    if answer.strip().lower() not in ("y", "yes", "д", "да"):
        raise RefusedError(f"{otherwise} Answer y, or give --yes.")
