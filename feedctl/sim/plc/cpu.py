"""The PLC itself: power, RUN and STOP, and the housekeeping around each scan."""

from collections import Counter

from feedctl.sim.plc import tables
from feedctl.sim.plc.compiler import compile_listing
from feedctl.sim.plc.memory import Memory
from feedctl.sim.plc.port import Port, read_port, write_port
from feedctl.sim.plc.positioning import Positioning
from feedctl.sim.plc.program import Program
from feedctl.sim.plc.source import parse
from feedctl.sim.settings import Settings

# Model: its code in R4167, and its highest pulse rate.
_CPUS = {"MA": (0, 20_000), "MC": (1, 200_000), "MN": (2, 921_600)}
_HALT, _FIRST_SCAN, _RUNNING = 1912, 1924, 1926  # M
_POWER_UPS, _SCAN_TIMES, _STATUS, _MILLISECONDS, _OS, _MODEL = 4057, 4136, 4139, 4151, 4157, 4167  # R


class SimulatedPlc:
    """As delivered: powered, in STOP, with no program, and speaking FATEK's protocol."""

    def __init__(self, settings: Settings, max_pulse_hz: int = 921_600) -> None:
        self.memory = Memory()
        self.powered = False
        # Overflows, divisions by zero and bad indexes: a sound program leaves this empty.
        self.slips: Counter[str] = Counter()
        self._settings = settings
        smallest = next(name for name, (_, limit) in _CPUS.items() if limit >= max_pulse_hz)
        self.cpu = smallest if settings.cpu == "auto" else settings.cpu
        self._model, limit = _CPUS[self.cpu]
        self.output = Positioning(self.memory, settings, limit)
        self.listing = ""
        self._program: Program | None = None
        self._run_at_power_up = False
        self._scan_us = round(settings.scan_s * 1e6)
        self._time_us = 0
        self._tenth_second_ms = round(settings.tenth_second_s * 1000)
        self.port = Port()
        self.power_on()

    @property
    def running(self) -> bool:
        return self._program is not None

    @property
    def port(self) -> Port:
        return read_port(self.memory.r, self._settings.plc_port)

    @port.setter
    def port(self, port: Port) -> None:
        write_port(self.memory.r, self._settings.plc_port, port)

    def load(self, listing: str) -> None:
        """Download a program, which leaves the PLC in STOP."""
        compile_listing(listing, self._settings.idle_outputs_hold, self._settings.writes_in_mid_scan)
        self.stop()
        self.output.moves = tables.install(parse(listing)[1], self.memory)
        self.listing = listing

    def run(self) -> None:
        self._run_at_power_up = True
        if self.running or not self.powered:
            return
        self.memory.clear_volatile()
        self.output.reset()
        self._program = Program(self.listing, self.memory, self.output, self._settings, self.slips)
        self.memory.arriving = [] if self._settings.writes_in_mid_scan else None
        self.memory.m[_FIRST_SCAN] = self.memory.m[_RUNNING] = self.memory.r[_STATUS] = 1
        self.memory.r[_SCAN_TIMES : _SCAN_TIMES + 3] = [round(self._scan_us / 1000)] * 3

    def stop(self) -> None:
        """Memory stays as the last scan left it, and the port is still served."""
        self._run_at_power_up = False
        self._halt()

    def power_off(self) -> None:
        self._halt()
        self.powered = False

    def power_on(self) -> None:
        if self.powered:
            return
        self.powered = True
        self.memory.clear_volatile()
        self.output.reset(power_up=True)
        r = self.memory.r
        r[_POWER_UPS] = r[_POWER_UPS] + 1 & 0xFFFF
        r[_OS], r[_MODEL] = int(str(self._settings.os_version), 16), self._model << 8
        if self._run_at_power_up:
            self.run()

    def scan(self) -> None:
        """Execute the program once, on the inputs in `memory.x`."""
        if self._program is None:
            return
        m, tenth = self.memory.m, self._tenth_second_ms
        self._time_us += self._scan_us
        ms = self._time_us // 1000
        self.memory.r[_MILLISECONDS] = ms & 0xFFFF
        m[1920:1924] = ms % 10 < 5, ms % tenth < tenth / 2, ms % 1000 < 500, ms % 60_000 < 30_000
        self._program.timer.time_us = self._time_us
        self._program.scan()
        m[_FIRST_SCAN] = 0
        if m[_HALT]:
            self._halt()

    def input_fell(self, number: int, after_scan_s: float) -> None:
        """Runs the input's interrupt routine, if it has one. The next scan sees the input as usual."""
        if self._program and self._settings.input_interrupts:
            self._program.timer.time_us = self._time_us + after_scan_s * 1e6
            if routine := self._program.on_falling_edge.get(number):
                routine()

    def _halt(self) -> None:
        self._program = self.memory.arriving = None
        self.output.reset()
        self.memory.m[_RUNNING] = self.memory.r[_STATUS] = 0
        self.memory.areas["Y"][:] = [0] * 256
