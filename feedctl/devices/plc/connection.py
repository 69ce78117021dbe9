"""The PLC's registers by name, and the protocol by which it takes a command."""

import asyncio
import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from feedctl.bus.errors import NoReplyError
from feedctl.bus.link import Link, Priority, Station
from feedctl.config.machine import Machine
from feedctl.devices.plc import program_1
from feedctl.devices.plc import registers as reg
from feedctl.devices.plc.status import StatusBlock
from feedctl.devices.plc_protocol import PlcStatus, StartPermit
from feedctl.errors import DeviceError

_RUN_STATE, _OS_VERSION, _CPU_MODEL = 4139, 4157, 4167
_CPUS = {0: ("MA", 100_000), 1: ("MC", 200_000), 2: ("MN", 921_600)}
# The program acts on a write in its next scan. Look this often before concluding that it has not.
_LOOKS, _LOOK_PAUSE_S = 4, 0.01
_RECENT_S = 0.25  # a status of this age still leaves a command most of its life
_STATUS_WORDS = reg.size(reg.STATUS | reg.SUMS)


@dataclass(frozen=True)
class PlcIdentity:
    in_run: bool
    os_version: int
    cpu: str
    max_pulse_hz: int


class PlcConnection:
    def __init__(self, link: Link, machine: Machine) -> None:
        self.station = Station("PLC", machine.plc.station, reg.start(reg.STATUS))
        self.program = reg.PROGRAM_VERSION  # as the last status showed it
        self._link, self._machine = link, machine
        self._identity: PlcIdentity | None = None
        self._recent: tuple[float, StatusBlock] | None = None
        self._one_command = asyncio.Lock()
        self._sequence: int | None = None  # of the last command, while the PLC has taken no other

    async def identify(self) -> PlcIdentity:
        words = await self._link.read(self.station, _RUN_STATE, _CPU_MODEL - _RUN_STATE + 1)
        cpu, max_pulse_hz = _CPUS.get(words[-1] >> 8, ("unknown", 0))
        self._identity = PlcIdentity(bool(words[0] & 1), words[_OS_VERSION - _RUN_STATE], cpu, max_pulse_hz)
        return self._identity

    async def describe(self) -> str:
        if not (identity := await self.identify()).in_run:
            raise _stopped_error()
        return f"FBs-{identity.cpu}"

    async def require_run(self) -> None:
        if not (await self._link.read(self.station, _RUN_STATE, 1))[0] & 1:
            raise _stopped_error()

    async def program_version(self) -> int:
        return (await self._link.read(self.station, reg.start(reg.STATUS), 1))[0]

    async def status(self) -> PlcStatus:
        return (await self.status_block()).status()

    async def status_block(self) -> StatusBlock:
        began = asyncio.get_running_loop().time()
        block = StatusBlock(await self._link.read(self.station, reg.start(reg.STATUS), _STATUS_WORDS))
        self.program, self._recent = block.program, (began, block)
        return block

    async def _recent_block(self) -> StatusBlock:
        """The last reading, if this driver has written nothing since and it is recent. It saves a frame."""
        if self._recent and asyncio.get_running_loop().time() - self._recent[0] < _RECENT_S:
            return self._recent[1]
        return await self.status_block()

    async def _command(
        self,
        command: reg.Command,
        argument: Callable[[StatusBlock], Sequence[int]],
        permit: StartPermit | None = None,
    ) -> StatusBlock:
        """Send a command once. Whether it arrived is settled by the PLC's state, not by the reply."""
        async with self._one_command:
            before = await self._recent_block()
            if before.words["acknowledged"] != self._sequence:
                self._note_restart()
            sequence = self._sequence = before.words["acknowledged"] % 0x7FFF + 1
            seen = permit.seen.interruptions if permit else before.words["interruptions"]
            if before.program == 1:
                address = program_1.COMMAND_ADDRESS
                padded = [*argument(before), *[0] * program_1.ARGUMENT_WORDS]
                words = [*padded[: program_1.ARGUMENT_WORDS], seen, command, sequence]
            else:
                address = reg.start(reg.COMMAND)
                head = {"sequence": sequence, "command": command, "clock_seen": before.words["clock"]}
                words = [*reg.pack(reg.COMMAND, head | {"interruptions_seen": seen}), *argument(before)]
            try:
                with contextlib.suppress(NoReplyError):
                    unless = permit.withdrawn if permit else None
                    await self._link.write(self.station, address, words, attempts=1, unless=unless)
            finally:
                self._recent = None
            if after := await self._look_until(lambda now: now["acknowledged"] == sequence):
                return after
        raise DeviceError(
            f"The {command.name} command did not reach the PLC, and was not repeated. "
            "Give it again. If this happens often, run `feedctl doctor`."
        )

    def _note_restart(self) -> None:
        """The PLC has restarted since this driver's last command, or has taken another's."""

    async def _look_until(self, condition: Callable[[dict[str, int]], bool]) -> StatusBlock | None:
        for _ in range(_LOOKS):
            if condition((block := await self.status_block()).words):
                return block
            await asyncio.sleep(_LOOK_PAUSE_S)
        return None

    async def _write(self, name: str, words: Sequence[int], priority: Priority = Priority.NORMAL) -> None:
        try:
            await self._link.write(self.station, reg.SYMBOLS[name].wire_address, words, priority=priority)
        finally:
            self._recent = None


def _stopped_error() -> DeviceError:
    return DeviceError("The PLC is in STOP. Put it in RUN with WinProladder.")
