"""The file of `feedctl size pin`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from feedctl.config.schema import AnyCase, File, Name, NonNegative, Positive, Section

Friction = Annotated[NonNegative, Field(le=2)]
# The floor catches a modulus written in GPa.
Modulus = Annotated[Positive, Field(ge=2000)]

STANDARD_DIAMETERS_MM = (4, 5, 6, 8, 10, 12, 14, 16, 18, 20, 22, 25, 28, 32, 36, 40, 45, 50, 56, 63, 70, 80)


class Pallet(Section):
    mass_kg: Positive
    friction: Friction
    friction_min: Annotated[Friction, Field(gt=0)]
    friction_max: Friction

    @model_validator(mode="after")
    def _range_rises(self) -> Self:
        if self.friction_min > self.friction_max:
            raise ValueError(
                f"friction_min {self.friction_min:g} is above friction_max {self.friction_max:g}; swap them"
            )
        return self


class Dispersion(Section):
    """The factor on each scatter field: 1 for a normal distribution."""

    overrun: Positive = 1
    push_face: Positive = 1
    pawl: Positive = 1
    stroke: Positive = 1
    flag: Positive = 1


class Conveyor(Section):
    type: Annotated[Literal["pawl", "flag"], AnyCase]
    speed_min_m_s: NonNegative
    speed_max_m_s: NonNegative
    push_face_scatter_mm: NonNegative
    pawl_scatter_mm: NonNegative
    stroke_scatter_mm: NonNegative
    flag_clearance_mm: NonNegative | None = None
    dispersion: Dispersion = Field(default_factory=Dispersion)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.speed_min_m_s > self.speed_max_m_s:
            raise ValueError(
                f"speed_min_m_s {self.speed_min_m_s:g} is above speed_max_m_s {self.speed_max_m_s:g}; "
                "swap them"
            )
        if self.type == "flag" and self.flag_clearance_mm is None:
            raise ValueError("a flag conveyor needs flag_clearance_mm; add it")
        return self


class Chamfers(Section):
    bushing_mm: NonNegative
    pin_mm: Positive
    angle_deg: Annotated[Positive, Field(lt=90)]
    friction: Friction
    shift_mm: Positive | None = None

    @property
    def reach_mm(self) -> float:
        return self.bushing_mm + self.pin_mm

    @model_validator(mode="after")
    def _shift_is_within_reach(self) -> Self:
        if self.shift_mm is not None and self.shift_mm > self.reach_mm:
            raise ValueError(
                f"shift_mm {self.shift_mm:g} is more than the {self.reach_mm:g} mm that both chamfers "
                "reach; reduce it or leave it out"
            )
        return self


class Pin(Section):
    mass_kg: Positive
    overhang_mm: Positive
    guide_length_mm: Positive
    guide_friction: Friction
    clearance_mm: Positive
    free_travel_mm: NonNegative = 0
    engagement_mm: NonNegative = 0
    diameters_mm: Annotated[tuple[Positive, ...], Field(min_length=1, max_length=200)] = STANDARD_DIAMETERS_MM


class PalletDrive(Section):
    force_n: Positive
    contact_speed_m_s: Positive


class Material(Section):
    modulus_mpa: Modulus
    allowable_stress_mpa: Positive
    allowable_shear_mpa: Positive
    restitution: Annotated[NonNegative, Field(le=1)] = 5 / 9


class PinFile(File):
    name: Name
    pallet: Pallet
    conveyor: Conveyor
    chamfers: Chamfers
    pin: Pin
    drive: PalletDrive
    material: Material
