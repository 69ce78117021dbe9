"""Every failure that a user is told about, one class per exit code."""


class FeedctlError(Exception):
    """Says what happened, where, and what to do next."""

    exit_code = 1

    def __init__(self, message: object = "", code: str | None = None) -> None:
        super().__init__(message)
        self.code = code  # a stable word for programs and translations, such as "guard_open"


class InputError(FeedctlError):
    """A file, option or argument is wrong."""

    exit_code = 2


class RefusedError(FeedctlError):
    """A limit, or the machine's state, forbids the request."""

    exit_code = 3


class DeviceError(FeedctlError):
    """A device or the link to it has failed."""

    exit_code = 4
