"""What the planner hands to the controller: tables in whole numbers, with their verdict.

Plain data, so that it crosses a socket or a process boundary and the controller needs no numpy.
"""

import json
import zlib
from dataclasses import asdict, dataclass
from typing import Any, Self

from feedctl.errors import RefusedError

# What one table buffer of the PLC and the drive's cam can hold.
MAX_SPEED_POINTS = 360
MIN_CAM_SEGMENTS = 5
MAX_CAM_SEGMENTS = 720
# A swing must go this far past the flag's end to be sure of reaching it: the servo rounds off its ends.
FLAG_MARGIN_DEG = 22


@dataclass(frozen=True)
class Recipe:
    name: str
    playback: str
    machine_fingerprint: int
    cycle_hz: float
    pulses_per_rev: int
    # The PLC's pulse rates, in rows of equal length within each stroke. For a cam each stroke
    # has one row: the steady master rate, with `cycle_pulses` master pulses to a tool cycle.
    forward_pulses: int
    forward_hz: tuple[int, ...]
    return_hz: tuple[int, ...]
    # Crank positions in pulses from the outer dead centre, equally spaced in time; empty for pulse
    # playback. The crank parks at the first. The last is one turn on, or equals the first in a swing.
    cam: tuple[int, ...]
    ramp_s: float  # from rest to full speed
    pocket_cycles: int | None
    broken_limits: tuple[str, ...]  # one sentence each; never runnable
    shock_warnings: tuple[str, ...]  # one sentence each; runnable once accepted
    profile_text: str  # plans again with no other file than the machine's
    machine_text: str
    # 2 for a swing through a dead centre. Its second cycle begins exactly at the cam's middle point.
    cycles_per_table: int = 1
    # Where the tool reverses, in the PLC's pulses from the table's start, rising. The tool's first
    # stroke leads away from the start, and each cycle's end is listed. Empty: at `forward_pulses`.
    reversal_pulses: tuple[int, ...] = ()
    layer_cycles: int | None = None
    gains_fingerprint: int = 0  # of the gains that a compensated table is tied to; 0 if it is not tied
    peak_following_error_pulses: int = 0  # as predicted at full speed; 0 if unknown
    planner_version: str = ""

    @property
    def cycle_pulses(self) -> int:
        """What the PLC sends in one tool cycle."""
        return self.pulses_per_rev // self.cycles_per_table

    @property
    def checksum(self) -> int:
        """The table's identity, whatever devices play it: a CRC-32 of all that shapes the job."""
        machine = (self.machine_fingerprint, self.gains_fingerprint, self.pulses_per_rev)
        timing = (round(1000 * self.cycle_hz), round(1000 * self.ramp_s), self.peak_following_error_pulses)
        tables = (self.forward_pulses, self.forward_hz, self.return_hz, self.cam)
        counts = (self.cycles_per_table, self.reversal_pulses, self.pocket_cycles, self.layer_cycles)
        return zlib.crc32(json.dumps([self.name, machine, timing, tables, counts]).encode())

    @property
    def swings(self) -> bool:
        return bool(self.cam) and self.cam[-1] == self.cam[0]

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
