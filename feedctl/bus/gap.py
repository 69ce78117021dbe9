"""How long the bus must be silent before a request to one station.

A station that needs more silence than it gets ignores the request. The sign of this is a time-out
directly after another frame, followed by an answer after a long silence. Each such sign doubles the
gap. Noise can give the same sign, so the gap is halved again after a long series of answers.
"""

from feedctl.config.link import MAX_GAP_MS

MAX_GAP_S = MAX_GAP_MS / 1000
_ANSWERS_TO_TRUST = 3
_ANSWERS_TO_SHORTEN = 100
_MOST_ANSWERS_TO_SHORTEN = 10_000


class AdaptiveGap:
    def __init__(self, least_s: float) -> None:
        self.seconds = self._least_s = least_s
        self._answers_in_a_row = _ANSWERS_TO_TRUST
        self._answers_to_shorten = _ANSWERS_TO_SHORTEN
        self._maybe_too_short = False

    def before_request(self, *, repeatable: bool) -> float:
        """A retry gets the longest gap. So does a request that cannot be repeated, while in doubt."""
        trusted = self._answers_in_a_row >= (1 if repeatable else _ANSWERS_TO_TRUST)
        return self.seconds if trusted else MAX_GAP_S

    def note_timeout(self, silence_s: float) -> None:
        """`silence_s` is how long the bus really was silent before the request."""
        self._maybe_too_short = silence_s < MAX_GAP_S
        self._answers_in_a_row = 0

    def note_answer(self) -> None:
        self._answers_in_a_row += 1
        if self._maybe_too_short:
            self._maybe_too_short = False
            self.seconds = min(2 * self.seconds, MAX_GAP_S)
        elif self._answers_in_a_row >= self._answers_to_shorten and self.seconds > self._least_s:
            self.seconds = max(self.seconds / 2, self._least_s)
            self._answers_in_a_row = 1
            # A station that really needs the gap loses one request at each trial, so trials get rarer.
            self._answers_to_shorten = min(2 * self._answers_to_shorten, _MOST_ANSWERS_TO_SHORTEN)
