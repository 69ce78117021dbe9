"""What `table.compensate` and `feedctl tune` gain, judged on the simulated slider's true feed.

The host talks to the simulator in Modbus frames at 38400 baud, under a virtual clock.
"""

from feedctl.config.profile import load_profile
from feedctl.motion.planner import plan
from feedctl.sim.virtual import run
from feedctl.tuning.learning import tune
from tests.rig import rig
from tests.sim.drive.support import FACTORY_GAINS
from tests.support import PROFILES, machine_with
from tests.tuning.support import borrow, true_error

SCALES = ((1.3, 0.7), (1.3, 1.3), (0.7, 0.7), (0.7, 1.3))
FACTORY, EXAMPLE = ("factory gains", {"drive": FACTORY_GAINS}), ("example gains", {})
CASES = (
    *((FACTORY, "fastest", scales) for scales in SCALES),
    (FACTORY, "trapezoid", SCALES[0]),
    (EXAMPLE, "fastest", SCALES[0]),
    (EXAMPLE, "trapezoid", SCALES[0]),
    (EXAMPLE, "trapezoid", SCALES[2]),
)


async def compensated(title, changes, compensate):
    machine, profile = machine_with(**changes), load_profile(PROFILES / "fastest.yaml")
    table = profile.table.model_copy(update={"compensate": compensate})
    planned = plan(profile.model_copy(update={"table": table}), machine)
    async with rig(machine, physics=True) as r:
        await r.ready(planned)
        recording = r.bench.drive.record()  # with both ramps
        await r.axis.start(15)
        await r.axis.wait()
    print(
        ""
        f"{title:<15}{compensate!s:<12}{planned.verdict:<9}{recording.cycle_hz:>6.3f}{recording.peak_feed_m_min:>11.2f}"
    )


async def one_case(title, profile, changes, scales):
    machine = machine_with(playback="cam", **changes)
    original = plan(load_profile(PROFILES / f"{profile}.yaml"), machine)
    built = {"mass_scale": scales[0], "gain_scale": scales[1]}
    async with rig(machine, physics=True, drive=built, baud_timing=True) as r:
        async with borrow(r.axis) as runs:
            result = await tune(runs, original, 8, 400, lambda number, trace: None)
        minutes, best = r.bench.time / 60, result.after or result.before
        before, after = [await true_error(r, trace.plan, original) for trace in (result.before, best)]
    print(
        f"{title:<27}{profile:<11}{scales[0]:>6}{scales[1]:>6}{len(result.traces):>6}{minutes:>6.1f}  "
        f"{result.ending:<8}{result.before.rms_error:>8.3f}{best.rms_error:>7.3f}"
        f"{before:>8.3f}{after:>7.3f}{before / after:>7.1f}",
        flush=True,
    )


def main():
    print("fastest.yaml   compensate  verdict      Hz  peak feed")
    for gains in (FACTORY, EXAMPLE):
        for compensate in (False, True):
            run(compensated(*gains, compensate))
    print()
    print(f"{'RMS feed error at full feed, m/min':<76}{'measured':<15}true")
    print(f"{'':<38}masses gains  runs   min  ending    before  after  before  after  times")
    for (title, changes), profile, scales in CASES:
        run(one_case(title, profile, changes, scales))


if __name__ == "__main__":
    main()
