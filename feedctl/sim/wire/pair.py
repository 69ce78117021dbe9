"""The RS-485 pair. Every station hears every frame, and tells frames apart only by the pauses."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

from feedctl.sim.agenda import Agenda
from feedctl.sim.wire.damage import Fault, Injection, damaged
from feedctl.sim.wire.serial_settings import SerialSettings
from feedctl.sim.wire.slaves import Slave

_LOG_LENGTH = 10_000
_LONGEST_FRAME = 512
_ROUNDING_S = 1e-7
_BACKLOG_PAUSE_S = 0.02  # between the requests that a gateway sends after a stall


class Host(Protocol):
    def receive(self, data: bytes) -> None: ...

    def unplugged(self) -> None: ...


@dataclass(frozen=True)
class Frame:
    start: float
    end: float
    from_host: bool
    data: bytes


@dataclass
class _Receiver:
    station: Slave
    heard: bytes | None = None  # None: nothing that could be a request
    quiet_since: float = -math.inf
    bursts: int = 0
    delivered_at: float = 0.0  # its last reply: a late one holds back those after it


@dataclass
class _Stall:
    hosts: list[Host]  # the connections that it holds up
    next_release: float


class Wire:
    def __init__(self, agenda: Agenda, stations: list[Slave], baud_timing: bool) -> None:
        self.log: deque[Frame] = deque(maxlen=_LOG_LENGTH)
        self.answered: deque[bytes] = deque(maxlen=_LOG_LENGTH)  # the requests that a station acted on
        self.hosts: list[Host] = []
        self.injections: list[Injection] = []
        self.on_request: Callable[[bytes], object] | None = None
        self.plugged = True
        self._agenda, self._baud_timing = agenda, baud_timing
        self._receivers = [_Receiver(station) for station in stations]
        self._host_free_at = 0.0
        self._stall: _Stall | None = None

    def unplug(self) -> None:
        self.plugged = False
        hosts, self.hosts = self.hosts, []
        for host in hosts:
            host.unplugged()

    def send(self, data: bytes, serial: SerialSettings) -> None:
        """The host writes."""
        if self.on_request:
            self.on_request(data)
        if not self.plugged:
            return
        faults = self._faults_for(data)
        if (release := self._held_until(faults)) is not None:
            self._agenda.at(release, partial(self._send_late, data, serial, list(self.hosts)))
            return
        if Fault.REPEATED_REQUEST in faults:
            again = self._agenda.now + faults[Fault.REPEATED_REQUEST]
            self._agenda.at(again, partial(self._send_late, data, serial, list(self.hosts)))
        frame = self._transmit(data, serial, max(self._agenda.now, self._host_free_at), from_host=True)
        self._host_free_at = frame.end
        if Fault.ECHO in faults:
            self._agenda.at(frame.end, partial(self._deliver, data))
        if Fault.PULLED in faults:
            self._agenda.at(frame.end, self.unplug)
        for receiver in self._receivers:
            own = receiver.station.serial_settings()
            legible = own is not None and own.understands(serial) and Fault.LOST_REQUEST not in faults
            self._hear(receiver, frame, legible)
            if own and receiver.heard:
                complete = frame.end + receiver.station.silence_s(own) - _ROUNDING_S
                self._agenda.at(complete, partial(self._complete, receiver, receiver.bursts, serial, faults))

    def _held_until(self, faults: dict[Fault, float]) -> float | None:
        now, stall = self._agenda.now, self._stall
        if stall and now < stall.next_release and self._connected(stall.hosts):
            stall.next_release += _BACKLOG_PAUSE_S
            return stall.next_release
        if Fault.STALLED in faults:
            self._stall = _Stall(list(self.hosts), now + faults[Fault.STALLED])
            return self._stall.next_release
        return now + faults[Fault.LATE_REQUEST] if Fault.LATE_REQUEST in faults else None

    def _connected(self, hosts: list[Host]) -> bool:
        return any(host in self.hosts for host in hosts)

    def _send_late(self, request: bytes, serial: SerialSettings, senders: list[Host]) -> None:
        """The worst case: it collides with nothing, so its station is certain to hear it."""
        self._transmit(request, serial, self._agenda.now, from_host=True)
        faults = {} if self._connected(senders) else {Fault.LOST_REPLY: 0.0}
        for receiver in self._receivers:
            if (own := receiver.station.serial_settings()) and own.understands(serial):
                served_at = receiver.station.served_at(self._agenda.now + _ROUNDING_S)
                self._agenda.at(served_at, partial(self._serve, receiver, request, serial, faults))

    def _faults_for(self, request: bytes) -> dict[Fault, float]:
        faults = {}
        for injection in self.injections:
            if injection.fault not in faults and injection.strikes(request):
                faults[injection.fault] = injection.delay_s
                injection.count = injection.count and injection.count - 1
        self.injections = [injection for injection in self.injections if injection.count != 0]
        return faults

    def _transmit(self, data: bytes, serial: SerialSettings, start: float, *, from_host: bool) -> Frame:
        frame = Frame(start, start + len(data) * serial.character_s * self._baud_timing, from_host, data)
        self.log.append(frame)
        return frame

    def _hear(self, receiver: _Receiver, frame: Frame, legible: bool) -> None:
        """Without a pause before it, a frame is only the tail of whatever came before."""
        own = receiver.station.serial_settings()
        if own and frame.start - receiver.quiet_since >= receiver.station.silence_s(own) - _ROUNDING_S:
            receiver.heard = b""
        if legible and receiver.heard is not None and len(receiver.heard) < _LONGEST_FRAME:
            receiver.heard += frame.data
        else:
            receiver.heard = None
        receiver.quiet_since = max(receiver.quiet_since, frame.end)
        receiver.bursts += 1

    def _complete(
        self, receiver: _Receiver, burst: int, serial: SerialSettings, faults: dict[Fault, float]
    ) -> None:
        if receiver.bursts == burst and receiver.heard:
            served_at = receiver.station.served_at(self._agenda.now + _ROUNDING_S)
            self._agenda.at(served_at, partial(self._serve, receiver, receiver.heard, serial, faults))
            receiver.heard = None

    def _serve(
        self, receiver: _Receiver, request: bytes, serial: SerialSettings, faults: dict[Fault, float]
    ) -> None:
        station = receiver.station
        if station.serial_settings() and (reply := station.answer(request, serial)):
            self.answered.append(request)
            due = self._agenda.now + station.reply_delay_s()
            self._agenda.at(due, partial(self._reply, receiver, reply, serial, faults))

    def _reply(
        self, sender: _Receiver, reply: bytes, serial: SerialSettings, faults: dict[Fault, float]
    ) -> None:
        if not sender.station.serial_settings():
            return
        frame = self._transmit(reply, serial, self._agenda.now, from_host=False)
        for receiver in self._receivers:
            self._hear(receiver, frame, legible=False)
        for delay_s, piece in damaged(reply, faults):
            sender.delivered_at = max(sender.delivered_at, frame.end + delay_s)
            self._agenda.at(sender.delivered_at, partial(self._deliver, piece))

    def _deliver(self, data: bytes) -> None:
        for host in self.hosts:
            host.receive(data)
