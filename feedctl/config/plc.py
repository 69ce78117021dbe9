"""The blocks of a machine file that the PLC acts on: `plc:`, `homing:` and `handshake:`."""

import re
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from feedctl.config.schema import Number, Positive, Section, Whole

Model = Literal["MC", "20MN", "32MN", "44MN"]
DEFAULT_MODEL: Model = "20MN"


def _model(value: object) -> object:
    """The name on the unit, such as FBs-32MNT2-AC, is taken too."""
    found = re.fullmatch(r"(?:FBS[- ]?)?(?:(\d\dMN)|(?:20|24|32|40|60)?MC)(?:[TJ].*)?", str(value).upper())
    return (found[1] or "MC") if found else value


class PlcSpec(Section):
    # It decides which outputs the program uses for the handshake.
    model: Annotated[Model, BeforeValidator(_model)] = DEFAULT_MODEL
    station: Annotated[Whole, Field(ge=1, le=247)] = 1
    max_pulse_hz: Annotated[Whole, Field(ge=1, le=921_600)]
    # The manual states no limit for the slave; Modbus itself allows 123.
    max_words: Annotated[Whole, Field(ge=60, le=123)] = 60


class Homing(Section):
    crank_rpm: Annotated[Positive, Field(le=120)] = 30
    # The sensor is on for this much of the turn, and goes off at the outer dead centre.
    flag_deg: Annotated[Positive, Field(ge=2, le=45)] = 12
    # The flag ends this much after the true dead centre; negative if before. Homing makes up for it.
    offset_deg: Annotated[Number, Field(ge=-10, le=10)] = 0


class Handshake(Section):
    # STROKE changes this much before the command reverses: the CNC's delay minus the servo's lag.
    stroke_lead_ms: Annotated[Number, Field(ge=-100, le=100)] = 0
