"""From the user's rough pose to the one assembly that it stands for."""

import math

import numpy as np

from feedctl.mechanics.linkage.chain import Body, Chain, LinkageError, named
from feedctl.mechanics.linkage.equations import Block, Equations, Vectors, invert, times
from feedctl.mechanics.mechanism import Array

STARTS = 48  # Newton's method starts from the pose, and from points scattered ever wider around it
CLEARLY_NEARER = 1.5
FARTHEST = 0.5  # how rough a pose may be, as a share of the joint's longest link


def assemble(equations: Equations) -> Array:
    """The state nearest to the pose, one group after another."""
    chain = equations.chain
    state: Array = equations.drive(np.array([chain.pose_rad]))[0, :, 0]
    _check_joints(equations)
    for block in equations.blocks:
        group = block.group
        rough = {joint: complex(row @ state) for joint, row in equations.joints.items()} | chain.pose
        for body in group.bodies:
            _check_not_mirrored(body, rough, chain)
        rows = np.array([equations.joints[joint] for joint in group.joints])
        wanted = np.array([chain.pose[joint] for joint in group.joints])
        roots = _roots(equations, block, _nearest_state(state, block, rows, wanted))
        if not roots.size:
            raise group.error(
                f"does not assemble {_at(chain)}: {group.links_text} cannot meet at "
                f"{named('joint', group.inner_joints)}. Check their lengths, the pivots and the guides."
            )
        state = roots[:, _choose(equations, block, rows @ roots, wanted)]
    return state


def _nearest_state(state: Array, block: Block, rows: Vectors, wanted: Vectors) -> Array:
    free, miss = rows[:, block.columns], wanted - rows @ state
    nearest = state.copy()
    nearest[block.columns] = np.linalg.lstsq(np.vstack([free.real, free.imag]), np.r_[miss.real, miss.imag])[
        0
    ]
    return nearest


def _roots(equations: Equations, block: Block, start: Array) -> Array:
    """Assemblies of one group, with repeats."""
    forms = equations.forms[block.rows]
    states = np.repeat(start[:, None], STARTS, axis=1)
    scatter = np.random.default_rng(0).normal(size=(len(forms), STARTS))
    states[block.columns] += scatter * np.linspace(0, 1.4, STARTS) ** 2
    for _ in range(60):
        gradient = forms @ states
        residual = times(gradient, states) / 2
        closed = np.abs(residual).max(axis=0) < 1e-13 * np.abs(forms).max()
        if closed.all():
            break
        step = times(invert(gradient[:, block.columns]), residual)
        states[block.columns] -= np.where(closed, 0, step / np.maximum(1, np.abs(step).max(axis=0)))
    return states[:, closed]


def _choose(equations: Equations, block: Block, places: Vectors, wanted: Vectors) -> int:
    """The root that the pose clearly means. `places` are (joints, roots)."""
    chain, joints = equations.chain, block.group.joints
    misses = np.abs(places - wanted[:, None])
    distances = np.linalg.norm(misses, axis=0)
    best = int(distances.argmin())
    for joint, miss, place in zip(joints, misses[:, best], places[:, best], strict=True):
        if miss > FARTHEST * max(body.size_m for body in block.group.bodies if joint in body.joints):
            raise LinkageError(
                f"the pose does not assemble {_at(chain)}: joint '{joint}' is {1000 * miss:.4g} mm from "
                f"{_mm(place)}, where the nearest assembly has it. Correct the pose or the lengths.",
                *("pose_mm", joint),
            )
    apart = np.abs(places - places[:, [best]])
    rivals = (apart.max(axis=0) > 1e-5 * equations.scale_m) & (distances <= CLEARLY_NEARER * distances[best])
    if rivals.any():
        rival = rivals.argmax()
        index = int(apart[:, rival].argmax())
        raise LinkageError(
            f"the pose fits two assemblies {_at(chain)}: joint '{joints[index]}' could be at "
            f"{_mm(places[index, best])} or at {_mm(places[index, rival])}. Move it nearer to the right one.",
            *("pose_mm", joints[index]),
        )
    return best


def _check_joints(equations: Equations) -> None:
    chain = equations.chain
    free = [joint for block in equations.blocks for joint in block.group.joints]
    if missing := [joint for joint in free if joint not in chain.pose]:
        raise LinkageError(
            f"the pose has no place for {named('joint', missing)}. Add a rough [x, y] {_at(chain)}.",
            "pose_mm",
        )
    if placed := [joint for joint in chain.pose if joint not in free]:
        raise LinkageError(
            f"joint '{placed[0]}' is placed by the frame or a crank. Remove it from pose_mm.",
            *("pose_mm", placed[0]),
        )


def _check_not_mirrored(body: Body, rough: dict[str, complex], chain: Chain) -> None:
    """Refuse a pose that the link's mirror image fits far better than the link does."""
    own = np.array(list(body.joints.values()))
    posed = np.array([rough[joint] for joint in body.joints])
    as_built, mirrored = _misfit(own, posed), _misfit(own.conj(), posed)
    if as_built > max(2 * mirrored, 0.05 * body.size_m):
        first, second, *_ = body.joints
        joint = max(body.joints, key=lambda name: abs(body.joints[name].imag))
        side = "left" if body.joints[joint].imag > 0 else "right"
        raise LinkageError(
            f"the pose shows link '{body.name}' mirrored {_at(chain)}: the link has joint '{joint}' to the "
            f"{side} of the line from '{first}' to '{second}', and the pose has it on the other side. "
            "Correct the pose or the link.",
            *("pose_mm", joint),
        )


def _misfit(shape: Vectors, posed: Vectors) -> float:
    """What is left after shifting and turning `shape` onto `posed`."""
    shape, posed = shape - shape.mean(), posed - posed.mean()
    return float(np.linalg.norm(shape * np.exp(1j * np.angle(np.vdot(shape, posed))) - posed))


def _at(chain: Chain) -> str:
    return f"at crank angle {math.degrees(chain.pose_rad):g}°"


def _mm(place: complex) -> str:
    return f"[{1000 * place.real:z.1f}, {1000 * place.imag:z.1f}]"
