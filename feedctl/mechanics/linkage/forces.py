"""Joint forces by kinetostatics: inertia is one more load, and each group is balanced, last one first.

Every pin is a small body of its own, which carries its slider's mass. So any number of links may meet
at one joint. The gears between cranks pass pure torque.
"""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from feedctl.mechanics.linkage.chain import Guide
from feedctl.mechanics.linkage.equations import Vectors
from feedctl.mechanics.linkage.groups import Group
from feedctl.mechanics.linkage.kinematics import Output, Poses, as_xy
from feedctl.mechanics.mechanism import Array, Reactions

_X, _Y = np.complex128(1), np.complex128(1j)


@dataclass
class _Loads:
    """What acts on each link and each pin: force in x and y, and moment about the origin."""

    poses: Poses
    on: dict[tuple[str, str | None], Array] = field(init=False)

    def __post_init__(self) -> None:
        self.on = defaultdict(lambda: np.zeros((3, len(self.poses.phi))))

    def push_link(self, name: str | None, force: Vectors, at: Vectors) -> None:
        self.on["link", name] += [force.real, force.imag, (at.conj() * force).imag]

    def push_pin(self, joint: str, force: Vectors) -> None:
        self.on["pin", joint][:2] += [force.real, force.imag]

    def push_between(self, joint: str, link: str | None, force: Vectors, at: Vectors) -> None:
        """A link, or the frame, pushes a pin and is pushed back."""
        self.push_pin(joint, force)
        self.push_link(link, -force, at)


def joint_forces(
    poses: Poses, omega: Array, alpha: Array, gravity: complex, tool: Output, resistance: Array
) -> Reactions:
    """`resistance` acts in the direction in which the tool's output grows: a force, or a torque on a link."""
    equations = poses.linkage.equations
    chain, loads = equations.chain, _Loads(poses)
    shaking = np.zeros(len(poses.phi), dtype=np.complex128)
    for body in chain.bodies.values():
        centre, angle = poses.vector(equations.point(body, body.centre)), poses.angle(body.name)
        inertial = -body.mass_kg * (centre[2] * omega**2 + centre[1] * alpha)
        loads.push_link(body.name, inertial + body.mass_kg * gravity, centre[0])
        loads.on["link", body.name][2] -= body.inertia_kg_m2 * (angle[2] * omega**2 + angle[1] * alpha)
        shaking += inertial
    for joint, guide in chain.guides.items():
        place = poses.joint(joint)
        inertial = -guide.mass_kg * (place[2] * omega**2 + place[1] * alpha)
        loads.push_pin(joint, inertial + guide.mass_kg * gravity)
        shaking += inertial

    if isinstance(part := tool.part, Guide):
        force = resistance * _direction(poses, part)
        loads.push_between(part.joint, part.carrier, force, poses.joint(part.joint)[0])
    else:
        loads.on["link", part.name][2] += tool.sense * resistance

    cranks = [Group((crank,), tuple(crank.joints)[1:], ()) for crank in chain.cranks]
    forces: dict[tuple[str, str | None], Vectors] = {}
    for group in reversed(cranks + [block.group for block in equations.blocks]):
        forces |= _balance(group, loads)
    return Reactions(_named(poses, forces), as_xy(shaking))


def _balance(group: Group, loads: _Loads) -> dict[tuple[str, str | None], Vectors]:
    """The forces on the group's pins from each link and, under None, from the guide.

    What they pass on to earlier groups is added to `loads`.
    """
    poses = loads.poses
    everywhere = np.ones(len(poses.phi))
    # Each unknown: its key in the result, the link that pushes the pin, and the direction of the push.
    unknowns: list[tuple[tuple[str, str | None], str | None, Vectors]] = [
        ((joint, body.name), body.name, axis * everywhere)
        for body in group.bodies
        for joint in body.joints
        for axis in (_X, _Y)
    ]
    unknowns += [
        ((guide.joint, None), guide.carrier, _Y * _direction(poses, guide)) for guide in group.guides
    ]
    places = {joint: poses.joint(joint)[0] for (joint, _), _, _ in unknowns}

    def unbalanced(acting: _Loads) -> Array:
        # A crank's moment is taken up by the drive.
        links = [acting.on["link", body.name][: 2 if body.ratio else 3] for body in group.bodies]
        return np.concatenate(links + [acting.on["pin", joint][:2] for joint in group.joints]).T

    columns = []
    for (joint, _), link, direction in unknowns:
        unit = _Loads(poses)
        unit.push_between(joint, link, direction, places[joint])
        columns.append(unbalanced(unit))
    sizes = np.linalg.solve(np.stack(columns, axis=-1), -unbalanced(loads)[..., None])[..., 0].T

    forces: dict[tuple[str, str | None], Vectors] = {}
    for (key, link, direction), size in zip(unknowns, sizes, strict=True):
        forces[key] = forces.get(key, 0) + size * direction
        loads.push_between(key[0], link, size * direction, places[key[0]])
    return forces


def _direction(poses: Poses, guide: Guide) -> Vectors:
    return np.asarray(poses.vector(poses.linkage.equations.line(guide)[0])[0])


def _named(poses: Poses, forces: dict[tuple[str, str | None], Vectors]) -> dict[str, Array]:
    """One force for a joint between two parts, and one for each link where more parts meet.

    It acts on the part that is placed later, which for a slider is its block. A guide's acts on the block.
    """
    chain, named = poses.linkage.chain, {}
    in_order = chain.cranks + [
        body for block in poses.linkage.equations.blocks for body in block.group.bodies
    ]
    for joint in poses.linkage.equations.joints:
        links = [body for body in in_order if joint in body.joints]
        parts = len(links) + (joint in chain.pivots) + (joint in chain.guides)
        if parts == 2 and links:
            named[joint] = as_xy(forces[joint, links[-1].name] * (1 if joint in chain.guides else -1))
        elif parts > 2:
            named |= {f"{joint} ({link.name})": as_xy(-forces[joint, link.name]) for link in links}
        if joint in chain.guides:
            named[f"{joint} guide"] = as_xy(forces[joint, None])
    return named
