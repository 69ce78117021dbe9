"""A linkage with masses as a `Mechanism`.

Its outer dead centre, φ = 0, is where the tool's output is least. So the forward stroke runs along a
guide's direction. A link's angle is driven as the arc that it sweeps at a radius. A crank that can only
rock counts φ in whichever direction makes the forward stroke.

Every centre of mass and every direction is a fixed row times the state s. So the reduced inertia is
s′ᵀM s′ with one constant matrix M, and the potential energy is a constant row times s.
"""

import math

import numpy as np

from feedctl.config.linkage import LinkageSpec
from feedctl.mechanics.linkage.chain import Body, LinkageError, listed, look_up
from feedctl.mechanics.linkage.equations import dot_form
from feedctl.mechanics.linkage.forces import joint_forces
from feedctl.mechanics.linkage.kinematics import Linkage, Output, Poses
from feedctl.mechanics.linkage.strokes import find_strokes
from feedctl.mechanics.mechanism import GRAVITY_M_S2, Array, Gravity, Inertia, Reactions, Sketch, Travel

_OVERRUN_RAD = math.radians(1)


class DrivenLinkage:
    def __init__(self, spec: LinkageSpec) -> None:
        self._linkage = linkage = Linkage(spec)
        self._tool = _choose_tool(linkage, spec.tool)
        self._lever_m = 1.0
        if isinstance(link := self._tool.part, Body):
            self._lever_m = self._tool.spec.radius_mm / 1000 if self._tool.spec.radius_mm else link.length_m
        self._strokes = strokes = find_strokes(linkage, self._tool)
        self.stroke_m = float(self._lever_m * strokes.length)
        self.inner_dead_centre_rad = float(strokes.inner_phi)
        self.angle_range_rad = strokes.range_phi
        self.wobble_rad = strokes.wobble_phi
        self.zero_in_file = float(strokes.outer_rad), strokes.sense

        equations, bodies = linkage.equations, linkage.chain.bodies.values()
        masses = [(body.mass_kg, equations.point(body, body.centre)) for body in bodies]
        masses += [(guide.mass_kg, equations.joints[joint]) for joint, guide in linkage.chain.guides.items()]
        inertias = [(body.inertia_kg_m2, equations.directions[body.name]) for body in bodies]
        self._mass_matrix = np.sum([size * dot_form(row, row) for size, row in masses + inertias], axis=0)
        if not self._mass_matrix.any():
            raise LinkageError(
                "the linkage has no masses, so its torques cannot be checked. Give its links and sliders a "
                "mass_kg."
            )
        self._gravity_m_s2 = GRAVITY_M_S2 if spec.vertical else 0
        self._weights = self._gravity_m_s2 * np.sum([mass * row.imag for mass, row in masses], axis=0)
        self._latest = linkage.at(np.empty(0))

    def travel(self, phi: Array) -> Travel:
        output = self._poses(phi).output(self._tool)
        output[0] -= self._strokes.least
        return Travel(*(self._lever_m * output).reshape(4, *np.shape(phi)))

    def inertia(self, phi: Array) -> Inertia:
        _, first, second, third = self._poses(phi).series
        momentum = self._mass_matrix @ first
        bending = self._mass_matrix @ second * second
        terms = [momentum * first, 2 * momentum * second, 2 * (bending + momentum * third)]
        return Inertia(*(term.sum(axis=0).reshape(np.shape(phi)) for term in terms))

    def gravity(self, phi: Array) -> Gravity:
        return Gravity(*(self._weights @ self._poses(phi).series[1:3]).reshape(2, *np.shape(phi)))

    def reactions(self, phi: Array, omega: Array, alpha: Array, resistance_n: Array | float) -> Reactions:
        resistance = -resistance_n * self._lever_m * np.sign(self.travel(phi).d1)
        return joint_forces(self._poses(phi), omega, alpha, -1j * self._gravity_m_s2, self._tool, resistance)

    def sketch(self, phi: Array) -> Sketch:
        return self._poses(phi).sketch(self._tool)

    def _poses(self, phi: Array) -> Poses:
        """Callers ask for travel, inertia and gravity at the same angles, so the latest poses are kept."""
        strokes, angles, poses = self._strokes, np.ravel(phi), self._latest
        if strokes.range_phi:  # a solver's trial step may leave the range, and must find finite values there
            angles = np.clip(angles, strokes.range_phi[0] - _OVERRUN_RAD, strokes.range_phi[1] + _OVERRUN_RAD)
        angles = strokes.outer_rad + strokes.sense * angles
        if not np.array_equal(angles, poses.phi):
            poses = self._linkage.at(angles)
            if strokes.sense < 0:
                poses.series[1::2] *= -1  # the odd derivatives
            self._latest = poses
        return poses


def _choose_tool(linkage: Linkage, name: str | None) -> Output:
    if name is None and len(linkage.outputs) > 1:
        raise LinkageError(
            f"add 'tool:' to say which output the feed laws move: one of {listed(linkage.outputs)}.",
            "outputs",
        )
    return linkage.outputs[look_up(name or next(iter(linkage.outputs)), linkage.outputs, "output", "tool")]
