"""What the manuals leave open. Each is a setting, so that tests can try the other answers too."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass, field, is_dataclass, replace
from typing import Any, Literal, get_args, get_type_hints

from feedctl.config.numbers import parse_number
from feedctl.errors import InputError
from feedctl.sim.drive import DriveSettings


@dataclass(frozen=True)
class Settings:
    # The PLC
    cpu: Literal["auto", "MA", "MC", "MN"] = "auto"  # auto: the smallest that reaches plc.max_pulse_hz
    scan_s: float = 0.001
    os_version: int = 470  # 470 is 4.70
    writes_in_mid_scan: bool = False  # the host's writes land between two networks, not between scans
    sum_is_32_bit: bool = True  # otherwise FUN24D keeps only the low 16 bits
    tenth_second_s: float = 0.1  # the period of M1921
    input_interrupts: bool = True  # the I/O configuration enables them
    idle_outputs_hold: bool = False  # a function that is not enabled keeps its last outputs

    # Its pulse output
    position_refresh_s: float = 0.0  # how often DR4088 is refreshed; 0 is every scan
    initial_position: int = 0  # DR4088 after power-up
    position_wraps: bool = True  # otherwise DR4088 sticks at the largest signed number
    speed_delay_s: float = 0.0  # from FUN140 seeing a new speed to the pulses following it
    live_change_ramps: bool = True  # a new speed is reached along the slope of parameter 8
    counted_move_follows_speed: bool = True  # otherwise only an endless move takes a new speed
    pulse_clock_hz: int = 0  # rates are whole divisions of this clock; 0 is exact

    # Its Modbus port
    plc_port: Literal[1, 2, 3, 4] = 2
    plc_frame_gap_s: float = 0.0  # never less than 3.5 characters
    plc_reply_latency_s: float = 0.0  # on top of waiting for the end of the scan
    plc_max_words: int = 125

    # The drive's port
    drive_silence_s: float = 0.010
    drive_answers_255: bool = True  # whatever its own station number

    # The bench
    # auto: as the listing in the PLC expects. program-1 has 5 V converters on X0 and X1 of an MN.
    wiring: Literal["auto", "program-1", "program-1-at-24v", "program-2"] = "auto"
    flag_offset_deg: float = 0.0  # the flag ends this much after the outer dead centre
    baud_timing: bool = False  # characters take their time on the wire
    boot_s: float = 1.5
    drive: DriveSettings = field(default_factory=DriveSettings)

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name.endswith("_s") and not 0 <= value <= 60:
                raise ValueError(f"{name} is {value}; it must be from 0 to 60")
        for name, low, high in (
            ("scan_s", 0.0001, 0.25),
            ("tenth_second_s", 0.002, 60),
            ("os_version", 100, 999),
            ("flag_offset_deg", -45, 45),
            ("plc_max_words", 1, 125),
            ("pulse_clock_hz", 0, 10**9),
            ("initial_position", -(2**31), 2**32 - 1),
        ):
            if not low <= getattr(self, name) <= high:
                raise ValueError(f"{name} is {getattr(self, name)}; it must be from {low} to {high}")


def changed(settings: Settings, assignments: Iterable[str]) -> Settings:
    """Apply texts such as "scan_s=0.002" or "drive.physics=false"."""
    known = described(settings)
    for assignment in assignments:
        name, _, text = (part.strip() for part in assignment.partition("="))
        name = name.lower().replace("-", "_")
        if name not in known:
            close = difflib.get_close_matches(name[:80], known, 1)
            hint = f"Did you mean {close[0]}?" if close else f"There are: {', '.join(known)}."
            raise InputError(f"--set {assignment[:80]!r}: no such setting. {hint}")
        try:
            settings = _with(settings, name.split("."), text)
        except ValueError as error:
            raise InputError(f"--set {assignment[:80]!r}: {error}.") from None
    return settings


def described(settings: object, prefix: str = "") -> dict[str, object]:
    """Every setting by its dotted name."""
    found: dict[str, object] = {}
    for name, value in vars(settings).items():
        found |= described(value, f"{prefix}{name}.") if is_dataclass(value) else {prefix + name: value}
    return found


def _with(settings: Any, path: list[str], text: str) -> Any:
    name, *rest = path
    kind = get_type_hints(type(settings))[name]
    return replace(
        settings, **{name: _with(getattr(settings, name), rest, text) if rest else _value(kind, text)}
    )


def _value(kind: object, text: str) -> object:
    if choices := (True, False) if kind is bool else get_args(kind):
        by_text = {str(choice).lower(): choice for choice in choices}
        if text.lower() not in by_text:
            raise ValueError(f"the value must be one of {', '.join(by_text)}")
        return by_text[text.lower()]
    try:
        number = parse_number(text)
    except ValueError as error:
        raise ValueError(f"the value {error}") from None
    if kind is int and not number.is_integer():
        raise ValueError("the value must be a whole number")
    return int(number) if kind is int else number
