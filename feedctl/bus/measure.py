"""Measures the silence that a station needs before a request: the value for `link.gap_ms`."""

from feedctl.bus.errors import NoReplyError
from feedctl.bus.link import Link, Station
from feedctl.config.link import MAX_GAP_MS

_GAPS_MS = (40, 30, 25, 20, 16, 14, 12, 10, 8, 6, 5, 4, 3, 2)
_READS_IN_A_ROW = 4


async def needed_gap_ms(link: Link, station: Station) -> int:
    """The shortest gap at which the station answers, or 0 if its standard silence is enough.

    It only reads. A station that needs a gap costs four time-outs, which `link.errors` counts.
    Raises `NoReplyError` if the station does not answer even after the longest gap.
    """
    standard_s = link.standard_silence_s(station)
    if await _answers_after(link, station, standard_s):
        return 0
    needed_ms = MAX_GAP_MS
    for gap_ms in _GAPS_MS:
        if gap_ms / 1000 <= standard_s or not await _answers_after(link, station, gap_ms / 1000):
            break
        needed_ms = gap_ms
    return needed_ms


async def _answers_after(link: Link, station: Station, gap_s: float) -> bool:
    for _ in range(2):  # one lost frame may be noise
        await link.read(station, station.sync_address, 2, gap_s=MAX_GAP_MS / 1000)
        try:
            for _ in range(_READS_IN_A_ROW):
                await link.read(station, station.sync_address, 2, attempts=1, gap_s=gap_s)
        except NoReplyError:
            continue
        return True
    return False
