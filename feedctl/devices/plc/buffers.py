"""The two table buffers: writing one, committing it, and proving that the active one is unchanged."""

import math
from collections.abc import Sequence

from feedctl.bus.frames import from_words
from feedctl.bus.link import Link
from feedctl.config.machine import Machine
from feedctl.devices.plc import program_1
from feedctl.devices.plc import registers as reg
from feedctl.devices.plc.connection import PlcConnection
from feedctl.devices.plc.status import active_buffer, table_key
from feedctl.devices.plc.table import EXTENSION_WORDS, Header, StoredTable, encode, needs_program_2
from feedctl.devices.plc_protocol import PlcStatus, TableInfo, Tick
from feedctl.errors import DeviceError, RefusedError
from feedctl.recipe import Recipe


def _no_tick() -> None:
    pass


class PlcBuffers(PlcConnection):
    def __init__(self, link: Link, machine: Machine) -> None:
        super().__init__(link, machine)
        self._proved: tuple[int | None, StoredTable] | None = None  # the last read-back, with its key
        self._sealed = False

    def checksum_of(self, recipe: Recipe) -> str:
        return f"{recipe.checksum:08x}"

    def table_of(self, recipe: Recipe) -> TableInfo:
        return encode(recipe).info()

    def frames_for(self, table: Recipe | TableInfo) -> int:
        points = table.points if isinstance(table, TableInfo) else len(table.forward_hz)
        return (
            math.ceil(min(reg.HEADER_WORDS + 4 * points, reg.BUFFER_WORDS) / self._machine.plc.max_words) + 1
        )

    def require_fit(self, recipe: Recipe) -> None:
        encode(recipe)
        if self.program == 1 and needs_program_2(recipe):
            kind = "swings" if recipe.swings else "does not begin at the dead centre"
            raise program_1.refusal(f"'{recipe.name}' {kind}. That")
        peak_hz, identity = max(recipe.forward_hz + recipe.return_hz), self._identity
        if identity and peak_hz > identity.max_pulse_hz:
            raise RefusedError(
                f"'{recipe.name}' needs {peak_hz} pulses a second, but this PLC (FBs-{identity.cpu}) sends "
                f"at most {identity.max_pulse_hz}. Correct plc.max_pulse_hz, and plan again."
            )

    async def table(self, status: PlcStatus) -> TableInfo:
        return (await self._read_table(active_buffer(status), reg.HEADER_WORDS)).info()

    async def read_back(self, status: PlcStatus, tick: Tick = _no_tick) -> TableInfo:
        buffer = active_buffer(status)
        header = Header.from_words(await self.read_buffer(buffer, reg.HEADER_WORDS))
        stored = await self._read_table(buffer, header.buffer_words, tick)
        if not stored.is_whole:
            self._note_proof(None)
            raise RefusedError(
                "The table in the PLC is damaged. Next: `feedctl push PROFILE`.", "table_damaged"
            )
        self._note_proof((status.table_key, stored))
        return stored.info()

    async def holds(self, status: PlcStatus, recipe: Recipe, tick: Tick) -> bool:
        wanted, buffer = encode(recipe), active_buffer(status)
        same = bool(buffer) and await self._read_table(buffer, len(wanted.buffer), tick) == wanted
        self._note_proof((status.table_key, wanted) if same else None)
        return same

    async def stage(self, status: PlcStatus, recipe: Recipe, tick: Tick) -> None:
        stored, spare = encode(recipe), _spare_buffer(status)
        await self.write_buffer(spare, stored.buffer, tick)
        await self._link.write(self.station, reg.EXTENSIONS[spare], stored.extension)
        tick()
        if await self._read_table(spare, len(stored.buffer), tick) != stored:
            raise DeviceError("The table read back from the PLC differs from what was sent. Push again.")

    async def commit(self, status: PlcStatus, recipe: Recipe) -> PlcStatus:
        stored, spare = encode(recipe), _spare_buffer(status)
        wanted = spare, stored.header.checksum
        await self._write("commit", [spare])
        after = await self._look_until(lambda now: (now["active_buffer"], now["active_checksum"]) == wanted)
        if not after:
            raise DeviceError("The PLC did not take the new table. Check that it is in RUN, and push again.")
        self._note_proof((table_key(*wanted), stored))
        if self.program == 1:  # program 2 does this itself
            await self._write("cycles_asked", [0, 0])
            return await self.status()
        return after.status()

    async def seal(self) -> None:
        self._sealed = self._proved is not None and await self._is_unchanged(self._proved[1])

    async def is_sealed(self, status: PlcStatus) -> bool:
        if not (self._sealed and self._proved and self._proved[0] == status.table_key):
            return False
        # A restart that shows during the check breaks the seal too.
        self._sealed = await self._is_unchanged(self._proved[1]) and self._sealed
        return self._sealed

    async def read_buffer(self, buffer: int, count: int, tick: Tick = _no_tick) -> list[int]:
        words: list[int] = []
        while len(words) < count:
            size = min(self._machine.plc.max_words, count - len(words))
            words += await self._link.read(self.station, reg.BUFFERS[buffer] + len(words), size)
            tick()
        return words

    async def write_buffer(self, buffer: int, words: Sequence[int], tick: Tick = _no_tick) -> None:
        size = self._machine.plc.max_words
        for at in range(0, len(words), size):
            await self._link.write(self.station, reg.BUFFERS[buffer] + at, words[at : at + size])
            tick()

    async def _active_table(self, status: PlcStatus) -> StoredTable:
        if self._proved is None or self._proved[0] != status.table_key:
            await self.read_back(status)
        assert self._proved
        return self._proved[1]

    async def _read_table(self, buffer: int, words: int, tick: Tick = _no_tick) -> StoredTable:
        rows = await self.read_buffer(buffer, words, tick)
        extension = await self._link.read(self.station, reg.EXTENSIONS[buffer], EXTENSION_WORDS)
        tick()
        return StoredTable(rows, extension)

    async def _is_unchanged(self, stored: StoredTable) -> bool:
        """Program 2 adds up its active buffer on request. Program 1's must be read again."""
        words = stored.buffer
        if self.program == 1:
            return await self.read_buffer(active_buffer(await self.status()), len(words)) == words
        parts = [
            from_words(words[at : at + reg.SUM_WORDS]) for at in range(0, reg.BUFFER_WORDS, reg.SUM_WORDS)
        ]
        after = await self._command(reg.Command.SUM, lambda _: [len(part) or 1 for part in parts])
        return not after.status().moving and all(
            after.words[name] == sum(part) % 2**32 for name, part in zip(reg.SUMS, parts, strict=True) if part
        )

    def _note_proof(self, proof: tuple[int | None, StoredTable] | None) -> None:
        self._sealed &= proof == self._proved
        self._proved = proof

    def _note_restart(self) -> None:
        self._sealed = False


def _spare_buffer(status: PlcStatus) -> int:
    return 2 if active_buffer(status) == 1 else 1
