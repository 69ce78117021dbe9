"""The ways in which a transaction can fail."""

from feedctl.errors import DeviceError, RefusedError

# What the link counts.
ERROR_KINDS = ("timeout", "corrupt", "mismatch", "late", "exception", "port_gone", "mute_gateway")


class PortError(DeviceError):
    """The port cannot be opened, or has gone."""


class NoReplyError(DeviceError):
    """No usable reply came. The request may or may not have been carried out."""

    def __init__(self, message: str, *, silent: bool = False) -> None:
        super().__init__(message)
        self.silent = silent  # nothing came at all, not even a damaged reply


class RejectedError(DeviceError):
    """The device answered with a Modbus exception."""

    def __init__(self, message: str, exception_code: int) -> None:
        super().__init__(message)
        self.exception_code = exception_code


class WithdrawnError(RefusedError):
    """The request was dropped before it was sent."""
