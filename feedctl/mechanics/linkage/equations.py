"""A linkage as a system of quadratic equations, and its exact derivatives.

Let the unit complex number e be a link's direction. A joint at c in the link's own frame is then at
z₀ + c·e. That is linear in e, and it turns a link without ever mirroring it. So the pins make linear
equations, which are solved once. They leave every joint and direction as a fixed row times the state

    s = (1, cos kφ, sin kφ for each gear ratio k, the free coordinates of each group).

What remains is quadratic: |e|² = 1 for each link, and a zero cross product for each guide. Written as
F = ½ sᵀQ s = 0, with the gradient G = Q s, it differentiates to

    G s′ = 0        G s″ + s′ᵀQ s′ = 0        G s‴ + 3 s′ᵀQ s″ = 0.

A group's equations hold no coordinate of a later group, so G is solved one small block at a time.
Arrays of states are (coordinates, angles).
"""

import cmath
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from feedctl.mechanics.linkage.chain import Body, Chain, Guide
from feedctl.mechanics.linkage.groups import Group, overconstrained, split_into_groups
from feedctl.mechanics.mechanism import Array

Vectors = NDArray[np.complex128]
SETTLED = 1e-12  # a Newton step this small is rounding noise


@dataclass(frozen=True)
class Block:
    """Where a group's equations and free coordinates stand in the system."""

    group: Group
    rows: slice
    columns: slice


