"""Following one assembly through the turn, with a proof that nothing happens between the samples.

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
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from feedctl.mechanics.linkage.chain import LinkageError, named
from feedctl.mechanics.linkage.equations import Equations, invert
from feedctl.mechanics.mechanism import Array

SHORTEST_REACH_RAD = 1e-8
MAX_SAMPLES = 100_000
_BATCH = 32  # samples that are tried at once
_CHUNK = 512  # angles whose gradients fit the processor's cache


@dataclass(frozen=True)
class Track:
    equations: Equations
    phi: Array  # rising, over one whole turn from the pose
    series: Array  # (4, coordinates, samples): the states and their derivatives

    def at(self, phi: Array) -> Array:
        """The states and their three derivatives at any angles, as (4, coordinates, angles)."""
        phi = self.phi[0] + (phi - self.phi[0]) % math.tau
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
    """One turn from the assembled pose."""
    free = slice(equations.driven, None)
    phi = np.array([equations.chain.pose_rad])
    end = phi[0] + math.tau
    series = equations.solve(phi, state[free, None])[0]
    reach = _proven(equations, series)[0]
    angles, samples = [phi], [series]
    while phi[-1] < end:
        last, step = series[..., -1:], 0.7 * reach[-1]
        if not step > SHORTEST_REACH_RAD or sum(map(len, angles)) > MAX_SAMPLES:
            raise _lock_up(equations, phi[-1], last[0])
        tried = np.unique(np.minimum(phi[-1] + step * np.arange(_BATCH), end))
        found, error = equations.solve(tried, _extrapolate(last[:, free], tried - tried[0]), iterations=5)
        reach, radius = _proven(equations, found)

        gaps = np.diff(tried)
        strayed = np.linalg.norm(np.diff(found[0, free]) - found[1, free, :-1] * gaps, axis=0)
        sound = (gaps < reach[:-1]) & (strayed < radius[:-1]) & (error[1:] < 1e-4 * radius[1:])
        count = int(np.argmin(np.r_[sound, False]))
        if count == 0:
            raise _lock_up(equations, phi[-1], last[0])
        phi, series, reach = tried[1 : count + 1], found[..., 1 : count + 1], reach[1 : count + 1]
        angles.append(phi)
        samples.append(series)

    track = Track(equations, np.concatenate(angles), np.concatenate(samples, axis=-1))
    _check_closed(track)
    return track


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


def _lock_up(equations: Equations, phi: float, state: Array) -> LinkageError:
    gradient = np.nan_to_num(equations.gradient(state)[..., 0])
    group = min(
        equations.blocks, key=lambda block: np.linalg.norm(gradient[block.rows, block.columns], -2)
    ).group
    return group.error(
        f"locks up at crank angle {round(math.degrees(phi), 3) % 360:.3f}°: at "
        f"{named('joint', group.inner_joints)}, the cranks lose their hold on {group.links_text}, which "
        "would jam or could go either way. Change a length, or move a pivot or a guide."
    )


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
