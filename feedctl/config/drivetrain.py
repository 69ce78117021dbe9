"""The blocks of a machine file that say what the machine carries and what it can bear."""

from itertools import pairwise
from typing import Annotated, Literal

from pydantic import Field, field_validator

from feedctl.config.schema import AnyCase, NonNegative, Positive, Section, Whole

# Without `pulses_per_rev`, tables count in steps of 0.0001°. No file can state so many.
NOMINAL_PULSES_PER_REV = 3_600_000
MAX_FORCE_POINTS = 200


class ForcePoint(Section):
    mm: NonNegative  # the tool's position
    force_n: NonNegative


class Load(Section):
    """The process force is `cutting_force_n` plus `force_curve`. Friction acts on both strokes."""

    cutting_force_n: NonNegative = 0
    force_curve: Annotated[tuple[ForcePoint, ...], Field(max_length=MAX_FORCE_POINTS)] = ()
    acts_on: Annotated[Literal["forward", "return", "both"], AnyCase] = "both"
    friction_n: NonNegative = 0

    @field_validator("force_curve")
    @classmethod
    def _positions_rise(cls, curve: tuple[ForcePoint, ...]) -> tuple[ForcePoint, ...]:
        if any(later.mm < earlier.mm for earlier, later in pairwise(curve)):
            raise ValueError("must list its points by rising mm, also for a force on the return stroke")
        if curve and curve[0].mm == curve[-1].mm:
            raise ValueError("needs points at two or more positions, because the force is 0 outside them")
        return curve

    @property
    def has_process_force(self) -> bool:
        return bool(self.cutting_force_n or self.force_curve)


class Transmission(Section):
    gear_ratio: Positive
    pulses_per_rev: Annotated[Whole, Field(ge=3600, le=2_000_000)] = NOMINAL_PULSES_PER_REV
    efficiency: Annotated[Positive, Field(le=1)] = 1
    # Both at the crank. Only the simulator uses them.
    stiffness_nm_rad: Positive = 30_000
    backlash_deg: Annotated[NonNegative, Field(le=5)] = 0.1

    @property
    def has_pulses(self) -> bool:
        return self.pulses_per_rev != NOMINAL_PULSES_PER_REV


class CurvePoint(Section):
    rpm: NonNegative
    torque_nm: Positive


class Motor(Section):
    max_rpm: Positive
    rated_torque_nm: Positive
    peak_torque_nm: Positive
    rotor_inertia_kg_m2: Positive
    torque_speed_curve: tuple[CurvePoint, ...] = ()  # lowers the peak torque
    continuous_torque_curve: tuple[CurvePoint, ...] = ()  # lowers the rated torque

    @field_validator("torque_speed_curve", "continuous_torque_curve")
    @classmethod
    def _speeds_rise(cls, curve: tuple[CurvePoint, ...]) -> tuple[CurvePoint, ...]:
        if any(later.rpm <= earlier.rpm for earlier, later in pairwise(curve)):
            raise ValueError("must list its points by rising rpm")
        return curve


class Shock(Section):
    slider_jerk_m_s3: Positive | None = None
    torque_rate_nm_s: Positive | None = None
    slider_accel_m_s2: Positive | None = None
