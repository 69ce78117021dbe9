"""The drive's parameters in RAM and in EEPROM."""

import math
from dataclasses import replace

from feedctl.config.machine import Machine
from feedctl.sim.drive.catalogue import BAUD_RATES, CATALOGUE, FRAMINGS
from feedctl.sim.drive.pulse_input import needs_high_speed
from feedctl.sim.drive.settings import DriveSettings


class Memory:
    def __init__(self, machine: Machine, settings: DriveSettings, factory: bool) -> None:
        top_rpm = max(10, min(round(machine.motor.max_rpm), 0xFFFF))
        speed_limit = replace(CATALOGUE["P1-55"], highest=top_rpm, factory=min(settings.rated_rpm, top_rpm))
        self.catalogue = CATALOGUE | {"P1-55": speed_limit}
        self.eeprom = self._factory_values() | ({} if factory else _commissioned(machine))
        self.eeprom_array = [0] * settings.array_size
        self.eeprom_writes = 0
        self.load()

    def load(self) -> None:
        """What a power-up leaves in RAM."""
        self.ram = dict(self.eeprom)
        self.at_power_up = dict(self.eeprom)
        self.array = list(self.eeprom_array)

    def __getitem__(self, name: str) -> int:
        """The value in force, which for some parameters is not the one that reads back."""
        return (self.at_power_up if self.catalogue[name].needs_power_cycle else self.ram)[name]

    def set(self, name: str, value: int, ram_only: bool) -> None:
        self.ram[name] = value
        if self.catalogue[name].stored and not ram_only:
            self.eeprom[name] = value
            self.eeprom_writes += 1

    def save_parameters(self) -> None:
        for name, value in self.ram.items():
            self.set(name, value, ram_only=False)

    def save_array(self) -> None:
        self.eeprom_array = list(self.array)
        self.eeprom_writes += len(self.array)

    def reset_to_factory(self) -> None:
        self.ram = self._factory_values()
        self.save_parameters()

    def _factory_values(self) -> dict[str, int]:
        return {name: parameter.factory for name, parameter in self.catalogue.items()}


def _commissioned(machine: Machine) -> dict[str, int]:
    drive = machine.drive
    return {
        "P1-00": 0x1002 if needs_high_speed(machine) else 0x0102,  # for SIGN high
        "P1-01": int(machine.playback == "cam"),
        "P1-37": drive.inertia_ratio_percent // 10,
        "P2-00": drive.position_gain_rad_s,
        "P2-02": drive.feed_forward_percent,
        "P2-03": drive.feed_forward_filter_ms,
        "P2-04": drive.speed_gain_rad_s,
        "P2-06": drive.speed_integral_rad_s,
        # The limit and emergency-stop inputs are unwired, so normally open.
        "P2-15": 0x122,
        "P2-16": 0x123,
        "P2-17": 0x121,
        "P2-35": _following_error_limit(machine),
        "P2-47": 0,
        "P2-70": machine.drive.overflow_bit << 2,
        "P3-00": drive.station,
        "P3-01": 0x0200 | BAUD_RATES.index(machine.link.baud),
        "P3-02": FRAMINGS.index(machine.link.framing),
        "P3-05": 1,
    }


def _following_error_limit(machine: Machine) -> int:
    """In encoder counts, by the rule in the commissioning guide."""
    drive, motor = machine.drive, machine.motor
    gain = drive.position_gain_rad_s
    lag_s = (1.5 - drive.feed_forward_percent / 100) / gain
    lag_s += (drive.moving_average_ms + 1.5 * drive.low_pass_ms) / 1000
    inertia = motor.rotor_inertia_kg_m2 * (1 + drive.inertia_ratio_percent / 100)
    yielding_rad = motor.peak_torque_nm / (inertia * drive.speed_gain_rad_s * gain)
    turns = lag_s * motor.max_rpm / 60 + yielding_rad / math.tau + machine.transmission.gear_ratio / 180
    return min(round(1_280_000 * turns), CATALOGUE["P2-35"].highest)
