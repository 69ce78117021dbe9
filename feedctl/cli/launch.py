"""When the user gave this command. Any stop after that moment cancels what the command would start."""

from contextvars import ContextVar

from feedctl import clock

_launched_at: ContextVar[float] = ContextVar("launched_at")


def note_launch(*, own_process: bool) -> None:
    """A command that another program calls as a function is launched by that call."""
    _launched_at.set(clock.process_start() if own_process else clock.now())


def launched_at() -> float:
    return _launched_at.get(clock.now())
