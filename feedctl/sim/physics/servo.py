"""The drive's position and speed loops, closed round the two-mass train.

    reference = command through the S-curve, the moving average and the low-pass
    speed*    = Kp (reference − θ) + feed-forward × low-pass(d reference/dt)      up to the speed limit
    torque    = Jm (1 + inertia ratio) Kv (e + Ki ∫e dt),   e = speed* − θ̇        up to the motor's limit

The current loop is taken as instant, unless the tuning gives the torque a lag.
"""

import math

import numpy as np

from feedctl.config.machine import Machine
from feedctl.sim.physics.as_built import AS_IN_FILE, AsBuilt
from feedctl.sim.physics.filters import LowPass, MovingAverage
from feedctl.sim.physics.follower import Tuning
from feedctl.sim.physics.two_mass import SHORTEST_STEP_S, Losses, TwoMassModel

COMMAND_TICK_S = 0.001
_STILL_RAD = 1e-6  # a fifth of an encoder count
_STILL_RAD_S = 1e-5


class Servo:
    def __init__(
        self,
        machine: Machine,
        crank_rad: float,
        mass_scale: float,
        losses: Losses,
        built: AsBuilt = AS_IN_FILE,
    ) -> None:
        self._train = train = TwoMassModel(machine, crank_rad, mass_scale, losses, built)
        motor = machine.motor
        self._peak_nm = motor.peak_torque_nm
        self._curve_rad_s = np.array([point.rpm * math.tau / 60 for point in motor.torque_speed_curve])
        self._curve_nm = np.array([point.torque_nm for point in motor.torque_speed_curve])
        brake = losses.dynamic_brake * motor.rated_torque_nm
        self._brake_nm_s = min(brake, train.rotor_kg_m2 / train.longest_step_s / 2)
        self._filter_times = (0.0, 0.0, 0.0)
        self.torque_nm = self.speed_error_rad_s = 0.0
        self._publish()
        self.take_hold(self.motor_rad)

    @property
    def jammed(self) -> bool:
        return self._train.jammed

    @jammed.setter
    def jammed(self, jammed: bool) -> None:
        self._train.jammed = jammed

    def tune(self, tuning: Tuning) -> None:
        self._tuning = tuning
        speed_gain_on_rotor = tuning.speed_gain * (1 + tuning.inertia_ratio)
        self._speed_gain_nm_s = self._train.rotor_kg_m2 * speed_gain_on_rotor
        loop_step_s = max(SHORTEST_STEP_S, 0.5 / max(speed_gain_on_rotor, 1))
        self._longest_step_s = min(self._train.longest_step_s, loop_step_s)
        times = (tuning.s_curve_s, tuning.moving_average_s, tuning.low_pass_s)
        if times != self._filter_times:
            self._filter_times = times
            self._start_filters()

    def take_hold(self, command_rad: float) -> None:
        self._command_rad = self.reference_rad = command_rad
        self._reference_rad_s = self._feed_forward_rad_s = self._integral_rad_s = 0.0
        self._start_filters()

    def follow(self, dt_s: float, command_rad: float) -> None:
        before, self._command_rad = self._command_rad, command_rad
        if command_rad == before and self._settled():
            return
        ticks = _parts(dt_s, COMMAND_TICK_S)
        for ticks_left in reversed(range(ticks)):
            reference = command_rad - (command_rad - before) * ticks_left / ticks
            for smooth in self._filters:
                reference = smooth(dt_s / ticks, reference)
            self._close_loops(dt_s / ticks, reference)
        self._publish()

    def coast(self, dt_s: float) -> None:
        train = self._train
        self.torque_nm = self.speed_error_rad_s = 0.0
        steps = _parts(dt_s, train.longest_step_s)
        for _ in range(steps):
            train.step(dt_s / steps, -self._brake_nm_s * train.motor_rad_s)
            if train.crank_rad_s == 0 and abs(train.motor_rad_s) < _STILL_RAD_S:
                break
        self._publish()

    def slip(self, crank_rad: float) -> None:
        self._train.slip(crank_rad)
        self.crank_rad = self._train.crank_rad

    def _close_loops(self, dt_s: float, reference_rad: float) -> None:
        train, tuning = self._train, self._tuning
        steps = _parts(dt_s, self._longest_step_s)
        h = dt_s / steps
        reference, rise = self.reference_rad, (reference_rad - self.reference_rad) / steps
        # Between two ticks the reference is a parabola. A straight line would put a ripple into the torque,
        # and a reading at the end of each tick would always meet its trough.
        bend = (rise - self._reference_rad_s * h) / steps
        self._reference_rad_s = rise / h
        rise -= bend * (steps + 1) / 2
        forward_per_rise = tuning.feed_forward / h
        smoothing = -math.expm1(-h / tuning.feed_forward_filter_s)
        position_gain, speed_gain = tuning.position_gain, self._speed_gain_nm_s
        integral_gain = h * tuning.speed_integral
        top_speed = tuning.speed_limit_rad_s
        top_torque = min(self._available_torque_nm(), tuning.torque_limit_nm)
        torque_kept = math.exp(-h / tuning.torque_lag_s) if tuning.torque_lag_s else 0.0
        forward, integral, applied = self._feed_forward_rad_s, self._integral_rad_s, self.torque_nm
        for _ in range(steps):
            # The torque comes last, so that it belongs to the same instant as the position.
            train.step(h, applied)
            rise += bend
            reference += rise
            forward += smoothing * (forward_per_rise * rise - forward)
            speed = position_gain * (reference - train.motor_rad) + forward
            if abs(speed) > top_speed:
                speed = math.copysign(top_speed, speed)
            error = speed - train.motor_rad_s
            torque = speed_gain * (error + integral)
            if abs(torque) > top_torque:
                torque = math.copysign(top_torque, torque)
            if abs(torque) < top_torque or error * torque < 0:  # no wind-up
                integral += integral_gain * error
            applied = torque + torque_kept * (applied - torque)
        self._feed_forward_rad_s, self._integral_rad_s = forward, integral
        self.reference_rad, self.torque_nm, self.speed_error_rad_s = reference_rad, applied, error

    def _available_torque_nm(self) -> float:
        if not self._curve_nm.size:
            return self._peak_nm
        on_curve = np.interp(abs(self._train.motor_rad_s), self._curve_rad_s, self._curve_nm)
        return min(self._peak_nm, float(on_curve))

    def _settled(self) -> bool:
        """Nothing would change, so a machine at rest costs next to no time."""
        off_rad = abs(self._command_rad - self.motor_rad) + abs(self._command_rad - self.reference_rad)
        return self.crank_rad_s == 0 and abs(self.motor_rad_s) < _STILL_RAD_S and off_rad < _STILL_RAD

    def _start_filters(self) -> None:
        kinds: list[type[MovingAverage | LowPass]] = [MovingAverage, MovingAverage, LowPass]
        self._filters = [
            kind(time_s, self.reference_rad)
            for kind, time_s in zip(kinds, self._filter_times, strict=True)
            if time_s
        ]

    def _publish(self) -> None:
        train = self._train
        self.motor_rad, self.motor_rad_s = train.motor_rad, train.motor_rad_s
        self.crank_rad, self.crank_rad_s = train.crank_rad, train.crank_rad_s
        self.impact_rad_s, train.impact_rad_s = train.impact_rad_s, 0.0


def _parts(dt_s: float, longest_s: float) -> int:
    return max(1, math.ceil(dt_s / longest_s - 1e-6))
