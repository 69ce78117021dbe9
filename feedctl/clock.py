"""The clock by which processes order their requests.

It is the same in every process of this computer. Unlike the wall clock it is never set, so a time
server cannot make a start look newer than a stop. It goes on during a suspend, so requests still expire.
"""

import os
import time
from pathlib import Path

_CLOCK = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)
# Places in /proc/PID/stat, counted from the field after the command's name.
_CHILDREN_PAGE_FAULTS, _START_TICKS = 8, 19


def now() -> float:
    """Seconds since the computer started."""
    return time.clock_gettime(_CLOCK)


def process_start() -> float:
    """When this program was launched, which is well before its first line ran. Call it early."""
    try:
        fields = Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()
        if int(fields[_CHILDREN_PAGE_FAULTS]) == 0:
            # Rounded up to the next tick, so that a stop just before the launch does not count as later.
            return min((int(fields[_START_TICKS]) + 1) / os.sysconf("SC_CLK_TCK"), now())
        # In `sh -c "feedctl stop; feedctl start"` the shell itself becomes the second command, so the
        # process is older than the stop. Go back only by the time that it ran or waited for a CPU.
        running_ns, queued_ns, *_ = Path("/proc/self/schedstat").read_text().split()
        return now() - (int(running_ns) + int(queued_ns)) / 1e9
    except (OSError, ValueError, IndexError):
        return now() - time.process_time()