class Equations:
    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self.ratios = np.array(sorted({abs(crank.ratio) for crank in chain.cranks}))
        self.driven = 1 + 2 * len(self.ratios)  # how many coordinates the crank angle sets
        self.size = self.driven + len(chain.links) + len(chain.guides)
        self.scale_m = max(body.size_m for body in chain.bodies.values())

        self._unit = np.eye(self.size, dtype=np.complex128)
        self.joints: dict[str, Vectors] = {name: at * self._unit[0] for name, at in chain.pivots.items()}
        self.directions: dict[str, Vectors] = {}
        for crank in chain.cranks:
            self._place_crank(crank)

        self.blocks: list[Block] = []
        forms: list[Array] = []
        for group in split_into_groups(chain):
            rows = slice(len(forms), len(forms) + len(group.bodies) + len(group.guides))
            self.blocks.append(Block(group, rows, slice(self.driven + rows.start, self.driven + rows.stop)))
            self._place_group(self.blocks[-1])
            forms += [self._unit_length(body) for body in group.bodies]
            forms += [self._on_line(guide) for guide in group.guides]
        self.forms = np.array(forms)

    def point(self, body: Body, place: complex) -> Vectors:
        """The row of a point that is fixed in a body's own frame."""
        return self.joints[body.first_joint] + place * self.directions[body.name]

    def line(self, guide: Guide) -> tuple[Vectors, Vectors]:
        """The rows of a guide's direction, and of its joint as seen from the guide's zero."""
        direction, zero = self._unit[0], guide.through * self._unit[0]
        if guide.carrier is not None:
            direction = self.directions[guide.carrier]
            zero = self.point(self.chain.bodies[guide.carrier], guide.through)
        return guide.direction * direction, self.joints[guide.joint] - zero

    def drive(self, phi: Array) -> Array:
        """States and their three derivatives, with only the driven coordinates filled in."""
        series = np.zeros((4, self.size, len(phi)))
        series[0, 0] = 1
        wave = np.exp(1j * self.ratios[:, None] * phi)
        for term in series:
            term[1 : self.driven : 2], term[2 : self.driven : 2] = wave.real, wave.imag
            wave = wave * (1j * self.ratios[:, None])
        return series

    def gradient(self, state: Array) -> Array:
        """Q s, as (equations, coordinates, angles)."""
        return (self.forms.reshape(-1, self.size) @ state).reshape(len(self.forms), self.size, -1)

    def solve(self, phi: Array, guess: Array, iterations: int = 8) -> tuple[Array, Array]:
        """Newton's method from a guess at the free coordinates.

        Returns the states with their three derivatives, and the size of each angle's last step.
        """
        series = self.drive(phi)
        state, first, second, third = series
        state[self.driven :] = guess
        for _ in range(iterations):
            gradient = self.gradient(state)
            inverses = [invert(gradient[block.rows, block.columns]) for block in self.blocks]
            step = np.zeros_like(state)
            self._cancel(times(gradient, state) / 2, step, gradient, inverses)
            state += step
            if np.abs(step).max() < SETTLED:
                break
        self._cancel(np.zeros_like(guess), first, gradient, inverses)
        turning = self.gradient(first)
        self._cancel(times(turning, first), second, gradient, inverses)
        self._cancel(3 * times(turning, second), third, gradient, inverses)
        return series, np.abs(step).max(axis=0)

    def _cancel(self, excess: Array, change: Array, gradient: Array, inverses: list[Array]) -> None:
        """Fill in the free coordinates of `change` so that G·change + excess = 0."""
        for block, inverse in zip(self.blocks, inverses, strict=True):
            known = slice(1, block.columns.start)
            pushed = times(gradient[block.rows, known], change[known])
            change[block.columns] = -times(inverse, excess[block.rows] + pushed)

    def _place_crank(self, crank: Body) -> None:
        cosine = 1 + 2 * self.ratios.tolist().index(abs(crank.ratio))
        turn = self._unit[cosine] + 1j * np.sign(crank.ratio) * self._unit[cosine + 1]
        self.directions[crank.name] = cmath.rect(1, crank.phase_rad) * turn
        self.joints |= {joint: self.point(crank, place) for joint, place in crank.joints.items()}

    def _place_group(self, block: Block) -> None:
        """Solve z − z₀ − c·e = 0 for the group's joints and directions, as far as that settles them."""
        group = block.group
        origin = self.joints[self.chain.cranks[0].first_joint]
        unknown = np.eye(len(group.bodies) + len(group.joints), dtype=np.complex128)
        new = dict(zip(group.joints, unknown[len(group.bodies) :], strict=True))
        old = {joint: (row - origin) / self.scale_m for joint, row in self.joints.items()}
        left, right = [], []
        for body, direction in zip(group.bodies, unknown, strict=False):
            first, *others = body.joints
            for joint in others:
                arm = body.joints[joint] / self.scale_m * direction
                left.append(new.get(joint, 0) - new.get(first, 0) - arm)
                right.append(old.get(first, 0 * origin) - old.get(joint, 0 * origin))

        u, sizes, v = np.linalg.svd(left)
        if sizes[-1] < 1e-9 * sizes[0]:
            raise overconstrained(group)
        settled, free = v[: len(left)].conj().T, v[len(left) :].conj().T
        rows = settled @ (u.conj().T @ right / sizes[:, None])
        rows[:, block.columns] = np.hstack([free, 1j * free])
        self.directions |= {body.name: row for body, row in zip(group.bodies, rows, strict=False)}
        for joint, row in zip(group.joints, rows[len(group.bodies) :], strict=True):
            self.joints[joint] = origin + self.scale_m * row

    def _unit_length(self, body: Body) -> Array:
        direction = self.directions[body.name]
        return dot_form(direction, direction) - dot_form(self._unit[0], self._unit[0])

    def _on_line(self, guide: Guide) -> Array:
        direction, offset = self.line(guide)
        return dot_form(1j * direction, offset / self.scale_m)


def dot_form(one: Vectors, other: Vectors) -> Array:
    """The symmetric Q for which sᵀQ s is the dot product of the vectors with these two rows."""
    product = np.outer(one.conj(), other).real
    return (product + product.T) / 2


def times(matrices: Array, vectors: Array) -> Array:
    """A matrix times a vector, at each angle."""
    product: Array = np.einsum("ijn,jn->in", matrices, vectors)
    return product


def invert(matrices: Array) -> Array:
    """The inverse at each angle; not finite where there is none."""
    if len(matrices) == 2:  # a dyad: the formula is many times quicker than LAPACK
        (a, b), (c, d) = matrices
        return np.asarray(np.array([[d, -b], [-c, a]]) / (a * d - b * c))
    stack = matrices.transpose(2, 0, 1)
    try:
        inverses = np.linalg.inv(stack)
    except np.linalg.LinAlgError:
        inverses = np.full_like(stack, np.nan)
        regular = np.abs(np.linalg.det(stack)) > 0
        inverses[regular] = np.linalg.inv(stack[regular])
    return np.asarray(inverses).transpose(1, 2, 0)
