"""What `feedctl tune` gains on machines that differ from their file, judged on the slider's true feed.

The host talks to the simulator in Modbus frames at 38400 baud, under a virtual clock.
"""

from feedctl.config.profile import load_profile
from feedctl.motion.planner import plan
from feedctl.sim.virtual import run
from feedctl.tuning.learning import tune
from tests.rig import rig
from tests.sim.drive.support import FACTORY_GAINS, TUNED_GAINS
from tests.support import PROFILES, machine_with
from tests.tuning.support import borrow, true_error

RIGID = {"backlash_deg": 0, "stiffness_nm_rad": 1e6}
SCALES = ((1.3, 0.7), (1.3, 1.3), (0.7, 0.7), (0.7, 1.3))
CASES = (
    *(("factory gains", "trapezoid", {"drive": FACTORY_GAINS}, scales) for scales in SCALES),
    *(("example gains", "trapezoid", {"drive": TUNED_GAINS}, scales) for scales in SCALES),
    ("example gains, rigid gear", "trapezoid", {"drive": TUNED_GAINS, "transmission": RIGID}, SCALES[0]),
    ("factory gains", "fastest", {"drive": FACTORY_GAINS}, SCALES[0]),
    ("example gains", "fastest", {"drive": TUNED_GAINS}, SCALES[0]),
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
    print(f"{'RMS feed error at full feed, m/min':<76}{'measured':<15}true")
    print(f"{'':<38}masses gains  runs   min  ending    before  after  before  after  times")
    for case in CASES:
        run(one_case(*case))


if __name__ == "__main__":
    main()
