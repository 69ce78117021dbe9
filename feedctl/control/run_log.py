"""Turns successive readings of the PLC into the record of its runs."""

from typing import Any

from feedctl.control.events import Event
from feedctl.control.report import outcome
from feedctl.devices.plc_protocol import PlcStatus


class RunLog:
    """From one start or arm command on. Whole runs may begin and end between two readings."""

    def __init__(self, before: PlcStatus, command: Event) -> None:
        self._before, self._command = before, command
        self._by_input = command.kind == "arm"
        self._resumes = command.details["resumed"]
        self._in_run = command.kind == "start" and command.details["confirmed"]

    def events(self, plc: PlcStatus) -> list[Event]:
        before, self._before = self._before, plc
        events: list[Event] = []
        finished = max(_parked_pockets(plc) - _parked_pockets(before), 0) if self._by_input else 0
        for _ in range(finished):
            events += self._begin()
            count = self._command.details["cycles"]
            events.append(self._end(plc, cycles_done=count, cycles_asked=count, outcome="done", held=False))
        if plc.running or (not finished and plc.cycles_total != before.cycles_total):
            events += self._begin()
        if self._in_run and not plc.running:
            events.append(self._end(plc))
        if self._by_input and not (plc.armed or plc.running):
            self._by_input = False
            events.append(Event("disarm", who=self._command.who))
        return events

    def _begin(self) -> list[Event]:
        already, self._in_run = self._in_run, True
        if already or not self._by_input:
            return []
        details = self._command.details | {"by": "input", "confirmed": True, "resumed": self._resumes}
        return [Event("start", details, who="CYCLE START")]

    def _end(self, plc: PlcStatus, **details: Any) -> Event:
        self._in_run = False
        found = {
            "cycles_done": plc.cycles_done,
            "cycles_asked": plc.cycles_asked or None,
            "outcome": outcome(plc),
            "held": plc.held,
            "fault_code": plc.fault_code,
        } | details
        if plc.fault_code and found["outcome"]:  # even after the last cycle, the work is in doubt
            found["outcome"] = "interrupted"
        self._resumes = found["held"]
        return Event("rest", found, who=self._command.who)


def _parked_pockets(plc: PlcStatus) -> int:
    """The PLC counts a pocket with its last pulse, a moment before it ends the run."""
    return plc.pockets_total - (plc.running and 0 < plc.cycles_asked <= plc.cycles_done)
