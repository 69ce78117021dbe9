"""The machine file."""

import json
import zlib
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from feedctl.config.drive import DriveSpec
from feedctl.config.drivetrain import Load, Motor, Shock, Transmission
from feedctl.config.link import LinkSpec
from feedctl.config.mechanism import MechanismSpec
from feedctl.config.plc import Handshake, Homing, PlcSpec
from feedctl.config.schema import AnyCase, File, Name
from feedctl.errors import InputError

Playback = Literal["pulse", "cam"]
_FLAG_SHARE_FOR_LAG = 0.3


class Machine(File):
    name: Name
    mechanism: MechanismSpec
    load: Load = Field(default_factory=Load)
    transmission: Transmission
    motor: Motor
    shock: Shock = Field(default_factory=Shock)
    playback: Annotated[Playback, AnyCase] = "pulse"
    homing: Homing = Field(default_factory=Homing)
    handshake: Handshake = Field(default_factory=Handshake)
    # A designer's file leaves the devices out. These stand-ins hold values that no file can state.
    link: LinkSpec = Field(default_factory=lambda: LinkSpec.model_construct(port=""))
    plc: PlcSpec = Field(default_factory=lambda: PlcSpec.model_construct(max_pulse_hz=0))
    drive: DriveSpec = Field(default_factory=DriveSpec)

    @model_validator(mode="before")
    @classmethod
    def _cam_without_a_plc(cls, data: Any) -> Any:
        """Pulse playback is the default only where there is a PLC to play it."""
        if isinstance(data, dict) and not {"plc", "playback"} & {key.lower() for key in data}:
            return data | {"playback": "cam"}
        return data

    @model_validator(mode="after")
    def _stations_differ(self) -> Self:
        if self.has_plc and self.plc.station == self.drive.station:
            raise ValueError(f"plc.station and drive.station are both {self.plc.station}; give each its own")
        return self

    @property
    def has_plc(self) -> bool:
        return self.plc.max_pulse_hz > 0

    @property
    def has_drive(self) -> bool:
        """With a PLC, a missing `drive:` block means the drive at its factory values."""
        return self.has_plc or "drive" in self.model_fields_set

    @property
    def homing_rpm(self) -> float:
        """The crank must catch up with its command on the flag, so a slow servo searches more slowly."""
        drive = self.drive
        lag_s = (1 - drive.feed_forward_percent / 100) / drive.position_gain_rad_s + drive.filter_lag_s
        lag_deg = 360 * lag_s * self.homing.crank_rpm / 60
        return self.homing.crank_rpm / max(1, lag_deg / (_FLAG_SHARE_FOR_LAG * self.homing.flag_deg))

    def require_devices(self) -> None:
        """Planning, reports and exports need no devices. Everything else calls this first."""
        stated = {
            "link.port": bool(self.link.port),
            "plc.max_pulse_hz": self.has_plc,
            "transmission.pulses_per_rev": self.transmission.has_pulses,
        }
        if missing := [key for key, present in stated.items() if not present]:
            raise InputError(
                f"{self.source.origin}: this command needs the PLC and the drive, but the file does not "
                f"give {', '.join(missing)}. Add them; `feedctl init DIR` writes an example."
            )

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
                "drive": {"max_pulse_hz", "braking", "speed_reserve_percent"},
            },
            exclude_defaults=True,
        )
        stated = {key: value for key, value in checked.items() if value != {}}
        return zlib.crc32(json.dumps(stated, sort_keys=True).encode())


def load_machine(path: str | Path) -> Machine:
    """Read and validate a machine file."""
    return Machine.read(path)
