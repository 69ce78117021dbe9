"""A turn of the double-action press at 3600 positions, beside pylinkage on the same linkage."""

import cmath
import math
import time

import numpy as np
from pylinkage._numba_compat import HAS_NUMBA
from pylinkage.actuators import Crank
from pylinkage.components import Ground
from pylinkage.dyads import FixedDyad, RRPDyad, RRRDyad
from pylinkage.simulation import Linkage as PyLinkage

from feedctl.config.linkage import load_linkage
from feedctl.files import examples_folder
from feedctl.mechanics.linkage.kinematics import Linkage

POSITIONS = 3600
ROUNDS = 15
TARGET = 5
STEP = math.tau / POSITIONS
PHI = STEP * np.arange(1, POSITIONS + 1)  # pylinkage reports after each step
PRESS = load_linkage(examples_folder() / "linkages" / "double-action-press.yaml")


def their_press():
    def carried(pivot, arm, point):
        return FixedDyad(pivot, arm, point.radius_mm, math.radians(point.angle_deg))

    def guide(slider):
        start = complex(*slider.through_mm)
        end = start + cmath.rect(1000, math.radians(slider.direction_deg))
        return Ground(start.real, start.imag), Ground(end.real, end.imag)

    links, pose, drive = PRESS.links, PRESS.pose_mm, PRESS.cranks["crank"]
    length = {name: link.length_mm for name, link in links.items()}
    c_point = links["first rocker"].points["C"]
    o, o1 = (Ground(*at) for at in PRESS.pivots_mm.values())
    outer, inner = guide(PRESS.sliders["O2"]), guide(PRESS.sliders["O3"])
    crank = Crank(o, drive.length_mm, angular_velocity=STEP, initial_angle=math.radians(drive.phase_deg))
    b = carried(o, crank.output, drive.points["B"])
    c = RRRDyad(b, o1, length["first coupler"], c_point.radius_mm, *pose["C"])
    d = FixedDyad(o1, c, length["first rocker"], -math.radians(c_point.angle_deg))
    e = RRRDyad(d, o, length["second coupler"], length["second rocker"], *pose["E"])
    f = carried(o, e, links["second rocker"].points["F"])
    o2 = RRPDyad(f, *outer, length["outer rod"], *pose["O2"])
    o3 = RRPDyad(crank.output, *inner, length["inner rod"], *pose["O3"])
    linkage = PyLinkage([o, o1, *outer, *inner, crank, b, c, d, e, f, o3, o2])
    linkage.set_input_velocity(crank, omega=1)
    return linkage


def their_steps():
    return list(their_press().step_with_derivatives(POSITIONS))


def their_arrays():
    return their_press().step_fast_with_kinematics(POSITIONS)


def our_turn(linkage=None):
    poses = (linkage or Linkage(PRESS)).at(PHI)
    return {joint: poses.joint(joint) for joint in poses.linkage.equations.joints}


def check_agreement():
    ours = 1000 * our_turn()["O2"].imag[:3]
    stepped = np.array([[order[-1][1] for order in step] for step in their_steps()]).T
    for name, theirs in (("steps", stepped), ("arrays", np.array(their_arrays())[:, :, -1, 1])):
        differences = np.abs(ours - theirs).max(axis=1)
        print(f"Outer slide against pylinkage's {name}, mm per radian to the power 0, 1, 2: {differences}")
        assert differences.max() < 1e-6


def main():
    check_agreement()
    solved = Linkage(PRESS)
    runs = {
        "pylinkage step_with_derivatives, 2 derivatives": their_steps,
        f"pylinkage step_fast_with_kinematics, {'with' if HAS_NUMBA else 'no'} numba": their_arrays,
        "feedctl from the description, 3 derivatives": our_turn,
        "feedctl once assembled and proven": lambda: our_turn(solved),
    }
    best = dict.fromkeys(runs, math.inf)
    for _ in range(ROUNDS):
        for name, run in runs.items():
            start = time.process_time()
            run()
            best[name] = min(best[name], time.process_time() - start)
    rival = min(seconds for name, seconds in best.items() if name.startswith("pylinkage"))
    for name, seconds in best.items():
        print(f"{name:52} {1000 * seconds:7.1f} ms {rival / seconds:6.1f} x")
    print(f"Best CPU time of {ROUNDS}; ratios are to pylinkage's quicker way. Target: {TARGET} x.")


if __name__ == "__main__":
    main()
