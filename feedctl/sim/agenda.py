"""Things to do at set times on the bench's clock."""

import heapq
import itertools
from collections.abc import Callable


class Agenda:
    def __init__(self) -> None:
        self.now = 0.0
        self._entries: list[tuple[float, int, Callable[[], object]]] = []
        self._order = itertools.count()

    @property
    def next_time(self) -> float | None:
        return self._entries[0][0] if self._entries else None

    def at(self, time: float, action: Callable[[], object]) -> None:
        heapq.heappush(self._entries, (max(time, self.now), next(self._order), action))

    def do_next(self) -> None:
        self.now, _, action = heapq.heappop(self._entries)
        action()
