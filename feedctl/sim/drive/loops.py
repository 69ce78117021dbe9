"""How the drive's parameters set its loops, with what an earlier user may have left switched on.

The sizes of the leftover effects are assumed. They show the kind of harm, not its exact amount.
"""

import math

from feedctl.sim.drive.catalogue import digit
from feedctl.sim.drive.memory import Memory
from feedctl.sim.drive.settings import DriveSettings
from feedctl.sim.physics.follower import Tuning

RAD_S_PER_RPM = math.tau / 60
_SPEED_LOOP_NOTCHES = (("P2-23", "P2-24"), ("P2-43", "P2-44"), ("P2-45", "P2-46"))  # Hz, dB
_COMMAND_NOTCHES = (("P1-25", "P1-26"), ("P1-27", "P1-28"))  # 0.1 Hz, depth from 0 to 9


def tuning(memory: Memory, settings: DriveSettings, pr_mode: bool, torque_limit_nm: float) -> Tuning:
    position, speed, integral = (settings.gain_scale * gain for gain in _gains(memory))
    return Tuning(
        position_gain=position,
        speed_gain=speed * settings.speed_gain_unit,
        speed_integral=integral,
        feed_forward=memory["P2-02"] / 100,
        feed_forward_filter_s=memory["P2-03"] / 1000,
        inertia_ratio=memory["P1-37"] / 10,
        low_pass_s=memory["P1-08"] * settings.low_pass_unit_s,
        moving_average_s=memory["P1-68"] * settings.moving_average_unit_s,
        s_curve_s=memory["P1-36"] / 1000 if pr_mode else 0,
        speed_limit_rad_s=memory["P1-55"] * RAD_S_PER_RPM,
        torque_limit_nm=torque_limit_nm,
        torque_lag_s=_torque_lag_s(memory),
    )


def _gains(memory: Memory) -> tuple[float, float, float]:
    if memory["P2-32"]:  # automatic tuning, from the bandwidth in P2-31
        speed = math.tau * memory["P2-31"]
        return speed / 4, speed, memory["P2-31"]
    position, speed = memory["P2-00"], memory["P2-04"]
    if digit(memory["P2-27"], "X"):  # gain switching; its condition is taken as met
        return position * memory["P2-01"] / 100, speed * memory["P2-05"] / 100, memory["P2-06"]
    return position, speed, memory["P2-06"]


def _torque_lag_s(memory: Memory) -> float:
    """Beyond what the factory's filter costs. Far below its frequency, a notch acts as a lag."""
    notches_s = sum(
        (1 - 10 ** (-memory[depth] / 20)) / (math.tau * memory[hz]) for hz, depth in _SPEED_LOOP_NOTCHES
    )
    return notches_s + max(0, memory["P2-25"] - memory.catalogue["P2-25"].factory) / 10_000


class CommandNotch:
    """Takes a band of frequencies out of the position command."""

    def __init__(self, rad_s: float, depth: float, position: float) -> None:
        self._rad_s, self._depth = rad_s, depth
        self._position, self._speed = position, 0.0  # of a damped oscillator that the command drives

    def __call__(self, dt_s: float, position: float) -> float:
        steps = math.ceil(10 * self._rad_s * dt_s)
        for _ in range(steps):
            pull = self._rad_s * (position - self._position) - self._speed
            self._speed += self._rad_s * pull * dt_s / steps
            self._position += self._speed * dt_s / steps
        return position - self._depth * self._speed / self._rad_s


def command_notches(memory: Memory) -> list[tuple[float, float]]:
    """The frequency in rad/s and the depth, from 0 to 1, of each that is switched on."""
    return [
        (math.tau * memory[at] / 10, memory[depth] / 9) for at, depth in _COMMAND_NOTCHES if memory[depth]
    ]
