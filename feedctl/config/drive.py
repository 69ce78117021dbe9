"""The `drive:` block of a machine file. Defaults are the ASDA-A2's factory values."""

import zlib
from typing import Annotated

from pydantic import Field

from feedctl.config.schema import NonNegative, Section, Whole


class Braking(Section):
    """What the drive can take back from the motor."""

    capacitor_j: NonNegative
    resistor_w: NonNegative  # mean power


class DriveSpec(Section):
    station: Annotated[Whole, Field(ge=1, le=127)] = 2
    max_pulse_hz: Annotated[Whole, Field(ge=1, le=4_000_000)] = 4_000_000
    braking: Braking | None = None
    # The drive clips its speed at motor.max_rpm (P1-55). Plans keep this much below, so it can catch up.
    speed_reserve_percent: Annotated[NonNegative, Field(le=20)] = 0
    # The value of bit 2 of P2-70 that switches AL289 off. Unconfirmed: `feedctl bench` checks it.
    overflow_bit: Annotated[Whole, Field(ge=0, le=1)] = 1

    # Stored in the drive by `feedctl commission`.
    position_gain_rad_s: Annotated[Whole, Field(ge=1, le=2047)] = 35  # P2-00
    feed_forward_percent: Annotated[Whole, Field(ge=0, le=100)] = 50  # P2-02
    feed_forward_filter_ms: Annotated[Whole, Field(ge=2, le=100)] = 5  # P2-03
    speed_gain_rad_s: Annotated[Whole, Field(ge=1, le=8191)] = 500  # P2-04
    speed_integral_rad_s: Annotated[Whole, Field(ge=0, le=1023)] = 100  # P2-06
    inertia_ratio_percent: Annotated[Whole, Field(ge=0, le=20_000, multiple_of=10)] = 100  # P1-37

    # Set in the drive's RAM by `feedctl push`.
    low_pass_ms: Annotated[Whole, Field(ge=0, le=10_000, multiple_of=10)] = 0  # P1-08
    moving_average_ms: Annotated[Whole, Field(ge=0, le=100)] = 4  # P1-68

    @property
    def filter_lag_s(self) -> float:
        """By how much the command filters delay a steady motion."""
        return (self.moving_average_ms / 2 + self.low_pass_ms) / 1000

    @property
    def gains_fingerprint(self) -> int:
        """Changes with any gain or filter that shapes the motion. Never 0."""
        gains = (
            self.position_gain_rad_s,
            self.feed_forward_percent,
            self.feed_forward_filter_ms,
            self.speed_gain_rad_s,
            self.speed_integral_rad_s,
            self.inertia_ratio_percent,
            self.low_pass_ms,
            self.moving_average_ms,
        )
        return zlib.crc32(",".join(map(str, gains)).encode()) or 1
