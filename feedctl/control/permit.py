"""The one rule for every request to move, whoever sends it and by whichever way.

It is judged at the last moment before the command's frame is sent. The request is void once its
sender no longer waits, once any stop was asked for after it, and once it is too old.
"""

import asyncio
import math

from feedctl import clock
from feedctl.control.controller import Sender
from feedctl.control.refusals import Code, refusal


class Stops:
    """The stops that this axis knows of."""

    def __init__(self) -> None:
        self.asked = 0  # by software
        self.closed = False  # the axis is shutting down, which is a stop that lasts
        self.last_at = -math.inf

    def ask(self) -> None:
        self.asked += 1
        self.note(clock.now())

    def note(self, not_before: float) -> None:
        """Also for the stop button and the guard, whose time is known only roughly."""
        self.last_at = max(self.last_at, not_before)


class Permit:
    def __init__(self, stops: Stops, sender: Sender | None) -> None:
        self.granted = False  # a command may have gone out
        self._stops, self._stops_before = stops, stops.asked
        self._sender = sender = sender or Sender()
        self._set_deadline(0.0 if sender.sent_at is None else max(clock.now() - sender.sent_at, 0.0))

    def renew(self) -> None:
        """Call it after each step of work that the request has to wait for.

        A sender in this process waits as long as the checks take, and any sender waits for a homing that
        has begun. A process that was paused between two steps still finds the permit expired.
        """
        if (self._sender.sent_at is None or self.granted) and not self._expired():
            self._set_deadline(0.0)

    def require(self, in_time: bool = True) -> None:
        if (code := self._objection()) and (in_time or code != "expired"):
            raise refusal(code, limit_s=self._sender.limit_s)

    def withdrawn(self) -> bool:
        """For the link to ask as it is about to send."""
        void = self._objection() is not None
        self.granted |= not void
        return void

    def _objection(self) -> Code | None:
        stops, sender = self._stops, self._sender
        asked_at = sender.sent_at if sender.asked_at is None else sender.asked_at
        if stops.closed or stops.asked != self._stops_before or sender.stopped():
            return "overtaken"
        if asked_at is not None and asked_at < stops.last_at:
            return "overtaken"
        if not sender.waiting():
            return "withdrawn"
        return "expired" if self._expired() else None

    def _set_deadline(self, age_s: float) -> None:
        """On two clocks: the event loop's may be a simulated one, and halts while the computer sleeps."""
        self._deadline = clock.now() + self._sender.limit_s - age_s
        self._loop_deadline = asyncio.get_running_loop().time() + self._sender.limit_s - age_s

    def _expired(self) -> bool:
        return clock.now() > self._deadline or asyncio.get_running_loop().time() > self._loop_deadline
