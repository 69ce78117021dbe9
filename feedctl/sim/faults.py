"""Everything that a test, or a person at the simulator's console, can do to the bench."""

from collections.abc import Callable
from typing import Literal

from feedctl.sim.simulation import Simulation
from feedctl.sim.wire.damage import USUAL_DELAYS_S, Fault, Injection

__all__ = ["Fault", "Faults"]

_START_PULSE_S = 0.05


class Faults:
    def __init__(self, bench: Simulation) -> None:
        self._bench = bench
        self._power_cuts = {"plc": 0, "drive": 0}

    def inject(
        self,
        fault: Fault | str,
        count: int | None = 1,
        *,
        station: int | None = None,
        delay_s: float | None = None,
    ) -> None:
        """Spoil the next `count` exchanges (None: all until `clear`), with any station or with one."""
        fault = Fault(fault)
        delay_s = USUAL_DELAYS_S.get(fault, 0.0) if delay_s is None else delay_s
        self._bench.wire.injections.append(Injection(fault, count, station, delay_s))

    def silence(self, station: int | None = None) -> None:
        """The station, or the whole bus, hears nothing until `clear`."""
        self.inject(Fault.LOST_REQUEST, None, station=station)

    def clear(self) -> None:
        """End what `inject` and `silence` began."""
        self._bench.wire.injections.clear()

    def on_request(self, hook: Callable[[bytes], object] | None) -> None:
        """Call `hook` with each request just before it is sent. What the hook does strikes that request."""
        self._bench.wire.on_request = hook

    def unplug(self) -> None:
        self._bench.sync()
        self._bench.wire.unplug()

    def plug(self) -> None:
        self._bench.wire.plugged = True

    def power_cycle(self, name: Literal["plc", "drive"]) -> None:
        """The device is dead for the boot time."""
        device = self._bench.plc if name == "plc" else self._bench.drive
        device.power_off()
        self._power_cuts[name] = cut = self._power_cuts[name] + 1

        def boot() -> None:
            if self._power_cuts[name] == cut:
                device.power_on()

        self._bench.after(self._bench.settings.boot_s, boot)

    def stop_plc(self) -> None:
        self._bench.plc.stop()

    def run_plc(self) -> None:
        self._bench.plc.run()

    @property
    def guard_closed(self) -> bool:
        return self._bench.wiring.switches.guard_closed

    @guard_closed.setter
    def guard_closed(self, on: bool) -> None:
        self._switch("guard_closed", on)

    @property
    def stop_released(self) -> bool:
        return self._bench.wiring.switches.stop_released

    @stop_released.setter
    def stop_released(self, on: bool) -> None:
        self._switch("stop_released", on)

    def open_guard(self) -> None:
        self.guard_closed = False

    def close_guard(self) -> None:
        self.guard_closed = True

    def press_stop(self) -> None:
        self.stop_released = False

    def release_stop(self) -> None:
        self.stop_released = True

    def cycle_start(self, seconds: float = _START_PULSE_S) -> None:
        """A pulse on the CYCLE START input."""
        self._switch("cycle_start", True)
        self._bench.after(seconds, lambda: self._switch("cycle_start", False))

    def hold(self) -> None:
        self._switch("hold", True)

    def release_hold(self) -> None:
        self._switch("hold", False)

    def lose_pulses(self, pulses: int) -> None:
        """The drive misses the next `pulses` that the PLC sends."""
        self._bench.sync()
        self._bench.pulses_to_lose += pulses

    def slip(self, deg: float) -> None:
        """The coupling slips: the crank falls this far behind the motor. Negative is ahead."""
        self._bench.drive.slip(deg)

    def jam(self) -> None:
        self._bench.drive.jam(True)

    def unjam(self) -> None:
        self._bench.drive.jam(False)

    def alarm(self, code: int) -> None:
        """The code as the drive shows it, which is hexadecimal: AL013 is 0x13."""
        self._bench.drive.raise_alarm(code)

    def _switch(self, name: str, on: bool) -> None:
        self._bench.sync()
        setattr(self._bench.wiring.switches, name, on)
