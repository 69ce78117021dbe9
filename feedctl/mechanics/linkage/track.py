"""Following one assembly as far as it goes, with a proof that nothing happens between the samples.

Sampling alone can step over a narrow lock-up, or on to another assembly. Here the equations are
quadratic, so one sample bounds its whole neighbourhood. At a sample s, let A be the inverse of the free
columns of G, and with Frobenius norms let

    L = ‖A Q‖        K = ‖A · driven columns of G‖        D = ‖s″ of the driven coordinates‖.

A step t further on, write the state as s + s′t + r + e. The cranks leave the tangent by |r| ≤ D t²/2, and
e is the unknown correction. With δ = s′t + r + e, the equations read e = −A G r − ½ A δᵀQ δ. While

    L (|s′| t + (1 + K) D t²/2) < ½

that map is a contraction on a ball that includes |e| ≤ 1/(2L). So there is exactly one assembly in the
ball, it moves smoothly, and G stays regular. The next sample must lie within that reach and in that ball.
Towards a lock-up L grows without bound and the reach shrinks to nothing: it cannot be passed.

At a lock-up the state moves as the square root of the distance d to it, so s′ grows as 1/√d. The crank
can go no further, and can only rock. If s′ stays finite, two assemblies cross there instead, as in a
parallelogram. The linkage could then go either way, and it is refused.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from feedctl.mechanics.linkage.chain import named
from feedctl.mechanics.linkage.equations import Equations, invert
from feedctl.mechanics.linkage.groups import Group
from feedctl.mechanics.mechanism import Array

SHORTEST_REACH_RAD = 1e-8
MAX_SAMPLES = 100_000
_JAMMING_SPEED = 100  # s′ at the last sample: far more at a lock-up, and about 1 where assemblies cross
_BATCH = 32  # samples that are tried at once
_CHUNK = 512  # angles whose gradients fit the processor's cache

_Angles = TypeVar("_Angles", float, Array)


@dataclass(frozen=True)
class LockUp:
    phi: float
    group: Group


@dataclass(frozen=True)
class Track:
    equations: Equations
    phi: (
        Array  # rising: one whole turn from the pose, or from just after one lock-up to just before the other
    )
    series: Array  # (4, coordinates, samples): the states and their derivatives
    lock_ups: tuple[LockUp, LockUp] | None = None  # if the crank cannot turn fully

    @property
    def span(self) -> tuple[float, float]:
        """The angles over which results are given: 0 to 2π, or from one lock-up to the other."""
        return (self.phi[0], self.phi[-1]) if self.lock_ups else (0, math.tau)

    def wrap(self, phi: _Angles) -> _Angles:
        """The same angles within the span."""
        return phi if self.lock_ups else phi % math.tau

    def reduce(self, phi: Array) -> tuple[Array, Array]:
        """Whole turns, and the angle within the track. Beyond a lock-up, that is the track's end."""
        if self.lock_ups:
            return np.zeros_like(phi), np.clip(phi, self.phi[0], self.phi[-1])
        turns, within = np.divmod(phi - self.phi[0], math.tau)
        return turns, self.phi[0] + within

    def at(self, phi: Array) -> Array:
        """The states and their three derivatives at any angles, as (4, coordinates, angles)."""
        phi = self.reduce(phi)[1]
        before = np.searchsorted(self.phi[:-1], phi, side="right") - 1
        share = (phi - self.phi[before]) / np.diff(self.phi)[before]
        series = np.empty((4, self.equations.size, len(phi)))
        for start in range(0, len(phi), _CHUNK):
            part = slice(start, start + _CHUNK)
            guess = np.einsum("nk,nki->in", np.vander(share[part], 8, True), self._polynomials[before[part]])
            series[..., part] = self.equations.solve(phi[part], guess)[0]
        return series

    @cached_property
    def _polynomials(self) -> Array:
        """For each gap, the polynomial that meets both samples in three derivatives.

        It is so close to the motion that one Newton step is usually the last.
        """
        free = self.series[:, self.equations.driven :].transpose(2, 0, 1)
        scale = np.vander(np.diff(self.phi), 4, True)[..., None]
        ends = np.concatenate([free[:-1] * scale, free[1:] * scale], axis=1)
        conditions = [
            [math.perm(power, order) * share ** max(power - order, 0) for power in range(8)]
            for share in (0, 1)
            for order in range(4)
        ]
        return np.asarray(np.linalg.inv(conditions) @ ends)


