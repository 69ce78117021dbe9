"""Transmission angles, in groups of any class.

A leg is a link that runs from a joint placed earlier to one joint inside its group. Hold the cranks and
take the leg away: that joint can now move in one direction. The transmission angle lies between the leg
and the normal to that direction. At 90° all of the leg's force moves the joint; at 0° or 180° none does.

In a dyad this is the angle between its two links, and at a slider the angle between the rod and the
guide's normal. The legs of a triad reach 0° together, when their lines meet in one point.
"""

import math
from dataclasses import dataclass

import numpy as np

from feedctl.mechanics.linkage.chain import Body
from feedctl.mechanics.linkage.equations import Block, invert
from feedctl.mechanics.linkage.kinematics import Linkage, Poses
from feedctl.mechanics.mechanism import Array


@dataclass(frozen=True)
class Leg:
    block: Block
    body: Body
    foot: str
    joint: str


def find_legs(linkage: Linkage) -> list[Leg]:
    """One leg for each joint that has any."""
    legs: dict[str, Leg] = {}
    for block in linkage.equations.blocks:
        group = block.group
        slotted = {guide.carrier for guide in group.guides}
        for body in group.bodies:
            feet = [joint for joint in body.joints if joint not in group.joints]
            inner = [joint for joint in body.joints if joint in group.joints and joint in group.inner_joints]
            if len(feet) == len(inner) == 1 and body.name not in slotted:
                legs.setdefault(inner[0], Leg(block, body, feet[0], inner[0]))
    return list(legs.values())


def transmission_angle(poses: Poses, leg: Leg) -> Array:
    """In radians, from 0 to π."""
    equations, block, state = poses.linkage.equations, leg.block, poses.series[0]
    # Relaxing the leg's own equation, |e|² = 1, lets it grow while every other link holds.
    inverse = invert(equations.forms[block.rows, block.columns] @ state)
    motion = equations.joints[leg.joint][block.columns] @ inverse[:, block.group.bodies.index(leg.body)]
    along = (equations.joints[leg.joint] - equations.joints[leg.foot]) @ state
    angle: Array = np.abs(np.angle(1j * motion * along.conj()))
    return angle if _left_handed(poses.linkage, leg) else math.pi - angle


def _left_handed(linkage: Linkage, leg: Leg) -> bool:
    """Which of two supplementary angles faces the group's other feet: in a dyad, the inner one."""
    group, state = leg.block.group, linkage.track.series[0, :, 0]
    place = {joint: complex(row @ state) for joint, row in linkage.equations.joints.items()}
    feet = {joint for body in group.bodies for joint in body.joints if joint not in group.joints}
    along = place[leg.joint] - place[leg.foot]
    return sum(((place[leg.joint] - place[foot]) / along).imag for foot in feet - {leg.foot}) >= 0
