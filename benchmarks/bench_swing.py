"""Part strokes: their rates, and the time to plan them: python -m benchmarks.bench_swing

The reference rates come from a separate model (piecewise constant crank jerk, 120 pieces, unrounded, solved
with IPOPT). They hold for the example machine at 40 m/min, with level torques and no limit on braking.
"""

import functools

from benchmarks.planning import race, reference_machine
from feedctl.config.machine import load_machine
from feedctl.config.profile import Profile
from feedctl.files import examples_folder
from feedctl.motion.planner import plan

REFERENCE_HZ = {20: 8.591, 30: 7.245, 45: 5.799}
LEAST_SHARE = 0.99  # of the reference rate, as played in whole pulses
MOST_TIME = 5  # times that of the full turn


def profile(length_mm):
    stroke = f"stroke: {{length_mm: {length_mm}}}" if length_mm else ""
    return Profile.parse(f"format: 1\nname: bench\nlaw: {{type: optimal, feed_m_min: 40}}\n{stroke}")


def main():
    reference = reference_machine("cam")
    shipped = load_machine(examples_folder() / "machines" / "waffle-mill.yaml")
    jobs = {length: functools.partial(plan, profile(length), reference) for length in (None, *REFERENCE_HZ)}
    plans, ms = race(jobs, rounds=3)

    print("            no limit on braking                 as shipped, with the built-in resistor")
    print("stroke      Hz  reference  share     ms  ratio       Hz  resistor W")
    print(f"  turn  {plans[None].cycle_hz:6.3f}  {'':16}  {ms[None]:5.0f}")
    missed = []
    for length, reference_hz in REFERENCE_HZ.items():
        share, ratio = plans[length].cycle_hz / reference_hz, ms[length] / ms[None]
        braked = plan(profile(length), shipped)
        print(
            f"{length:3d} mm  {plans[length].cycle_hz:6.3f}  {reference_hz:9.3f}  {share:.3f}",
            f" {ms[length]:5.0f}  {ratio:5.1f}   {braked.cycle_hz:6.3f}  {braked.resistor_w:10.1f}",
        )
        if share < LEAST_SHARE or ratio > MOST_TIME or plans[length].verdict != "pass":
            missed.append(f"{length} mm")
    if missed:
        raise SystemExit(f"Missed a target at {', '.join(missed)}.")


if __name__ == "__main__":
    main()
