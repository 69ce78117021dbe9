"""What the drive does in real time: inputs, servo-on, the position command, and protection."""

import math
import random

from feedctl.config.machine import Machine
from feedctl.sim.drive import alarms, pulse_input
from feedctl.sim.drive.cam import Cam
from feedctl.sim.drive.catalogue import INPUTS, digit
from feedctl.sim.drive.memory import Memory
from feedctl.sim.drive.settings import DriveSettings
from feedctl.sim.physics.follower import Follower, Tuning

RAD_S_PER_RPM = math.tau / 60
PT_MODE, PR_MODE = 0, 1
FORCE_SERVO_ON = 1  # a function of P2-30

_SERVO_ON_INPUT, _RESET_INPUT = 0x01, 0x02
_INPUT_ALARMS = {0x21: alarms.EMERGENCY_STOP, 0x22: alarms.REVERSE_LIMIT, 0x23: alarms.FORWARD_LIMIT}
_NORMALLY_OPEN = 0x100


class Core:
    """Lives from power-on to power-off. Positions are in user units (PUU), counted from power-on."""

    def __init__(self, machine: Machine, settings: DriveSettings, memory: Memory, motor: Follower) -> None:
        self.settings, self.memory, self.motor = settings, memory, motor
        self._on_high_speed = pulse_input.wired_to_high_speed(machine, settings)
        self.rated_torque_nm = machine.motor.rated_torque_nm
        self.alarms = alarms.Alarms()
        self.overload = alarms.Overload()
        self.auxiliary_functions: set[int] = set()  # P2-30
        self.servo_on = False
        self.cam: Cam | None = None
        self.pulse_count = 0
        self.pulse_hz = 0.0
        self.silent_s = 0.0
        self.chance = random.Random(settings.seed)
        self.position_offset = settings.initial_position  # what the monitors add; homing changes it
        self._command = self._cam_origin = 0.0
        self._motor_origin_rad = motor.motor_rad
        self._active_inputs: set[int] = set()
        self.rad_per_puu = math.inf
        self.refresh()

    @property
    def feedback(self) -> float:
        return (self.motor.motor_rad - self._motor_origin_rad) / self.rad_per_puu

    @property
    def command(self) -> float:
        return self._command if self.servo_on else self.feedback

    @property
    def following_error(self) -> float:
        if self.settings.following_error_includes_filters or not self.servo_on:
            return self.command - self.feedback
        return (self.motor.reference_rad - self.motor.motor_rad) / self.rad_per_puu

    @property
    def input_levels(self) -> int:
        """No terminal is wired, so only the software inputs can be on."""
        return self.memory["P3-06"] & self.memory["P4-07"]

    def step(self, dt_s: float, pulses: int) -> None:
        pulses *= self._pulse_sign
        self.pulse_count += pulses
        self.pulse_hz = pulses / dt_s
        self.silent_s += dt_s
        if 0 < self._watchdog_s < self.silent_s:
            self.raise_alarm(alarms.LINK_TIMEOUT)
        if abs(pulses) - 1 > self._max_pulse_hz * dt_s:
            self.raise_alarm(alarms.PULSES_TOO_FAST)
        if not self.servo_on:
            self.motor.coast(dt_s)
            self.overload.add(dt_s, 0.0)
            return
        if pulses and self._may_move(pulses):
            if self.cam:
                self._command = self._cam_origin + self.cam.advance(pulses)
            elif self.mode == PT_MODE:
                self._command += pulses
        command_rad = self._motor_origin_rad + self._command * self.rad_per_puu
        self.motor.follow(dt_s, command_rad)
        self._protect(dt_s, command_rad)

    def raise_alarm(self, code: int) -> None:
        if code not in self.alarms.active:
            self.alarms.add(code, stop_on_link_fault=bool(self.memory["P3-03"]))
            self._switch_servo()

    def reset_alarms(self) -> None:
        self.alarms.reset(persisting=self._input_alarms())

    def home_in_place(self) -> None:
        """Gives the present position the coordinate in P6-01."""
        works = {"PR": self.mode == PR_MODE, "always": True, "never": False}[self.settings.homes_in_place]
        if works and self.servo_on:
            self.position_offset = self.memory["P6-01"] - round(self._command)
            self.alarms.active.pop(alarms.COUNTER_OVERFLOW, None)

    def refresh(self) -> None:
        """Takes up changed parameters."""
        self._read_parameters()
        self._read_inputs()
        self._switch_servo()

    def _may_move(self, pulses: int) -> bool:
        return (alarms.FORWARD_LIMIT if pulses > 0 else alarms.REVERSE_LIMIT) not in self.alarms.active

    def _protect(self, dt_s: float, command_rad: float) -> None:
        motor = self.motor
        self.overload.add(dt_s, motor.torque_nm / self.rated_torque_nm)
        if self.overload.heat >= 1:
            self.raise_alarm(alarms.OVERLOAD)
        elif abs(command_rad - motor.motor_rad) > self._max_error_rad:
            self.raise_alarm(alarms.FOLLOWING_ERROR)
        elif abs(motor.speed_error_rad_s) > self._max_speed_error_rad_s:
            self.raise_alarm(alarms.SPEED_ERROR)
        elif not self._wraps and abs(self.position_offset + self._command) >= 2**31:
            self.raise_alarm(alarms.COUNTER_OVERFLOW)

    def _read_parameters(self) -> None:
        memory, settings = self.memory, self.settings
        self.mode = memory["P1-01"] & 0xFF
        rad_per_count = math.tau / settings.encoder_pulses_per_rev
        direction = -1 if bool(digit(memory["P1-01"], "Z")) != settings.gear_reverses else 1
        rad_per_puu = direction * rad_per_count * memory["P1-44"] / memory["P1-45"]
        if rad_per_puu != self.rad_per_puu:
            if self.servo_on:
                command = round(self._command * self.rad_per_puu / rad_per_puu)
                self._cam_origin += command - self._command
                self._command = command
            self.rad_per_puu = rad_per_puu

        self._pulse_sign = pulse_input.sense(memory["P1-00"], self._on_high_speed, settings.sign_high_forward)
        self._max_pulse_hz = pulse_input.highest_rate_hz(memory["P1-00"])
        self._wraps = settings.position_wraps and memory["P2-70"] >> 2 & 1 == settings.overflow_bit
        self._watchdog_s = memory["P3-04"]
        self._max_error_rad = memory["P2-35"] * rad_per_count
        self._max_speed_error_rad_s = memory["P2-34"] * RAD_S_PER_RPM
        self.motor.tune(
            Tuning(
                position_gain=memory["P2-00"] * settings.gain_scale,
                speed_gain=memory["P2-04"] * settings.speed_gain_unit * settings.gain_scale,
                speed_integral=memory["P2-06"] * settings.gain_scale,
                feed_forward=memory["P2-02"] / 100,
                feed_forward_filter_s=memory["P2-03"] / 1000,
                inertia_ratio=memory["P1-37"] / 10,
                low_pass_s=memory["P1-08"] * settings.low_pass_unit_s,
                moving_average_s=memory["P1-68"] * settings.moving_average_unit_s,
                s_curve_s=memory["P1-36"] / 1000 if self.mode == PR_MODE else 0,
                speed_limit_rad_s=memory["P1-55"] * RAD_S_PER_RPM,
            )
        )

    def _read_inputs(self) -> None:
        before, levels = self._active_inputs, self.input_levels
        self._active_inputs = {
            self.memory[name] & 0xFF
            for bit, name in enumerate(INPUTS)
            if bool(levels >> bit & 1) == bool(self.memory[name] & _NORMALLY_OPEN)
        }
        if _RESET_INPUT in self._active_inputs - before:
            self.reset_alarms()
        for function in before - self._active_inputs:
            code = _INPUT_ALARMS.get(function)
            if code and self._clears_on_release(code):
                self.alarms.active.pop(code, None)
        for code in sorted(self._input_alarms()):
            self.raise_alarm(code)

    def _input_alarms(self) -> set[int]:
        return {code for function, code in _INPUT_ALARMS.items() if function in self._active_inputs}

    def _clears_on_release(self, code: int) -> bool:
        if code == alarms.EMERGENCY_STOP:
            return self.settings.emergency_stop_clears_on_release
        return self.settings.limit_alarms_clear_on_release

    def _switch_servo(self) -> None:
        asked = _SERVO_ON_INPUT in self._active_inputs or FORCE_SERVO_ON in self.auxiliary_functions
        on = asked and not self.alarms.drop_servo
        control = self.memory["P5-88"]
        if on and not self.servo_on:
            command = round(self.feedback)
            self._cam_origin += command - self._command
            self._command = command
            self.motor.take_hold(self._motor_origin_rad + command * self.rad_per_puu)
        elif self.servo_on and not on and not control & 0b10:
            self.cam = None
            if self.settings.servo_off_disables_cam:
                self.memory.ram["P5-88"] = control = control & ~1
        self.servo_on = on
        if not control & 1:
            self.cam = None
        elif on and not self.cam and self.mode == PR_MODE:
            self._engage()

    def _engage(self) -> None:
        memory = self.memory
        table = memory.array[memory["P5-81"] :][: memory["P5-82"] + 1]
        self.cam = Cam(
            [point * memory["P5-19"] / 1_000_000 for point in table],
            cycles=memory["P5-83"],
            master_pulses=memory["P5-84"],
            first_segment=memory["P5-85"] % memory["P5-82"],
            cubic=self.settings.cam_interpolation == "cubic",
        )
        self._command = self._cam_origin = round(self._command)
