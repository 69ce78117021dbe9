"""The machine and the timer of the planner's benchmarks."""

import math
import time

from feedctl.config.machine import load_machine
from feedctl.files import examples_folder


def reference_machine(playback):
    """The example machine as the reference values have it: level torques, and no limit on braking."""
    machine = load_machine(examples_folder() / "machines" / "waffle-mill.yaml")
    motor = machine.motor.model_copy(update={"torque_speed_curve": (), "continuous_torque_curve": ()})
    drive = machine.drive.model_copy(update={"braking": None})
    return machine.model_copy(update={"playback": playback, "motor": motor, "drive": drive})


def race(jobs, rounds=8):
    """Each job's result and best time in ms. They take turns, so that a busy spell slows them all."""
    results, best = {}, dict.fromkeys(jobs, math.inf)
    for _ in range(rounds):
        for key, job in jobs.items():
            start = time.process_time()
            results[key] = job()
            best[key] = min(best[key], 1000 * (time.process_time() - start))
    return results, best
