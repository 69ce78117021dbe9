"""The settings of a serial port."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SerialSettings:
    baud: int
    framing: str | None  # None where it cannot be known: a pseudo-terminal carries no parity

    @property
    def character_s(self) -> float:
        return (10 if self.framing in ("8N1", "7E1", "7O1", "7N2") else 11) / max(self.baud, 1)

    def understands(self, host: "SerialSettings") -> bool:
        """Whether a station with these settings and the host can talk.

        Seven bits with parity look like eight without, and a receiver checks only the first stop bit.
        """
        if self.baud != host.baud or self.framing is None or host.framing is None:
            return self.baud == host.baud
        return self.framing[:2] == host.framing[:2] or (self.framing[:2], host.framing[:2]) == ("7E", "8N")