def follow(equations: Equations, state: Array) -> Track:
    """One turn from the assembled pose, or else both ways to a lock-up."""
    start = np.array([equations.chain.pose_rad])
    pose = equations.solve(start, state[equations.driven :, None])[0]
    phi, series, ahead = _follow_one_way(equations, start, pose, 1)
    if ahead is None:
        track = Track(equations, phi, series)
        _check_closed(track)
        return track
    back_phi, back_series, behind = _follow_one_way(equations, start, pose, -1)
    if behind is None:  # it has changed its assembly on the way; take one turn of it
        behind = LockUp(back_phi[-1], ahead.group)
    phi, series = np.r_[back_phi[:0:-1], phi], np.concatenate([back_series[..., :0:-1], series], axis=-1)
    return Track(equations, phi, series, (behind, ahead))


def _follow_one_way(
    equations: Equations, phi: Array, series: Array, sense: int
) -> tuple[Array, Array, LockUp | None]:
    """The angles and samples in the order in which they are met, for at most one turn."""
    free, start, gone = slice(equations.driven, None), phi[0], np.zeros(1)
    reach = _proven(equations, series)[0]
    angles, samples, lock_up = [phi], [series], None
    while gone[-1] < math.tau:
        last, step, count = series[..., -1:], 0.7 * reach[-1], 0
        if step > SHORTEST_REACH_RAD and sum(map(len, angles)) <= MAX_SAMPLES:
            tried = np.unique(np.minimum(gone[-1] + step * np.arange(_BATCH), math.tau))
            guess = _extrapolate(last[:, free], sense * (tried - tried[0]))
            found, error = equations.solve(start + sense * tried, guess, iterations=5)
            reach, radius = _proven(equations, found)

            gaps = np.diff(tried)
            strayed = np.linalg.norm(np.diff(found[0, free]) - sense * found[1, free, :-1] * gaps, axis=0)
            sound = (gaps < reach[:-1]) & (strayed < radius[:-1]) & (error[1:] < 1e-4 * radius[1:])
            count = int(np.argmin(np.r_[sound, False]))
        if count == 0:
            lock_up = _lock_up(equations, start + sense * gone[-1], last, is_pose=not gone[-1])
            break
        gone, series, reach = tried[1 : count + 1], found[..., 1 : count + 1], reach[1 : count + 1]
        angles.append(start + sense * gone)
        samples.append(series)
    return np.concatenate(angles), np.concatenate(samples, axis=-1), lock_up


def _extrapolate(series: Array, step: Array) -> Array:
    return np.asarray(series[0] + step * (series[1] + step / 2 * (series[2] + step / 3 * series[3])))


def _proven(equations: Equations, series: Array) -> tuple[Array, Array]:
    """For each sample, how far it reaches in crank angle, and the radius of its ball."""
    gradient = equations.gradient(series[0])
    inverse = invert(gradient[:, equations.driven :]).transpose(2, 0, 1)
    varying = equations.forms[:, 1:, 1:].reshape(len(equations.forms), -1)
    radius = 0.5 / np.sqrt(((inverse @ (varying @ varying.T)) * inverse).sum(axis=(1, 2)))
    gain = np.linalg.norm(inverse @ gradient[:, 1 : equations.driven].transpose(2, 0, 1), axis=(1, 2))
    speed = np.linalg.norm(series[1], axis=0)
    bend = (1 + gain) * np.linalg.norm(equations.ratios**2)
    return 2 * radius / (speed + np.sqrt(speed**2 + 2 * bend * radius)), radius


def _lock_up(equations: Equations, phi: float, series: Array, is_pose: bool) -> LockUp:
    gradient = np.nan_to_num(equations.gradient(series[0])[..., 0])
    block = min(equations.blocks, key=lambda each: np.linalg.norm(gradient[each.rows, each.columns], -2))
    group = block.group
    if is_pose or not np.linalg.norm(series[1, block.columns]) > _JAMMING_SPEED:
        remedy = "Give the pose at another crank angle, with pose_crank_deg. " if is_pose else ""
        raise group.error(
            f"locks up at crank angle {round(math.degrees(phi), 3) % 360:.3f}°: at "
            f"{named('joint', group.inner_joints)}, the crank no longer controls {group.links_text}, which "
            f"would jam or could go either way. {remedy}To avoid it, change a length, or move a pivot "
            "or a guide."
        )
    return LockUp(phi, group)


def _check_closed(track: Track) -> None:
    """A group larger than a dyad can drift into another assembly without passing a lock-up."""
    change = np.abs(track.series[0, :, -1] - track.series[0, :, 0])
    for block in track.equations.blocks:
        if change[block.columns].max() > 1e-6:
            raise block.group.error(
                f"does not repeat: one turn after crank angle {math.degrees(track.phi[0]):g}° it is in "
                f"another assembly, at {named('joint', block.group.inner_joints)}. Change a length, or "
                "give a pose in an assembly that repeats."
            )
