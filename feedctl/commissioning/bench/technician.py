"""Who works the switches: a person, or the simulator itself."""

import asyncio
import struct
from collections.abc import Awaitable, Callable, Mapping
from typing import Protocol, Self

from feedctl.bus.errors import NoReplyError, RejectedError
from feedctl.bus.link import Link, Station
from feedctl.devices.check_protocol import Action

_INSTRUCTIONS: dict[Action, str] = {
    "open-guard": "Open the guard, and leave it open. Keep your hands out of the machine.",
    "close-guard": "Close the guard.",
    "press-stop": "Press the stop button, and keep it pressed.",
    "release-stop": "Release the stop button.",
    "cycle-start-on": "Switch the CYCLE START input on, and leave it on. The crank may start to turn.",
    "cycle-start-off": "Switch the CYCLE START input off.",
    "hold-on": "Switch the HOLD input on, and leave it on.",
    "hold-off": "Switch the HOLD input off.",
    "power-cycle plc": "Switch the PLC off until its lamps are dark. Then switch it on again.",
    "power-cycle drive": "Switch the drive off until its display is dark. Then switch it on again.",
}
# The simulator answers this address at the PLC's station. No real PLC has it.
_HANDS, _SIGNATURE = 0xF000, b"feedctl1"
_PHYSICS, _OUTPUTS, _CENTIDEGREES = 4, 5, 6  # the words after the signature


class Terminal(Protocol):
    def say(self, text: str) -> None: ...

    async def confirms(self, question: str) -> bool:
        """Asks the person, whatever options were given."""


class Person:
    patience_s = 120.0

    def __init__(self, terminal: Terminal) -> None:
        self._terminal = terminal

    async def do(self, action: Action) -> None:
        self._terminal.say(_INSTRUCTIONS[action])

    async def saw_forward_turn(self, motion: Callable[[], Awaitable[object]]) -> bool:
        self._terminal.say("Watch which way the crank turns.")
        await asyncio.sleep(3)
        await motion()
        return await self._terminal.confirms("Did the crank turn in its working direction?")

    async def sees_outputs(self, levels: Mapping[str, bool]) -> bool:
        on = ", ".join(name.upper() for name, level in levels.items() if level)
        return await self._terminal.confirms(f"Does the CNC see 24 V on {on}, and on no other output?")


class SimulatedHands:
    def __init__(self, link: Link, station: Station, has_physics: bool) -> None:
        self.patience_s = 10.0
        self.has_physics = has_physics
        self._link, self._station = link, station

    @classmethod
    async def find(cls, link: Link, station: Station) -> Self | None:
        """None on real devices. It only reads."""
        try:
            words = await link.read(station, _HANDS, _CENTIDEGREES + 1)
        except (RejectedError, NoReplyError):
            return None
        is_simulator = struct.pack(">4H", *words[:_PHYSICS]) == _SIGNATURE
        return cls(link, station, bool(words[_PHYSICS])) if is_simulator else None

    async def do(self, action: Action) -> None:
        text = action.encode().ljust(len(action) + len(action) % 2)
        await self._link.write(self._station, _HANDS, struct.unpack(f">{len(text) // 2}H", text))

    async def saw_forward_turn(self, motion: Callable[[], Awaitable[object]]) -> bool:
        before = await self._word(_CENTIDEGREES)
        await motion()
        return 0 < (await self._word(_CENTIDEGREES) - before) % 36_000 < 18_000

    async def sees_outputs(self, levels: Mapping[str, bool]) -> bool:
        return await self._word(_OUTPUTS) == sum(level << bit for bit, level in enumerate(levels.values()))

    async def _word(self, index: int) -> int:
        return (await self._link.read(self._station, _HANDS, index + 1))[index]
