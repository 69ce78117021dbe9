"""The `mechanism:` block of a machine file."""

from typing import Annotated, Literal

from pydantic import Tag

from feedctl.config.linkage import LinkageSpec
from feedctl.config.schema import AnyCase, ByType, Flag, NonNegative, Number, Positive, Section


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


MechanismSpec = Annotated[
    Annotated[SliderCrankSpec, Tag("slider-crank")] | Annotated[LinkageSpec, Tag("linkage")], ByType
]
