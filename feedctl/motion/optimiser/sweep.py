"""The fastest law under speed, feed and peak torque limits alone, in two sweeps.

With u = ω² linear across a cell, the torque at each of its ends is linear in u at both. So the most
that u can be at the next node is the least of its cap and of two lines in u at this one. A sweep ahead
at full torque and a sweep back at full braking leave the highest u that can be held, at every node
at once, which is the least time.

Once it is known which line holds in each cell, u[i+1] = min(cap[i+1], a[i] u[i] + b[i]) turns into a
running minimum under the substitution u = P w + Q, with P and Q the solution without caps. That is one
array operation, and the choice of lines settles after a pass or two.
"""

import math
from collections.abc import Sequence

import numpy as np

from feedctl.mechanics.mechanism import Array
from feedctl.motion.curves import Crank, Curves, MachineModel
from feedctl.motion.limits import Limit
from feedctl.motion.shapes.angle_law import AngleLaw

NODES = 3600


def sweep(model: MachineModel, limits: Sequence[Limit], nodes: int = NODES) -> AngleLaw | None:
    """Heeds the caps on speed among `limits`, and the motor's peak torque through a lossless gear.

    None if that torque cannot turn the crank.
    """
    width, phi = math.tau / nodes, np.linspace(0, math.tau, nodes + 1)
    geometry = model.geometry(phi)
    caps = _caps(Curves(model, Crank(phi, phi, np.ones_like(phi), phi, phi), geometry), limits)

    travel, inertia, gravity, _, force = geometry
    most = model.machine.motor.peak_torque_nm * model.machine.transmission.gear_ratio
    dry = model.machine.load.friction_n * np.abs(travel.d1) + gravity.torque
    # At a node the torque is `rising` times the cell's change of u, plus `holding` times u, plus the load.
    rising, holding = (model.rotor_kg_m2 + inertia.j) / (2 * width), inertia.d1 / 2
    if np.any(np.abs(holding) > rising / 2):
        return None  # the inertia changes too quickly for this grid
    # The process force hinders speeding up, and cannot be relied on for braking.
    ahead = _drive(caps, rising, holding, most - dry - force.n * np.abs(travel.d1))
    u = _drive(ahead[::-1], rising[::-1], -holding[::-1], (most + dry)[::-1])[::-1]
    if not u.min() > 0:
        return None
    slopes = np.diff(u) / width

    def shape(at: Array) -> tuple[Array, Array, Array]:
        cell = np.minimum((at / width).astype(int), nodes - 1)
        return u[cell] + slopes[cell] * (at - phi[cell]), slopes[cell], np.zeros_like(at)

    return AngleLaw(shape, np.append(phi, model.mechanism.inner_dead_centre_rad))


def _caps(at_unit_speed: Curves, limits: Sequence[Limit]) -> Array:
    """On u at the nodes, lowered so that the chord between two nodes stays under a curved cap."""
    use = np.zeros_like(at_unit_speed.crank.phi)
    for limit in limits:
        if limit.rule == "peak" and not limit.signed:
            shares = limit.shares(at_unit_speed)
            if limit.zones:
                shares = shares * (np.convolve(limit.outside_m(at_unit_speed) <= 0, np.ones(3), "same") > 0)
            use = np.maximum(use, shares)
    use[[0, -1]] = max(use[0], use[-1])
    caps = 1 / use**2
    caps[1:-1] -= np.clip(np.diff(caps, 2) / 8, 0, caps[1:-1] / 100)
    return caps


def _drive(caps: Array, rising: Array, holding: Array, spare: Array) -> Array:
    """The highest periodic u under the caps that never needs more than the spare torque."""
    at_start = 1 - holding[:-1] / rising[:-1], spare[:-1] / rising[:-1]
    at_end = rising[1:] / (rising[1:] + holding[1:]), spare[1:] / (rising[1:] + holding[1:])
    u, chosen = caps, None
    for _ in range(8):
        start_holds = at_start[0] * u[:-1] + at_start[1] < at_end[0] * u[:-1] + at_end[1]
        if chosen is not None and np.array_equal(start_holds, chosen):
            break
        chosen = start_holds
        gain = np.cumprod(np.append(1, np.where(chosen, at_start[0], at_end[0])))
        offset = np.cumsum(np.append(0, np.where(chosen, at_start[1], at_end[1])) / gain)
        least = np.minimum.accumulate(caps / gain - offset)
        # The second turn starts with what the first has ended with.
        u = gain * (np.minimum(least, gain[-1] * (least[-1] + offset[-1])) + offset)
    return u
