"""How well `feedctl identify` finds seeded machines that differ from their file.

The host talks to the simulator in Modbus frames at 38400 baud, under a virtual clock.
Usage: python -m benchmarks.bench_identify [MACHINES [FIRST_SEED [NOISE]]], with the torque noise in per cent
of the rated torque.
"""

import sys

import numpy as np

from feedctl.sim.virtual import run
from tests.tuning.seeded_machines import identify_seeded

KEYS = ("slider_kg", "crank_inertia_kg_m2", "friction_n", "home_offset_deg", "unbalance_nm")


def main(machines=20, first_seed=0, noise_percent=2):
    print("Each cell is error / stated uncertainty.")
    print(
        "seed  "
        f"{'machine':<30}{'slider, %':<14}{'crank, g·m²':<14}{'friction, N':<14}{'offset, °':<14}unbalance, "
        "N·m     s"
    )
    covered, rows = dict.fromkeys(KEYS, 0), []
    for seed in range(first_seed, first_seed + machines):
        case = run(identify_seeded(seed, noise_percent=noise_percent, baud_timing=True))
        cells, errors = [], {}
        for key, scale in zip(KEYS, (100 / case.truth["slider_kg"], 1000, 1, 1, 1), strict=True):
            found = case.identified.findings.estimates[key]
            errors[key] = scale * (found.value - case.truth[key])
            covered[key] += abs(found.value - case.truth[key]) <= found.uncertainty
            cells.append(f"{errors[key]:+.2f} / {scale * found.uncertainty:.2f}".ljust(14))
        rows.append((errors["slider_kg"], errors["home_offset_deg"], case.machine_s))
        print(f"{seed:>4}  {case.title:<30}{''.join(cells)}{case.machine_s:>6.0f}", flush=True)
    sizes = np.abs(rows)
    print("Worst: mass {:.1f} %, offset {:.2f}°, machine time {:.0f} s".format(*sizes.max(axis=0)))
    print("RMS: mass {:.1f} %, offset {:.2f}°".format(*np.sqrt(np.mean(sizes**2, axis=0))))
    print("Within target: mass {}, offset {}, time {}".format(*np.sum(sizes <= (5, 0.3, 180), axis=0)))
    print("Covered:", ", ".join(f"{key} {count}/{machines}" for key, count in covered.items()))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
