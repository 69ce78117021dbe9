"""How well `feedctl identify` finds seeded machines that differ from their file.

The host talks to the simulator in Modbus frames at 38400 baud, under a virtual clock.
Usage: python -m benchmarks.bench_identify [MACHINES [FIRST_SEED]]
"""

import sys

from feedctl.sim.virtual import run
from tests.tuning.seeded_machines import identify_seeded

KEYS = ("slider_kg", "crank_inertia_kg_m2", "friction_n", "home_offset_deg", "unbalance_nm")


def main(machines=20, first_seed=0):
    print("Each cell is error / stated uncertainty.")
    print(
        "seed  "
        f"{'machine':<30}{'slider, %':<14}{'crank, g·m²':<14}{'friction, N':<14}{'offset, °':<14}unbalance, "
        "N·m     s"
    )
    covered, worst = dict.fromkeys(KEYS, 0), [0, 0, 0]
    for seed in range(first_seed, first_seed + machines):
        case = run(identify_seeded(seed))
        cells, errors = [], {}
        for key, scale in zip(KEYS, (100 / case.truth["slider_kg"], 1000, 1, 1, 1), strict=True):
            found = case.identified.findings.estimates[key]
            errors[key] = scale * (found.value - case.truth[key])
            covered[key] += abs(found.value - case.truth[key]) <= found.uncertainty
            cells.append(f"{errors[key]:+.2f} / {scale * found.uncertainty:.2f}".ljust(14))
        figures = abs(errors["slider_kg"]), abs(errors["home_offset_deg"]), case.machine_s
        worst = [max(pair) for pair in zip(worst, figures, strict=True)]
        print(f"{seed:>4}  {case.title:<30}{''.join(cells)}{case.machine_s:>6.0f}", flush=True)
    print("Worst: mass {:.1f} %, offset {:.2f}°, machine time {:.0f} s".format(*worst))
    print("Covered:", ", ".join(f"{key} {count}/{machines}" for key, count in covered.items()))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
