"""Lets `feedctl bench` see that it is on the simulator, and do there what a technician would.

The simulated PLC answers one address that no real FBs has. A write is the name of an action, in ASCII.
A read gives the signature, whether the drive has physics, the outputs at the cell, and the crank's angle.
"""

import struct
from collections.abc import Callable
from functools import partial

from feedctl.sim.faults import Faults
from feedctl.sim.refusal import Refusal
from feedctl.sim.simulation import Simulation
from feedctl.sim.wire.rtu import Bank

ADDRESS = 0xF000
_SIGNATURE = b"feedctl1"
_ILLEGAL_VALUE = 3
_AFTER_THE_REPLY_S = 0.05


def with_hands(registers: Bank, simulation: Simulation, faults: Faults) -> Bank:
    switch = partial(setattr, simulation.wiring.switches)
    actions: dict[str, Callable[[], object]] = {
        "open-guard": faults.open_guard,
        "close-guard": faults.close_guard,
        "press-stop": faults.press_stop,
        "release-stop": faults.release_stop,
        "cycle-start-on": partial(switch, "cycle_start", True),
        "cycle-start-off": partial(switch, "cycle_start", False),
        "hold-on": faults.hold,
        "hold-off": faults.release_hold,
        "power-cycle plc": partial(faults.power_cycle, "plc"),
        "power-cycle drive": partial(faults.power_cycle, "drive"),
    }

    def read(address: int, count: int) -> list[int]:
        if address != ADDRESS:
            return registers.read(address, count)
        outputs = sum(on << bit for bit, on in enumerate(simulation.outputs))
        centidegrees = round(100 * simulation.drive.crank_deg) % 36_000
        words = [*struct.unpack(">4H", _SIGNATURE), simulation.settings.drive.physics, outputs, centidegrees]
        if count > len(words):
            raise Refusal(_ILLEGAL_VALUE)
        return words[:count]

    def write(address: int, words: list[int]) -> None:
        if address != ADDRESS:
            return registers.write(address, words)
        name = struct.pack(f">{len(words)}H", *words).decode(errors="replace").strip()
        if name not in actions:
            raise Refusal(_ILLEGAL_VALUE)
        return simulation.after(_AFTER_THE_REPLY_S, actions[name])

    return Bank(read, write)
