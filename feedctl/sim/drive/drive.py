"""The drive from outside: its registers, its keypad, its wires and its shaft."""

import math
from collections.abc import Sequence

from feedctl.config.machine import Machine
from feedctl.sim.drive import access
from feedctl.sim.drive.catalogue import BAUD_RATES, FRAMINGS, GROUP_SIZES, INT32_MAX, NAME_AT, digit
from feedctl.sim.drive.core import Core
from feedctl.sim.drive.memory import Memory
from feedctl.sim.drive.settings import DriveSettings
from feedctl.sim.physics.follower import Follower, IdealFollower
from feedctl.sim.physics.recording import Recording
from feedctl.sim.physics.servo import Servo
from feedctl.sim.refusal import Refusal

MAX_WORDS = 10
_USUAL = DriveSettings()


class SimulatedDrive:
    """Commissioned for the machine, or with `factory` as delivered. It starts powered."""

    def __init__(self, machine: Machine, settings: DriveSettings = _USUAL, factory: bool = False) -> None:
        self.machine, self.settings = machine, settings
        self.powered = True
        self.time_s = 0.0
        self.flag_offset_deg = 0.0  # the flag ends this much after the outer dead centre
        self.recording: Recording | None = None
        crank_rad = math.radians(settings.initial_crank_deg)
        self._motor: Follower = (
            Servo(machine, crank_rad, settings.mass_scale, settings.losses, settings.built)
            if settings.physics
            else IdealFollower(machine.transmission.gear_ratio, crank_rad)
        )
        self._memory = Memory(machine, settings, factory)
        self._core = Core(machine, settings, self._memory, self._motor)
        self._flag_from_rad = math.tau - math.radians(machine.homing.flag_deg)

    def step(self, dt_s: float, pulses: int) -> None:
        """Lets `dt_s` pass, during which `pulses` arrive evenly at the pulse input."""
        if dt_s <= 0:
            raise ValueError(f"a step must take time, not {dt_s} s")
        if self.powered:
            self._core.step(dt_s, pulses)
        else:
            self._motor.coast(dt_s)
        self.time_s += dt_s
        if self.recording is not None:
            self.recording.add(self.time_s, self._motor)

    # The serial port.

    @property
    def station(self) -> int:
        return self._memory["P3-00"]

    @property
    def baud(self) -> int:
        return BAUD_RATES[digit(self._memory["P3-01"], "X")]

    @property
    def framing(self) -> str:
        """Such as "8N2"; or "7E1 ASCII" when it does not speak RTU."""
        return FRAMINGS[self._memory["P3-02"]]

    @property
    def on_rs485(self) -> bool:
        return self._memory["P3-05"] == 1

    @property
    def reply_delay_s(self) -> float:
        """From a request's last byte to the reply's first."""
        return self.settings.reply_latency_s + self._memory["P3-07"] * self.settings.reply_delay_unit_s

    def read(self, address: int, count: int) -> list[int]:
        words = []
        for name in self._addressed(address, count):
            value = access.read(self._core, name)
            if not (self._memory.catalogue[name].wide or self.settings.sign_extends_short_parameters):
                value &= 0xFFFF
            words += [value & 0xFFFF, value >> 16 & 0xFFFF]
        return words[address % 2 :][:count]

    def write(self, address: int, values: Sequence[int]) -> None:
        """One parameter after another: those before a refused one stay written."""
        addressed = self._addressed(address, len(values))
        if address % 2:
            raise Refusal(self.settings.refusals.no_such_parameter)
        for index, name in enumerate(addressed):
            access.write(self._core, name, self._decode(name, values[2 * index : 2 * index + 2]))

    def _addressed(self, address: int, count: int) -> list[str]:
        codes = self.settings.refusals
        self._core.silent_s = 0.0
        if not 0 < count <= MAX_WORDS:
            raise Refusal(codes.too_many_words if count else codes.no_words)
        if address >> 8 >= len(GROUP_SIZES):
            raise Refusal(codes.no_such_group)
        try:
            return [NAME_AT[even] for even in range(address & ~1, address + count, 2)]
        except KeyError:
            raise Refusal(codes.no_such_parameter) from None

    def _decode(self, name: str, words: Sequence[int]) -> int:
        parameter = self._memory.catalogue[name]
        if len(words) == 2:
            value = words[0] | words[1] << 16
            return value if parameter.highest > INT32_MAX else _signed(value, 32)
        if parameter.wide:
            return access.peek(self._core, name) & ~0xFFFF | words[0]
        return _signed(words[0], 16) if parameter.lowest < 0 else words[0]

    # The keypad and the mains.

    def keypad(self, name: str, value: int) -> None:
        """Enters a value by hand, under the same rules as over the link: keypad("P3-05", 1)."""
        access.write(self._core, name, value)

    def parameter(self, name: str) -> int:
        """What the keypad shows."""
        return access.peek(self._core, name)

    def stored(self, name: str) -> int:
        """What the next power-up will load."""
        return self._memory.eeprom[name]

    @property
    def eeprom_writes(self) -> int:
        return self._memory.eeprom_writes

    def raise_alarm(self, code: int) -> None:
        """0x13 is AL013. It stays until it is reset."""
        self._core.raise_alarm(code)

    def power_off(self) -> None:
        self.powered = False

    def power_on(self) -> None:
        if not self.powered:
            self.powered = True
            self._memory.load()
            self._core = Core(self.machine, self.settings, self._memory, self._motor)

    # The wires to the PLC.

    @property
    def servo_ready(self) -> bool:
        return self.powered and self._core.servo_on

    @property
    def at_home_flag(self) -> bool:
        """A sensor on the crank, which goes off at the outer dead centre."""
        return self._past_flag_rad >= self._flag_from_rad

    @property
    def off_flag_s(self) -> float:
        """How long ago that sensor went off, if the crank has kept its speed."""
        speed = self._motor.crank_rad_s
        return (self._past_flag_rad - (0 if speed > 0 else self._flag_from_rad)) / speed if speed else 0.0

    @property
    def _past_flag_rad(self) -> float:
        seen_rad = self._motor.crank_rad - self._motor.crank_rad_s * self.settings.flag_delay_s
        return (seen_rad - math.radians(self.flag_offset_deg)) % math.tau

    # What really happens.

    def jam(self, jammed: bool = True) -> None:
        """The crank cannot move until `jam(False)`."""
        self._motor.jammed = jammed

    def slip(self, degrees: float) -> None:
        """The coupling slips: the crank falls behind the motor by this much. The encoder sees nothing."""
        self._motor.slip(math.radians(degrees))

    @property
    def feedback_pulses(self) -> int:
        """The motor's position in PUU since power-on. Unlike the monitor, it never wraps."""
        return round(self._core.feedback)

    @property
    def crank_deg(self) -> float:
        """Counts on past 360."""
        return math.degrees(self._motor.crank_rad)

    def record(self) -> Recording:
        """Notes the true motion at every step from now on, until `recording` is set to None."""
        self.recording = Recording(self.machine)
        return self.recording


def _signed(value: int, bits: int) -> int:
    return value - (value >> bits - 1 << bits)
