"""The optimiser beside toppra, in one process: python -m benchmarks.bench_optimiser

The problem that both can solve is the example machine under its feed, speed and peak torque limits.
Times are CPU times, the best of several runs, from the machine's description to ω² at the nodes.
"""

import functools
import math
from dataclasses import replace

import numpy as np
import toppra
from toppra.constraint import DiscretizationType, LinearConstraint
from toppra.constraint.linear_constraint import canlinear_colloc_to_interpolate

from benchmarks.planning import race, reference_machine
from feedctl.config.drivetrain import Load
from feedctl.config.profile import load_profile
from feedctl.files import examples_folder
from feedctl.motion.curves import RPM_PER_RAD_S
from feedctl.motion.optimiser.optimum import fastest
from feedctl.motion.optimiser.sweep import sweep
from feedctl.motion.optimiser.turn import TurnSearch
from feedctl.motion.planner import bare_plan

FEED_M_S = 40 / 60
REFERENCE_HZ = 5.194
NODES = (360, 720, 1800, 3600)


class MachineLimits(LinearConstraint):
    """Torque and the speed caps for toppra, worked out for all nodes at once: its fastest way in."""

    def __init__(self, model):
        super().__init__()
        self.model, self.dof, self.identical = model, 1, True
        self.discretization_type = DiscretizationType.Interpolation

    def caps(self, lever):
        machine = self.model.machine
        top = machine.motor.max_rpm / machine.transmission.gear_ratio / RPM_PER_RAD_S
        return np.minimum(top, FEED_M_S / np.maximum(np.abs(lever), 1e-12)) ** 2

    def compute_constraint_params(self, path, phi):
        model, machine = self.model, self.model.machine
        travel, inertia, gravity, _, _ = model.geometry(phi)
        a, b = model.rotor_kg_m2 + inertia.j, inertia.d1 / 2
        c = machine.load.friction_n * np.abs(travel.d1) + gravity.torque
        most = np.full(2, machine.motor.peak_torque_nm * machine.transmission.gear_ratio)
        bounds = np.column_stack([np.zeros_like(phi), self.caps(travel.d1)])
        parts = a[:, None], b[:, None], c[:, None], np.array([[1.0], [-1.0]]), most, bounds, None
        *torque, speed, _ = canlinear_colloc_to_interpolate(*parts, phi, identical=True)
        return *torque, None, speed


def with_toppra(model, nodes):
    """One turn from mid-stroke, where the feed cap is known to hold: toppra has no periodic ends."""
    phi = math.pi / 2 + np.linspace(0, math.tau, nodes + 1)
    path, limits = toppra.SplineInterpolator(phi[[0, -1]], phi[[0, -1], None]), MachineLimits(model)
    start = math.sqrt(limits.caps(model.mechanism.travel(phi[:1]).d1)[0]) * (1 - 1e-7)
    solver = toppra.algorithm.TOPPRA([limits], path, gridpoints=phi, solver_wrapper="seidel")
    speeds = solver.compute_parameterization(start, start)[1]
    return 1 / np.sum(2 * np.diff(phi) / (speeds[:-1] + speeds[1:]))


def main():
    profile = load_profile(examples_folder() / "fastest.yaml")
    planned = bare_plan(profile, reference_machine("pulse"))
    model, limits = planned.law.model, planned.design.limits
    # toppra holds one load, so for the simple problem the cutting force counts as friction.
    load = Load(friction_n=model.machine.load.friction_n + model.machine.load.cutting_force_n)
    one_load = replace(model, machine=model.machine.model_copy(update={"load": load}))
    simple = [limit for limit in limits if limit.name in ("feed_m_min", "motor_rpm", "peak_torque_nm")]

    solvers = {
        "toppra": functools.partial(with_toppra, one_load),
        "sweep": functools.partial(sweep, one_load, simple),
        "full": lambda nodes: fastest(TurnSearch(model, nodes), limits),
    }
    hz, ms = race({(name, n): functools.partial(solvers[name], n) for n in NODES for name in solvers})

    print("       feed, speed and peak torque                   all limits, with the check")
    print("nodes  toppra Hz      ms  feedctl Hz     ms  ratio   feedctl Hz      ms  µs/node")
    for n in NODES:
        hz["sweep", n], hz["full", n] = 1 / hz["sweep", n].dense().time_s[-1], hz["full", n].curves.cycle_hz
        print(
            f"{n:5d}  {hz['toppra', n]:9.4f}  {ms['toppra', n]:6.1f}",
            f" {hz['sweep', n]:10.4f}  {ms['sweep', n]:5.2f}  {ms['toppra', n] / ms['sweep', n]:5.0f}",
            f"  {hz['full', n]:10.4f}  {ms['full', n]:6.1f}  {1000 * ms['full', n] / n:7.0f}",
        )

    def coarsest_accurate(name):
        accurate = [n for n in NODES if round(hz[name, n], 3) == REFERENCE_HZ]
        if not accurate:
            raise SystemExit(f"{name} does not reach {REFERENCE_HZ} Hz.")
        return accurate[0], ms[name, accurate[0]]

    (their_nodes, their_ms), (our_nodes, our_ms) = coarsest_accurate("toppra"), coarsest_accurate("sweep")
    print(
        f"\nTo reach {REFERENCE_HZ} Hz, toppra ({their_nodes} nodes) takes {their_ms / our_ms:.0f} times "
        f"as long as feedctl ({our_nodes} nodes).\n"
        f"The problem with all limits ({NODES[0]} nodes) takes {ms['full', NODES[0]] / their_ms:.2f} "
        "of toppra's time for the simple one."
    )


if __name__ == "__main__":
    main()
