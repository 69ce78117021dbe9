"""The whole machine: PLC, drive and wire, on one clock."""

import asyncio
import math
from collections import deque
from collections.abc import Callable

from feedctl.config.machine import Machine
from feedctl.sim.agenda import Agenda
from feedctl.sim.drive import SimulatedDrive
from feedctl.sim.plc import SimulatedPlc
from feedctl.sim.plc.port import Port
from feedctl.sim.settings import Settings
from feedctl.sim.wire.pair import Frame, Wire
from feedctl.sim.wire.serial_settings import SerialSettings
from feedctl.sim.wire.slaves import DriveSlave, PlcSlave
from feedctl.sim.wiring import CellOutputs, Wiring

_LONGEST_DRIVE_STEP_S = 0.001


class Simulation:
    """Stands still until `advance_to` is called, or until it is told to `follow` an event loop.

    While it follows one, looking at `time`, `plc` or `drive` from that loop first brings it up to date.
    """

    def __init__(self, machine: Machine, listing: str, settings: Settings, factory: bool) -> None:
        self.machine, self.listing, self.settings = machine, listing, settings
        self.line = SerialSettings(machine.link.baud, machine.link.framing)
        self.pulses_sent = 0
        self.pulses_to_lose = 0  # the next ones that the PLC sends do not reach the drive
        self.after_scan: Callable[[float, CellOutputs], None] | None = None  # the cell, with the time
        self._plc = SimulatedPlc(settings, machine.plc.max_pulse_hz)
        self._drive = SimulatedDrive(machine, settings.drive, factory)
        self._drive.flag_offset_deg = settings.flag_offset_deg
        self.wiring = Wiring(settings, self._plc.cpu, machine.plc.model)
        self._agenda = Agenda()
        self.plc_slave = PlcSlave(self._plc, settings)
        stations = self.plc_slave, DriveSlave(self._drive, settings)
        self.wire = Wire(self._agenda, list(stations), settings.baud_timing)
        self._steps, self._steps_in_scan = 0, math.ceil(settings.scan_s / _LONGEST_DRIVE_STEP_S - 1e-9)
        self._step_s = settings.scan_s / self._steps_in_scan
        self._advancing = self._on_flag = False
        self._loop: asyncio.AbstractEventLoop | None = None
        self._loop_offset, self._longest_leap_s = 0.0, math.inf
        self._timer: asyncio.TimerHandle | None = None
        if not factory:
            self.set_plc_port()
            self.load_plc_program()

    @property
    def time(self) -> float:
        self.sync()
        return self._agenda.now

    @property
    def plc(self) -> SimulatedPlc:
        self.sync()
        return self._plc

    @property
    def drive(self) -> SimulatedDrive:
        self.sync()
        return self._drive

    @property
    def outputs(self) -> CellOutputs:
        """The handshake, as the cell sees it."""
        return self.wiring.outputs(self.plc.memory.y)

    @property
    def frames(self) -> deque[Frame]:
        """The latest frames, as their senders put them on the wire."""
        self.sync()
        return self.wire.log

    def set_plc_port(self) -> None:
        """Set the PLC's port as the machine file asks, as a technician does in WinProladder."""
        link = self.machine.link
        self.plc.port = Port(self.machine.plc.station, link.baud, link.framing, modbus=True)

    def load_plc_program(self) -> None:
        """Download the listing and put the PLC in RUN."""
        self.plc.load(self.listing)
        self.plc.run()

    def send(self, data: bytes, line: SerialSettings | None = None) -> None:
        """The host writes to the wire."""
        self.sync()
        self.wire.send(data, line or self.line)
        self._set_timer()

    def after(self, seconds: float, action: Callable[[], object]) -> None:
        self._agenda.at(self.time + seconds, action)
        self._set_timer()

    def advance_to(self, time: float) -> None:
        self._advancing = True
        try:
            while (due := self._agenda.next_time) is not None and due <= time:
                self._scan_until(due)
                self._agenda.do_next()
            self._scan_until(time)
            self._agenda.now = max(self._agenda.now, time)
        finally:
            self._advancing = False

    def follow(self, loop: asyncio.AbstractEventLoop, longest_leap_s: float = math.inf) -> None:
        """From now on, time passes as it does on the loop's clock, but for stalls beyond the longest leap."""
        self._longest_leap_s = longest_leap_s
        if loop is not self._loop:
            self._loop, self._loop_offset, self._timer = loop, loop.time() - self._agenda.now, None
            self._set_timer()

    def sync(self) -> None:
        """Catch up with the loop. From another thread, or once the loop has ended, this does nothing."""
        if self._advancing or not self._loop or self._loop is not _running_loop():
            return
        time = self._loop.time() - self._loop_offset
        if (stall_s := time - self._agenda.now - self._longest_leap_s) > 0:
            self._loop_offset += stall_s
            time -= stall_s
        self.advance_to(time)

    def _set_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
        due = self._agenda.next_time
        if due is not None and self._loop and not self._loop.is_closed():
            self._timer = self._loop.call_at(due + self._loop_offset, self._wake, due)

    def _wake(self, due: float) -> None:
        self.advance_to(due)
        self._set_timer()

    def _scan_until(self, time: float) -> None:
        """The pulses and the drive go on between scans, in steps of their own."""
        step_s, steps_in_scan = self._step_s, self._steps_in_scan
        if (end := int(time / step_s + 1e-6) - steps_in_scan + 1) <= self._steps:
            return
        plc, drive, scan_s = self._plc, self._drive, self.settings.scan_s
        x, switches = plc.memory.x, self.wiring.switches
        guard, stop, servo, flag, cycle_start, hold = self.wiring.inputs(plc.listing or self.listing)
        on_flag = drive.at_home_flag
        if self._on_flag and not on_flag:  # a slip has moved the crank
            plc.input_fell(flag, ((self._steps - 1) % steps_in_scan + 1) * step_s)
        for step in range(self._steps, end):
            self._steps += 1
            scans, since_scan = divmod(step, steps_in_scan)
            if not since_scan:
                x[guard], x[stop] = switches.guard_closed, switches.stop_released
                x[cycle_start], x[hold] = switches.cycle_start, switches.hold
                x[servo], x[flag] = drive.servo_ready, on_flag
                plc.scan()
                if self.after_scan:
                    self.after_scan((scans + 1) * scan_s, self.wiring.outputs(plc.memory.y))
            pulses = plc.output.run(step_s)
            self.pulses_sent += pulses
            if self.pulses_to_lose:
                lost = min(pulses, self.pulses_to_lose)
                self.pulses_to_lose, pulses = self.pulses_to_lose - lost, pulses - lost
            drive.step(step_s, pulses)
            was_on_flag, on_flag = on_flag, drive.at_home_flag
            if was_on_flag and not on_flag:
                plc.input_fell(flag, (since_scan + 1) * step_s - min(drive.off_flag_s, step_s))
        self._on_flag = on_flag


def _running_loop() -> asyncio.AbstractEventLoop | None:
    try:
        return asyncio.get_running_loop()
    except RuntimeError:
        return None
