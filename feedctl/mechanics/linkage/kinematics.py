"""A solved linkage: its joints, links and outputs at any crank angle."""

import math
from dataclasses import dataclass

import numpy as np

from feedctl.config.linkage import Geometry, OutputSpec
from feedctl.mechanics.linkage.assembly import assemble
from feedctl.mechanics.linkage.chain import Body, Guide, LinkageError, build_chain, look_up
from feedctl.mechanics.linkage.equations import Equations, Vectors
from feedctl.mechanics.linkage.track import follow
from feedctl.mechanics.mechanism import Array, Sketch

_AXES = {"x": 1 + 0j, "y": 1j, "-x": -1 + 0j, "-y": -1j}


@dataclass(frozen=True)
class Output:
    name: str
    spec: OutputSpec
    part: Guide | Body  # a guide's travel, or a body's angle

    @property
    def sense(self) -> int:
        return -1 if self.spec.clockwise else 1


class Linkage:
    """Solved over a whole turn or, if the crank can only rock, between its two lock-ups."""

    def __init__(self, spec: Geometry) -> None:
        self.chain = build_chain(spec)
        self.outputs = {name: self._output(name, output) for name, output in spec.outputs.items()}
        self.equations = Equations(self.chain)
        with np.errstate(all="ignore"):  # trial steps may land where there is no assembly
            self.track = follow(self.equations, assemble(self.equations))

    def at(self, phi: Array) -> "Poses":
        """At a row of crank angles, in radians as the linkage's file counts them."""
        return Poses(self, phi, self.track.at(phi))

    def output_at(self, output: Output, phi: Array) -> Array:
        return self.at(phi).output(output)

    def _output(self, name: str, spec: OutputSpec) -> Output:
        guides, bodies, keys = self.chain.guides, self.chain.bodies, ("outputs", name)
        joints = dict.fromkeys(joint for body in bodies.values() for joint in body.joints)
        if spec.joint and spec.axis:
            # A coordinate is the travel along a line through the origin, which holds nothing.
            joint = look_up(spec.joint, joints, "joint", *keys)
            return Output(name, spec, Guide(joint, None, 0, _AXES[spec.axis], 0))
        if not spec.slider:
            return Output(name, spec, bodies[look_up(spec.link or "", bodies, "link", *keys)])
        if spec.slider.lower() in (joint.lower() for joint in joints if joint not in guides):
            raise LinkageError(
                f"there is no slider '{spec.slider}': that joint has no guide. For its x or y coordinate, "
                f"write {{joint: {spec.slider}, axis: x}} or {{joint: {spec.slider}, axis: y}}. If it does "
                "run in a guide, add it under 'sliders'.",
                *keys,
            )
        return Output(name, spec, guides[look_up(spec.slider, guides, "slider", *keys)])


@dataclass(frozen=True)
class Poses:
    """Each quantity comes as (4, angles): its value in metres or radians, and three derivatives."""

    linkage: Linkage
    phi: Array
    series: Array

    def vector(self, row: Vectors) -> Vectors:
        return np.asarray(row.real @ self.series + 1j * (row.imag @ self.series))

    def joint(self, name: str) -> Vectors:
        return self.vector(self.linkage.equations.joints[name])

    def angle(self, link: str) -> Array:
        """From the link's first joint to its second, with no jump at ±180°."""
        row, track = self.linkage.equations.directions[link], self.linkage.track
        sampled = np.unwrap(np.angle(row @ track.series[0]))
        at_pose = np.interp(self.linkage.chain.pose_rad, track.phi, sampled)
        sampled -= math.tau * round(at_pose / math.tau * (1 - 1e-12))  # within ±180° at the pose
        turns, within = track.reduce(self.phi)
        rough = np.interp(within, track.phi, sampled) + turns * (sampled[-1] - sampled[0])
        direction = self.vector(row)
        # With e = exp(iθ), the imaginary parts of e′/e, e″/e and e‴/e are θ′, θ″ and θ‴ − θ′³.
        first, second, third = (direction[1:] * direction[0].conj()).imag
        angle = rough + np.angle(direction[0] * np.exp(-1j * rough))
        return np.array([angle, first, second, third + first**3])

    def travel(self, guide: Guide) -> Array:
        direction, offset = (self.vector(row) for row in self.linkage.equations.line(guide))
        terms = (
            sum(math.comb(order, k) * direction[k].conj() * offset[order - k] for k in range(order + 1))
            for order in range(4)
        )
        return np.array([np.real(term) for term in terms])

    def output(self, output: Output) -> Array:
        if isinstance(output.part, Guide):
            return self.travel(output.part)
        return output.sense * self.angle(output.part.name)

    def sketch(self, output: Output) -> Sketch:
        chain, part = self.linkage.chain, output.part
        moving = [joint for joint in self.linkage.equations.joints if joint not in chain.pivots]
        return Sketch(
            joints={joint: as_xy(self.joint(joint)[0]) for joint in self.linkage.equations.joints},
            links=tuple(tuple(body.joints) for body in chain.bodies.values()),
            pivots=tuple(chain.pivots),
            sliders=tuple(joint for joint, guide in chain.guides.items() if guide.carrier is None),
            tool=part.joint if isinstance(part, Guide) else next(j for j in part.joints if j in moving),
        )


def as_xy(vectors: Vectors) -> Array:
    return np.stack([vectors.real, vectors.imag], axis=-1)
