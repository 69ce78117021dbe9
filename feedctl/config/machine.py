"""The machine file."""

import json
import zlib
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from feedctl.config.drive import DriveSpec
from feedctl.config.drivetrain import Load, Motor, Shock, Transmission
from feedctl.config.mechanism import MechanismSpec
from feedctl.config.numbers import parse_number
from feedctl.config.schema import AnyCase, File, Name, Positive, Section, Whole

Playback = Literal["pulse", "cam"]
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
    # Capped, so that a silent drive cannot hold up the PLC's heartbeat.
    timeout_ms: Annotated[Whole, Field(ge=30, le=300)] = 150


class PlcSpec(Section):
    station: Annotated[Whole, Field(ge=1, le=247)] = 1
    max_pulse_hz: Annotated[Whole, Field(ge=1, le=921_600)]
    # The manual states no limit for the slave; Modbus itself allows 123.
    max_words: Annotated[Whole, Field(ge=60, le=123)] = 60


class Homing(Section):
    crank_rpm: Annotated[Positive, Field(le=120)] = 30
    # The sensor is on for this much of the turn, and goes off at the outer dead centre.
    flag_deg: Annotated[Positive, Field(ge=2, le=45)] = 12


class Machine(File):
    name: Name
    mechanism: MechanismSpec
    load: Load = Field(default_factory=Load)
    transmission: Transmission
    motor: Motor
    shock: Shock = Field(default_factory=Shock)
    playback: Annotated[Playback, AnyCase] = "pulse"
    homing: Homing = Field(default_factory=Homing)
    link: LinkSpec
    plc: PlcSpec
    drive: DriveSpec = Field(default_factory=DriveSpec)

    @model_validator(mode="after")
    def _stations_differ(self) -> Self:
        if self.plc.station == self.drive.station:
            raise ValueError(f"plc.station and drive.station are both {self.plc.station}; give each its own")
        return self

    def on_port(self, port: str | None) -> Self:
        """The same machine on another port; unchanged for None."""
        if port is None:
            return self
        return self.model_copy(update={"link": self.link.model_copy(update={"port": port})})

    @property
    def fingerprint(self) -> int:
        """Changes whenever something that the limit check depends on changes.

        It is stored with each table. Defaults are left out, so that a key added in a later release
        leaves stored tables valid.
        """
        checked = self.model_dump(
            mode="json",
            include={
                **dict.fromkeys(("mechanism", "load", "motor", "shock", "playback"), True),
                "transmission": {"gear_ratio", "pulses_per_rev", "efficiency"},
                "plc": {"max_pulse_hz"},
                "drive": {"max_pulse_hz"},
            },
            exclude_defaults=True,
        )
        stated = {key: value for key, value in checked.items() if value != {}}
        return zlib.crc32(json.dumps(stated, sort_keys=True).encode())


def load_machine(path: str | Path) -> Machine:
    """Read and validate a machine file."""
    return Machine.read(path)
