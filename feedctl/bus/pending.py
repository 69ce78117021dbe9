"""Prevents a late reply from being taken as the answer to a later request.

An RTU reply carries no transaction number, but a station answers in order. So the link lists each
station's unanswered requests. A reply belongs to the oldest request that it fits, and proves that no
older one will be answered. If a new request could be confused with one on the list, the link first
sends a sync read: a read of a length that is not on the list.
"""

from feedctl.bus.frames import Request

# A reply is assumed to come within this time, or never.
HORIZON_S = 10.0
_SYNC_COUNTS = (2, 4, 6, 8, 10)


class PendingReplies:
    def __init__(self) -> None:
        self._pending: list[tuple[Request, float]] = []

    def add(self, request: Request, now: float) -> None:
        self._pending.append((request, now))

    def settle(self, reply: bytes) -> Request | None:
        """The request that `reply` answers, if any."""
        for index, (request, _) in enumerate(self._pending):
            if request.fits(reply):
                del self._pending[: index + 1]
                return request
        return None

    def sync_read_before(self, wanted: Request, address: int, now: float) -> Request | None:
        """The read that must be answered before `wanted` is sent, if one is needed."""
        self._pending = [(request, sent) for request, sent in self._pending if now - sent < HORIZON_S]
        rivals = [request for request, _ in self._pending if request.reply_start == wanted.reply_start]
        # For a repeated write, such as a stop, the reply to either attempt is enough.
        if all(wanted.values and rival == wanted for rival in rivals):
            return None
        taken = {request.reply_start for request, _ in self._pending}
        sync_reads = [
            Request(wanted.station, address, count) for count in _SYNC_COUNTS if count != wanted.count
        ]
        return next(
            (sync_read for sync_read in sync_reads if sync_read.reply_start not in taken), sync_reads[0]
        )
