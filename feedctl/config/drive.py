"""The `drive:` block of a machine file. Defaults are the ASDA-A2's factory values."""

from typing import Annotated

from pydantic import Field

from feedctl.config.schema import Section, Whole


class DriveSpec(Section):
    station: Annotated[Whole, Field(ge=1, le=127)] = 2
    max_pulse_hz: Annotated[Whole, Field(ge=1, le=4_000_000)] = 4_000_000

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
