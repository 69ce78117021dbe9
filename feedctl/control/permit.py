"""The one rule for every request to move, whoever sends it and by whichever way.

It is judged at the last moment before the command's frame is sent. The request is void once its
sender no longer waits, once any stop was asked for after it, and once it is too old.
"""

import asyncio
import math
import time

from feedctl.control.controller import START_LIMIT_S, Sender
from feedctl.control.refusals import Code, refusal


class Stops:
    """The stops that this axis knows of."""

    def __init__(self) -> None:
        self.asked = 0  # by software
        self.closed = False  # the axis is shutting down, which is a stop that lasts
        self._last_at = -math.inf

    def ask(self) -> None:
        self.asked += 1
        self.note(time.time())

    def note(self, not_before: float) -> None:
        """Also for the stop button and the guard, whose time is known only roughly."""
        if not not_before < self._last_at <= time.time():
            self._last_at = not_before

    def since(self, moment: float) -> bool:
        return moment < self._last_at <= time.time()  # the clock may have been set back


class Permit:
    def __init__(self, stops: Stops, sender: Sender | None) -> None:
        self.granted = False  # the command may have gone out
        self._stops, self._stops_before = stops, stops.asked
        self._sender = sender = sender or Sender()
        self._set_deadline(time.time() if sender.sent_at is None else sender.sent_at)

    def renew(self) -> None:
        """Call it as the checks go on. A sender in this process waits as long as they take, unless paused."""
        if self._sender.sent_at is None and not self._expired():
            self._set_deadline(time.time())

    def require(self) -> None:
        if code := self._objection():
            raise refusal(code, limit_s=START_LIMIT_S)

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
        if asked_at is not None and stops.since(asked_at):
            return "overtaken"
        if not sender.waiting():
            return "withdrawn"
        return "expired" if self._expired() else None

    def _set_deadline(self, sent_at: float) -> None:
        """On two clocks: the wall clock can be set back, and the other halts while the computer sleeps."""
        now = time.time()
        # A sender whose clock is far ahead could otherwise never be late.
        left_s = START_LIMIT_S - max(now - sent_at, 0) if sent_at - now < START_LIMIT_S else -1.0
        self._wall_deadline = now + left_s
        self._loop_deadline = asyncio.get_running_loop().time() + left_s

    def _expired(self) -> bool:
        return time.time() > self._wall_deadline or asyncio.get_running_loop().time() > self._loop_deadline
