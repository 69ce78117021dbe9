"""What may differ between this simulator and a real drive on a real machine."""

from dataclasses import dataclass, field
from typing import Literal

from feedctl.sim.physics.as_built import AsBuilt
from feedctl.sim.physics.two_mass import Losses


@dataclass(frozen=True)
class RefusalCodes:
    """The A2's exception codes are unpublished. These are the older ASDA-B's."""

    no_such_group: int = 0x01
    no_such_parameter: int = 0x02
    out_of_range: int = 0x03
    too_many_words: int = 0x04
    no_words: int = 0x05
    read_only: int = 0x06
    not_allowed: int = 0x27
    servo_on: int = 0x29


@dataclass(frozen=True)
class DriveSettings:
    # The machine as built, against its file.
    physics: bool = True  # False: the motor is wherever it is told to be
    initial_crank_deg: float = 300.0
    mass_scale: float = 1.0  # the mechanism's masses and inertias; not the rotor
    gain_scale: float = 1.0  # the position, speed and integral gains
    losses: Losses = field(default_factory=Losses)
    built: AsBuilt = field(default_factory=AsBuilt)
    torque_noise_percent: float = 0.0  # of the rated torque: the standard deviation of each reading
    seed: int = 0  # of that noise, and of the cam phase's jitter

    # The wiring.
    pulse_terminals: Literal["auto", "normal", "high-speed"] = "auto"  # auto: as the machine file needs
    sign_high_forward: bool = True  # the level of the SIGN terminal while the PLC sends forward
    flag_delay_s: float = 0.0  # of the dead-centre sensor and the PLC's input filter
    gear_reverses: bool = False  # the motor's forward turns the crank backwards

    # The model.
    firmware: int = 1054
    has_cam: bool = True
    array_size: int = 800
    encoder_pulses_per_rev: int = 1_280_000
    rated_rpm: int = 2000  # the factory value of the speed limit, P1-55

    # Unconfirmed: the link.
    refusals: RefusalCodes = RefusalCodes()
    reply_latency_s: float = 0.010  # from the request's last byte; the manual's silence and no more
    reply_delay_unit_s: float = 0.001  # of P3-07
    sign_extends_short_parameters: bool = True  # else their upper word reads 0
    ram_only_mode_works: bool = True  # P2-30 = 5
    leaving_ram_only_stores: bool = False  # P2-30 = 0 writes what was changed meanwhile to the EEPROM

    # Unconfirmed: alarms.
    writing_zero_resets_alarms: bool = True  # to P0-01
    emergency_stop_clears_on_release: bool = True
    limit_alarms_clear_on_release: bool = False

    # Unconfirmed: the position counter.
    initial_position: int = 0  # what it shows after power-up
    position_wraps: bool = True  # if P2-70 allows it; else passing 2³¹ always raises AL289
    overflow_bit: Literal[0, 1] = 1  # the value of bit 2 of P2-70 that switches AL289 off
    homes_in_place: Literal["PR", "always", "never"] = "PR"  # the modes in which P5-07 = 0 sets the position

    # Unconfirmed: the cam.
    window_advances_on_write: bool = True
    window_advances_on_read: bool = True
    cam_obeys_first_segment: bool = True  # P5-85; else it engages at its first point
    cam_interpolation: Literal["cubic", "linear"] = "cubic"
    master_phase_jitter_s: float = 0.0  # it may be read up to this much earlier than the position
    servo_off_disables_cam: bool = True  # else it engages afresh at the next servo-on

    # Unconfirmed: the loops.
    speed_gain_unit: float = 1.0  # of P2-04, in rad/s
    low_pass_unit_s: float = 0.010  # of P1-08
    moving_average_unit_s: float = 0.001  # of P1-68
    following_error_unit: float = 1.0  # of P2-35, in encoder counts
    following_error_includes_filters: bool = True  # else it is counted from the filtered command

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name.endswith("_s"):
                _require(name, value, 0, 60)
        for name, lowest, highest in (
            ("initial_crank_deg", -360, 360),
            ("mass_scale", 0.01, 100),
            ("gain_scale", 0.01, 100),
            ("torque_noise_percent", 0, 100),
            ("following_error_unit", 0.01, 100),
            ("speed_gain_unit", 0.01, 100),
            ("initial_position", -(2**31), 2**31 - 1),
            ("firmware", 0, 0xFFFF),
            ("array_size", 1, 32768),
            ("encoder_pulses_per_rev", 1000, 2**30),
            ("rated_rpm", 10, 0xFFFF),
        ):
            _require(name, getattr(self, name), lowest, highest)
        for name, value in vars(self.losses).items():
            _require(name, value, 0, 1)
        for name, value in vars(self.refusals).items():
            _require(name, value, 1, 255)


def _require(name: str, value: float, lowest: float, highest: float) -> None:
    if not lowest <= value <= highest:
        raise ValueError(f"{name} is {value}; it must be from {lowest} to {highest}")
