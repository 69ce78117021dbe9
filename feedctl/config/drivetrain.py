"""The blocks of a machine file that say what the machine carries and what it can bear."""

from itertools import pairwise
from typing import Annotated

from pydantic import Field, field_validator

from feedctl.config.schema import NonNegative, Positive, Section, Whole


class Load(Section):
    cutting_force_n: NonNegative = 0
    friction_n: NonNegative = 0


class Transmission(Section):
    gear_ratio: Positive
    pulses_per_rev: Annotated[Whole, Field(ge=3600, le=2_000_000)]
    efficiency: Annotated[Positive, Field(le=1)] = 1
    # Both at the crank. Only the simulator uses them.
    stiffness_nm_rad: Positive = 30_000
    backlash_deg: Annotated[NonNegative, Field(le=5)] = 0.1


class CurvePoint(Section):
    rpm: NonNegative
    torque_nm: Positive


class Motor(Section):
    max_rpm: Positive
    rated_torque_nm: Positive
    peak_torque_nm: Positive
    rotor_inertia_kg_m2: Positive
    torque_speed_curve: tuple[CurvePoint, ...] = ()

    @field_validator("torque_speed_curve")
    @classmethod
    def _speeds_rise(cls, curve: tuple[CurvePoint, ...]) -> tuple[CurvePoint, ...]:
        if any(later.rpm <= earlier.rpm for earlier, later in pairwise(curve)):
            raise ValueError("must list its points by rising rpm")
        return curve


class Shock(Section):
    slider_jerk_m_s3: Positive | None = None
    torque_rate_nm_s: Positive | None = None
    slider_accel_m_s2: Positive | None = None
