"""What the drive reports about itself."""

import math
from collections.abc import Callable

from feedctl.sim.drive.alarms import WARNINGS
from feedctl.sim.drive.core import Core
from feedctl.sim.drive.loops import RAD_S_PER_RPM

_ZERO_SPEED_RPM = 10
_OVERLOAD_WARNING = 0.8


def output_bits(core: Core) -> int:
    """P0-46."""
    active = set(core.alarms.active)
    bits = {
        0: not core.alarms.drop_servo,
        1: core.servo_on,
        2: abs(_rpm(core)) < _ZERO_SPEED_RPM,
        4: core.servo_on and abs(_counts(core, core.following_error)) <= core.memory["P1-54"],
        6: bool(active - WARNINGS),
        7: core.servo_on,
        9: core.overload.heat > _OVERLOAD_WARNING,
        10: bool(active & WARNINGS),
    }
    return sum(on << bit for bit, on in bits.items())


def monitor(core: Core, code: int) -> int:
    """A monitoring variable by its code; 0 for one that is not simulated."""
    return round(_VARIABLES[code](core)) if code in _VARIABLES else 0


def _rpm(core: Core) -> float:
    return core.motor.motor_rad_s * math.copysign(1, core.rad_per_puu) / RAD_S_PER_RPM


def _counts(core: Core, puu: float) -> float:
    return puu * core.memory["P1-44"] / core.memory["P1-45"]


def _load(core: Core) -> float:
    load = core.motor.torque_nm * math.copysign(1, core.rad_per_puu) / core.rated_torque_nm
    noise = core.settings.torque_noise_percent / 100
    return load + core.chance.gauss(0, noise) if noise else load


def _master_phase(core: Core) -> float:
    if not core.cam:
        return 0
    age_s = core.chance.uniform(0, core.settings.master_phase_jitter_s)
    return (core.cam.master_phase - round(age_s * core.pulse_hz)) % core.memory["P5-84"]


_VARIABLES: dict[int, Callable[[Core], float]] = {
    0: lambda core: core.position_offset + core.feedback,
    1: lambda core: core.position_offset + core.command,
    2: lambda core: core.following_error,
    3: lambda core: _counts(core, core.feedback),
    4: lambda core: _counts(core, core.command),
    5: lambda core: _counts(core, core.following_error),
    6: lambda core: core.pulse_hz / 1000,
    7: lambda core: 10 * _rpm(core),
    11: lambda core: 100 * _load(core),
    12: lambda core: 100 * core.overload.average,
    13: lambda core: 100 * core.overload.peak,
    15: lambda core: core.memory["P1-37"],
    39: lambda core: core.input_levels,
    40: output_bits,
    49: lambda core: core.pulse_count,
    51: lambda core: 10 * _rpm(core),
    54: lambda core: 1000 * _load(core),
    59: lambda core: core.pulse_count,
    60: lambda core: core.pulse_hz / 1000,
    62: _master_phase,
    63: lambda core: core.cam.table_position if core.cam else 0,
}
