"""What the drive does in real time: inputs, servo-on, the position command, and protection."""

import math
import random

from feedctl.config.machine import Machine
from feedctl.sim.drive import alarms, loops, pulse_input
from feedctl.sim.drive.cam import Cam
from feedctl.sim.drive.catalogue import EXTENSION_INPUTS, INPUTS, digit
from feedctl.sim.drive.memory import Memory
from feedctl.sim.drive.protection import Protection
from feedctl.sim.drive.settings import DriveSettings
from feedctl.sim.physics.follower import Follower

PT_MODE, PR_MODE = 0, 1
FORCE_SERVO_ON = 1  # a function of P2-30

_SERVO_ON_INPUT, _RESET_INPUT, _CLEAR_INPUT, _TORQUE_LIMIT_INPUT, _INHIBIT_INPUT = (
    0x01,
    0x02,
    0x04,
    0x09,
    0x45,
)
_GEAR_INPUTS = {0x43: 1, 0x44: 2}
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
        self._protection = Protection(settings, self.rated_torque_nm)
        self._notch_settings: list[tuple[float, float]] = []
        self._notches: list[loops.CommandNotch] = []
        self.mode = memory["P1-01"] & 0xFF
        self._homes_at_servo_on = self.mode == PR_MODE and bool(digit(memory["P6-00"], "D"))
        self._own_travel = 0.0  # what is left of that homing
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
        if self._own_travel:
            self._move_by_itself(dt_s)
        if _CLEAR_INPUT in self._active_inputs and self.mode == PT_MODE:
            self._command = self.feedback
        command_rad = filtered_rad = self._motor_origin_rad + self._command * self.rad_per_puu
        for notch in self._notches:
            filtered_rad = notch(dt_s, filtered_rad)
        self.motor.follow(dt_s, filtered_rad)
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
        self._read_inputs()
        self._read_parameters()
        self._switch_servo()

    def _may_move(self, pulses: int) -> bool:
        blocking = alarms.BLOCK_FORWARD if pulses > 0 else alarms.BLOCK_REVERSE
        return blocking.isdisjoint(self.alarms.active) and _INHIBIT_INPUT not in self._active_inputs

    def _move_by_itself(self, dt_s: float) -> None:
        speed = self.memory["P5-05"] / 10 * loops.RAD_S_PER_RPM / abs(self.rad_per_puu)
        travel = min(self._own_travel, speed * dt_s)
        self._own_travel -= travel
        self._command += travel
        self._cam_origin += travel

    def _protect(self, dt_s: float, command_rad: float) -> None:
        motor = self.motor
        self.overload.add(dt_s, motor.torque_nm / self.rated_torque_nm)
        # A scale that is not there never moves.
        error_rad = command_rad - (self._motor_origin_rad if self._closes_on_scale else motor.motor_rad)
        if self.overload.heat >= 1:
            self.raise_alarm(alarms.OVERLOAD)
        elif code := self._protection.alarm(dt_s, motor, error_rad, self.position_offset + self._command):
            self.raise_alarm(code)

    def _read_parameters(self) -> None:
        memory, settings = self.memory, self.settings
        direction = -1 if bool(digit(memory["P1-01"], "Z")) != settings.gear_reverses else 1
        # Two inputs choose one of four numerators.
        chosen = sum(weight for function, weight in _GEAR_INPUTS.items() if function in self._active_inputs)
        numerator = memory[("P1-44", "P2-60", "P2-61", "P2-62")[chosen]]
        rad_per_puu = direction * math.tau / settings.encoder_pulses_per_rev * numerator / memory["P1-45"]
        if rad_per_puu != self.rad_per_puu:
            if self.servo_on:
                self._move_command_to(round(self._command * self.rad_per_puu / rad_per_puu))
            self.rad_per_puu = rad_per_puu

        self._pulse_sign = pulse_input.sense(memory["P1-00"], self._on_high_speed, settings.sign_high_forward)
        self._max_pulse_hz = pulse_input.highest_rate_hz(memory["P1-00"])
        self._watchdog_s = memory["P3-04"]
        self._closes_on_scale = bool(digit(memory["P1-74"], "X"))
        self._protection.read_limits(memory, self.mode == PR_MODE)
        limited = digit(memory["P1-02"], "Y") or _TORQUE_LIMIT_INPUT in self._active_inputs
        limit_nm = abs(memory["P1-12"]) / 100 * self.rated_torque_nm if limited else math.inf
        self.motor.tune(loops.tuning(memory, settings, self.mode == PR_MODE, limit_nm))
        if (notches := loops.command_notches(memory)) != self._notch_settings:
            self._notch_settings = notches
            self._start_notches()

    def _start_notches(self) -> None:
        self._notches = [loops.CommandNotch(*each, self.motor.reference_rad) for each in self._notch_settings]

    def _move_command_to(self, command: int) -> None:
        """Without any motion: the cam goes on from there."""
        self._cam_origin += command - self._command
        self._command = command

    def _read_inputs(self) -> None:
        before, levels = self._active_inputs, self.input_levels
        self._active_inputs = {
            self.memory[name] & 0xFF
            for bit, name in enumerate(INPUTS + EXTENSION_INPUTS)
            if bool(levels >> bit & 1) == bool(self.memory[name] & _NORMALLY_OPEN)
        }
        if _RESET_INPUT in self._active_inputs - before:
            self.reset_alarms()
        for function in before - self._active_inputs:
            code = _INPUT_ALARMS.get(function)
            if code and self._clears_on_release(code):
                self.alarms.active.pop(code, None)
        for code in sorted(self._input_alarms()):
            self.alarms.add(code, stop_on_link_fault=False)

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
            self._move_command_to(round(self.feedback))
            self.motor.take_hold(self._motor_origin_rad + self._command * self.rad_per_puu)
            self._start_notches()
            # Its search for the encoder's index is taken as one motor turn.
            self._own_travel = self._homes_at_servo_on * math.tau / abs(self.rad_per_puu)
            self._homes_at_servo_on = False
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
            first_segment=memory["P5-85"] % memory["P5-82"] if self.settings.cam_obeys_first_segment else 0,
            cubic=self.settings.cam_interpolation == "cubic",
        )
        self._command = self._cam_origin = round(self._command)
