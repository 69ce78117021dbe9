"""Finds the best gear ratio with few trials, since each one is a whole plan.

It walks along the stock ratios until they are clearly worse on both sides. A golden-section search
then narrows down the interval around the best of them. Both steps only compare ranks, so a ratio
that exceeds a limit is simply a worse one.
"""

import math
from collections.abc import Callable

# What planetary gearboxes of one and two stages usually offer, and direct drive.
STOCK_RATIOS = (1, 2, 3, 4, 5, 7, 10, 15, 20, 25, 30, 40, 50, 70, 100)
_LADDER = tuple(map(float, (0.25, 0.5, *STOCK_RATIOS, 150, 250, 400, 700, 1000)))
_NEIGHBOURS = 3  # listed on each side of the best
_CLEARLY_WORSE = 1.03  # far more than a table loses to whole pulses
_RESOLUTION = 1.002
_GOLDEN = (3 - math.sqrt(5)) / 2

Rank = tuple[int, float]  # a class, then a positive cost; lower is better


def search_ratio(rank: Callable[[float], Rank], present: float) -> tuple[float, list[float]]:
    """The best ratio, and those to list beside it: the nearest stock ratios, and the present one."""
    ranks: dict[float, Rank] = {}

    def rank_of(ratio: float) -> Rank:
        if ratio not in ranks:
            ranks[ratio] = rank(ratio)
        return ranks[ratio]

    def best() -> float:
        return min(ranks, key=rank_of)

    rank_of(present)
    for side in ([r for r in _LADDER if r > present], [r for r in reversed(_LADDER) if r < present]):
        for ratio in side:
            kind, cost = rank_of(best())
            if rank_of(ratio) > (kind, cost * _CLEARLY_WORSE):
                break

    while True:
        middle = best()
        below = max((ratio for ratio in ranks if ratio < middle), default=middle)
        above = min((ratio for ratio in ranks if ratio > middle), default=middle)
        far = above if above / middle > middle / below else below
        ratio = float(f"{middle * (far / middle) ** _GOLDEN:.4g}")
        if above / below < _RESOLUTION or ratio in ranks or rank_of(middle) == rank_of(far):
            break
        rank_of(ratio)

    lower = [ratio for ratio in STOCK_RATIOS if ratio <= best()][-_NEIGHBOURS:]
    higher = [ratio for ratio in STOCK_RATIOS if ratio > best()][:_NEIGHBOURS]
    listed = sorted({present, *map(float, lower + higher)})
    for ratio in listed:
        rank_of(ratio)
    return best(), listed
