"""Cut a push at one frame, then see what a start does."""

import asyncio
import contextlib
from collections import Counter

from feedctl.errors import DeviceError, FeedctlError, RefusedError
from feedctl.sim.virtual import run
from tests.rig import TURN, new_bench, wavy
from tests.safety.witness import Host, Witness, quick_machine

CUTS = ("host", "link", "plc", "drive")
BOOT_S = 0.55  # just over what the driver assumes, and short enough for a retry to meet the device again


def cut_everywhere(playback, cut, points, first_push=False, every_read=True):
    """How often each outcome ("old", "new", "refused") followed, over every frame of the push.

    A read changes nothing, so without `every_read` only the first of several in a row is cut.
    """
    machine = quick_machine(playback)
    old, new = wavy(machine, "old", 4.0, 0.1, points), wavy(machine, "new", 4.0, 0.3, points)
    old = None if first_push else old
    writes = []
    run(_cut_at(None, cut, machine, old, new, writes))
    frames = [n for n in range(len(writes)) if every_read or n == 0 or writes[n] or writes[n - 1]]
    return Counter(run(_cut_at(frame, cut, machine, old, new, [])) for frame in frames)


async def _cut_at(frame, cut, machine, old, new, writes):
    """`writes` gets, for each frame of the push, whether it is a write."""
    bench = new_bench(machine, drive={"initial_crank_deg": 351}, scan_s=0.002, boot_s=BOOT_S)
    witness = Witness(bench, [recipe for recipe in (old, new) if recipe])

    def strike(request):
        writes.append(request[1] == 16)
        if len(writes) - 1 == frame:
            if cut == "host":
                host.kill()  # this frame is its last
            elif cut == "link":
                bench.faults.unplug()
            else:
                bench.faults.power_cycle(cut)

    async with Host(bench) as host:
        if old:
            await host.axis.push(old)
            with witness.permit("home"):
                await host.axis.home()
        bench.faults.on_request(strike)
        with contextlib.suppress(DeviceError):
            await host.axis.push(new)
    if frame is None:
        return None
    assert len(writes) > frame
    bench.faults.plug()
    await asyncio.sleep(BOOT_S)

    async with Host(bench) as host:
        try:
            with witness.permit("home"):
                await host.axis.home()
            parked = bench.drive.feedback_pulses
            with witness.permit("start"):
                status = await host.axis.start(1)
            await host.axis.wait()
            assert witness.ran == [status.profile], f"frame {frame}"
            assert bench.drive.feedback_pulses - parked == TURN, f"frame {frame}"
        except FeedctlError as error:
            assert isinstance(error, RefusedError), f"frame {frame}: {error}"
    witness.check()
    return witness.ran[0] if witness.ran else "refused"
