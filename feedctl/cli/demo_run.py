"""The main job from end to end: real frames on a pseudo-terminal, with the simulator behind it."""

import asyncio
import tempfile
from collections.abc import Callable
from pathlib import Path

from feedctl.cli.output import print_json
from feedctl.cli.profile_files import plan_file
from feedctl.cli.pushing import push_with_bar
from feedctl.control.axis import open_axis
from feedctl.devices.plc.listing import listing
from feedctl.files import examples_folder
from feedctl.motion.result import Plan
from feedctl.sim.bench import Bench
from feedctl.sim.serve import serve_pty

_CYCLES_TO_REACH_SPEED = 3
_CYCLES_MEASURED = 8


def run_demo(as_json: bool) -> None:
    say: Callable[[str], None] = (lambda _: None) if as_json else (lambda line: print(line, flush=True))
    plan = plan_file(examples_folder() / "trapezoid.yaml", None, None)
    say(f"plan   '{plan.profile.name}' for {plan.machine.playback} playback: limit check {plan.verdict}")
    with tempfile.TemporaryDirectory(prefix="feedctl-demo-") as folder:
        played = asyncio.run(_play(plan, Path(folder) / "port", say))
    planned = {"cycle_hz": plan.cycle_hz, "peak_feed_m_min": plan.to_json()["peak_feed_m_min"]}
    if as_json:
        print_json({"planned": planned, "played": played})
        return
    say(f"\n{'':18}{'planned':>9}{'played':>9}")
    for label, key in (("cycle rate, Hz", "cycle_hz"), ("peak feed, m/min", "peak_feed_m_min")):
        say(f"{label:18}{planned[key]:9.3f}{played[key]:9.3f}")
    say("\n'Played' is the slider's motion on the simulator. Next: feedctl init my-profiles")


async def _play(plan: Plan, port: Path, say: Callable[[str], None]) -> dict[str, float]:
    bench = Bench(plan.machine, listing(plan.machine.plc.model))
    async with serve_pty(bench, port), open_axis(plan.machine.on_port(str(port))) as axis:
        pushed = await push_with_bar(axis, plan.recipe, accept_shock=False)
        say(f"push   table {pushed.checksum} written and read back: simulated {pushed.devices}")
        await axis.home()
        say("home   parked at the outer dead centre")
        parked = bench.drive.feedback_pulses
        await axis.start()
        say("start  running")
        await asyncio.sleep(_CYCLES_TO_REACH_SPEED / plan.cycle_hz)
        motion = bench.drive.record()
        await asyncio.sleep(_CYCLES_MEASURED / plan.cycle_hz)
        bench.drive.recording = None
        await axis.stop()
        cycles = (await axis.wait()).cycles_done
        pulses = bench.drive.feedback_pulses - parked
        say(f"stop   parked after {cycles} cycles; the drive moved {pulses} pulses")
    return {
        "cycle_hz": motion.cycle_hz,
        "peak_feed_m_min": motion.peak_feed_m_min,
        "cycles": cycles,
        "pulses": pulses,
    }
