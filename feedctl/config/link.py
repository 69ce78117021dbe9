"""The `link:` block of a machine file."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from feedctl.config.numbers import parse_number
from feedctl.config.schema import Number, Section, Whole

MAX_GAP_MS = 50

Framing = Literal["8N2", "8E1", "8O1"]
# The rates that both the PLC and the drive offer.
Baud = Literal[4800, 9600, 19200, 38400, 57600, 115200]


def _upper(value: object) -> object:
    return value.upper() if isinstance(value, str) else value


def _whole(value: object) -> object:
    number = parse_number(value, doubtful_marks=",.") if isinstance(value, str) else value
    return int(number) if isinstance(number, float) and number.is_integer() else number


class LinkSpec(Section):
    port: Annotated[str, Field(min_length=1)]
    baud: Annotated[Baud, BeforeValidator(_whole)] = 38400
    framing: Annotated[Framing, BeforeValidator(_upper)] = "8N2"
    # Capped, so that a silent drive cannot delay the PLC's heartbeat.
    timeout_ms: Annotated[Whole, Field(ge=30, le=300)] = 150
    # The least silence before a request. 0 leaves it to the Modbus standard and the device's manual.
    gap_ms: Annotated[Number, Field(ge=0, le=MAX_GAP_MS)] = 0.0
