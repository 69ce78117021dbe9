"""The `mechanism:` block of a machine file."""

from typing import Annotated, Literal

from feedctl.config.schema import AnyCase, Flag, NonNegative, Number, Positive, Section


class SliderCrankSpec(Section):
    type: Annotated[Literal["slider-crank"], AnyCase]
    crank_mm: Positive
    rod_mm: Positive
    offset_mm: Number = 0
    twin: Flag = False
    vertical: Flag = False
    slider_kg: NonNegative
    rod_kg: NonNegative
    crank_inertia_kg_m2: NonNegative


MechanismSpec = SliderCrankSpec
