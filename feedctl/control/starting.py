"""Starting and arming: the checks, then the command."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

from feedctl.control.controller import Progress
from feedctl.control.events import Event, Recorder
from feedctl.control.hardware import Hardware
from feedctl.control.loading import ticker
from feedctl.control.monitor import Monitor
from feedctl.control.mover import Mover
from feedctl.control.notebook import Note
from feedctl.control.permit import Permit
from feedctl.control.position import Datum, find_datum, settled
from feedctl.control.proof import Proof, Prover
from feedctl.control.refusals import refusal
from feedctl.control.report import cycles_left, why_not_start
from feedctl.control.run_log import RunLog
from feedctl.control.run_watch import RunWatch
from feedctl.control.tracking import LinkTiming
from feedctl.devices.plc_protocol import PlcStatus, StartPermit, TableInfo

log = logging.getLogger("feedctl.axis")


@dataclass(frozen=True)
class Order:
    """The arguments of `Controller.start` or `Controller.arm`."""

    arm: bool
    cycles: int | None
    checksum: str | None
    override_percent: int | None = None
    resume: bool = False


@dataclass(frozen=True)
class _Ready:
    plc: PlcStatus
    proof: Proof
    datum: Datum
    note: Note


class Starter:
    def __init__(
        self,
        hardware: Hardware,
        monitor: Monitor,
        prover: Prover,
        mover: Mover,
        record: Recorder,
        veto: Callable[[], str | None],
    ) -> None:
        self._hardware, self._monitor, self._prover, self._mover = hardware, monitor, prover, mover
        self._record, self._veto = record, veto
        self._timing = LinkTiming()

    async def start(
        self, order: Order, permit: Permit, seen: PlcStatus, still_current: bool, progress: Progress
    ) -> None:
        """`seen` is the PLC's state at the request. It is `still_current` unless the request had to wait."""
        if order.arm:
            self._hardware.plc.require_handshake()
        ready = await self._check_quickly(order, seen) if still_current else None
        if ready is None:
            self._monitor.resume()
            ready = await self._check_fully(order, permit, seen, progress)
        await self._command(order, permit, seen, ready)

    async def _check_quickly(self, order: Order, plc: PlcStatus) -> _Ready | None:
        """None if anything is not as it was proved. The full check then says what."""
        hardware, prover = self._hardware, self._prover
        if prover.proof is None or self._veto() or self._monitor.unfinished:
            return None
        await hardware.plc.require_run()
        note = await hardware.notebook.read()
        if why_not_start(plc, note.is_homed(plc), order.arm) or (proof := await prover.sealed(plc)) is None:
            return None
        _require_match(order, plc, proof.table)
        if await hardware.drive.alarm():
            return None
        sample = await hardware.drive.sample()
        if not await prover.is_prepared(proof, plc, sample):
            return None
        datum = await find_datum(hardware, note, sample, plc, proof.table, proof.course)
        return None if datum is None else _Ready(plc, proof, datum, note)

    async def _check_fully(self, order: Order, permit: Permit, seen: PlcStatus, progress: Progress) -> _Ready:
        hardware, prover = self._hardware, self._prover
        plc = await self._require_startable(order)
        table = await self._monitor.table(plc)
        assert table is not None
        if plc.table_key != seen.table_key:
            raise refusal("other_table", name=table.name, checksum=table.checksum)
        _require_match(order, plc, table)

        def step(done: int, total: int) -> None:
            # An expired request still finishes the proof, so that the next one need not wait for it.
            permit.require(in_time=not prover.ahead_of_time)
            permit.renew()
            progress(done, total)

        permit.renew()
        proof = await prover.sealed(plc) or await prover.read_back(plc, ticker(prover.frames(table), step))
        for warning in await prover.check_settings(proof.table):
            log.warning("Warning: %s", warning)
        permit.renew()
        note, datum = await hardware.notebook.read(), None
        for look in (hardware.drive.sample, lambda: settled(hardware.drive)):
            datum = datum or await find_datum(hardware, note, await look(), plc, proof.table, proof.course)
        if datum is None:
            await self._require_startable(order)  # a servo that has just gone off explains it
            await hardware.plc.trip("position_lost")
            self._monitor.note_change()
            await self._require_startable(order)
            raise refusal("not_homed")
        await prover.prepare(proof, plc)
        permit.renew()
        return _Ready(await self._monitor.plc_status(), proof, datum, note)

    async def _require_startable(self, order: Order) -> PlcStatus:
        while True:
            plc, _ = await self._monitor.require()
            homed = (await self._hardware.notebook.read()).is_homed(plc)
            if reason := why_not_start(plc, homed, order.arm):
                raise reason
            if veto := self._veto():
                raise refusal("machine_file_changed", reason=veto)
            if not self._mover.watching:
                return plc
            await self._mover.finished(even_if_armed=True)  # its last check may yet latch a fault

    async def _command(self, order: Order, permit: Permit, seen: PlcStatus, ready: _Ready) -> None:
        hardware, table = self._hardware, ready.proof.table
        resume = order.resume or (ready.plc.held and order.cycles is None and cycles_left(ready.plc) > 0)
        cycles = table.pocket_cycles if order.cycles is None else order.cycles
        if resume:
            cycles = ready.plc.cycles_asked if order.arm else cycles_left(ready.plc)
        if resume and order.arm and not order.resume and cycles != table.pocket_cycles:
            # The PLC keeps one count, so every later CYCLE START would run the held run's.
            raise refusal("held_run", cycles=cycles)
        permit.require()
        if order.override_percent is not None and order.override_percent != ready.plc.override:
            await hardware.plc.set_override(order.override_percent)

        async def command(start: StartPermit) -> PlcStatus:
            return await (hardware.plc.arm if order.arm else hardware.plc.run)(cycles, start, resume)

        def watch(event: Event) -> RunWatch:
            self._timing.recall(ready.note)
            gains, runs = self._prover.gains, RunLog(ready.plc, event)
            return RunWatch(
                hardware, self._monitor, self._timing, ready.proof, gains, ready.datum, runs, self._record
            )

        details = {"profile": table.name, "checksum": table.checksum, "cycles": cycles or None}
        event = Event("arm" if order.arm else "start", details | {"resumed": resume})
        await self._mover.begin(command, permit, seen, event, watch)


def _require_match(order: Order, plc: PlcStatus, table: TableInfo) -> None:
    if order.checksum is not None and order.checksum.lower() != table.checksum:
        raise refusal("other_table", name=table.name, checksum=table.checksum)
    if order.resume and not cycles_left(plc):
        raise refusal("nothing_to_resume")
