"""What the planner hands to the controller: tables in whole numbers, with their verdict.

Plain data, so that it crosses a socket or a process boundary and the controller needs no numpy.
"""

from dataclasses import asdict, dataclass
from typing import Any, Self

from feedctl.errors import RefusedError

# What one table buffer of the PLC and the drive's cam can hold.
MAX_SPEED_POINTS = 360
MIN_CAM_SEGMENTS = 5
MAX_CAM_SEGMENTS = 720


@dataclass(frozen=True)
class Recipe:
    name: str
    playback: str
    machine_fingerprint: int
    cycle_hz: float
    pulses_per_rev: int
    # The PLC's pulse rates, in rows of equal length within each stroke. For a cam each stroke
    # has one row: the steady master rate, with `pulses_per_rev` master pulses to the turn.
    forward_pulses: int
    forward_hz: tuple[int, ...]
    return_hz: tuple[int, ...]
    cam: tuple[int, ...]  # crank positions from 0 to `pulses_per_rev`; empty for pulse playback
    ramp_s: float  # from rest to full speed
    pocket_cycles: int | None
    broken_limits: tuple[str, ...]  # one sentence each; never runnable
    shock_warnings: tuple[str, ...]  # one sentence each; runnable once accepted
    profile_text: str  # plans again with no other file than the machine's
    machine_text: str

    def require_runnable(self, accept_shock: bool) -> None:
        if self.broken_limits:
            raise RefusedError(
                "\n".join([f"'{self.name}' breaks the machine's limits:", *self.broken_limits])
            )
        if self.shock_warnings and not accept_shock:
            remedy = "Soften the law, or push it with --accept-shock."
            raise RefusedError(
                "\n".join([f"'{self.name}' is over a shock or feed limit:", *self.shock_warnings, remedy])
            )

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        fields: dict[str, Any] = {
            key: tuple(value) if isinstance(value, list) else value for key, value in data.items()
        }
        return cls(**fields)
