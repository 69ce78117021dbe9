"""Keeps a late reply from passing for the answer to a later request.

An RTU reply carries no transaction number, but a station answers in order. So the link lists the
requests that a station still owes an answer. A reply belongs to the oldest one that it fits, and
proves that no older one will be answered. Before a request that could be confused with one on the
list, the link sends a sync read: a read of a length that is not on it.
"""

from feedctl.bus.frames import Request

# No reply is taken to come later than this.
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
        # The very same write, a stop above all, may take either answer.
        if all(wanted.values and rival == wanted for rival in rivals):
            return None
        taken = {request.reply_start for request, _ in self._pending}
        sync_reads = [
            Request(wanted.station, address, count) for count in _SYNC_COUNTS if count != wanted.count
        ]
        return next(
            (sync_read for sync_read in sync_reads if sync_read.reply_start not in taken), sync_reads[0]
        )
