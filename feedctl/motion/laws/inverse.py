"""Inverse kinematics: from the feed along the stroke to the crank's speed.

A feed law is f(x) = v², the same on both strokes. As v = x′ω,

    u = ω² = f / x′²      u′ = (f′ − 2x″u) / x′      u″ = f″ − (2x‴u + 3x″u′) / x′.

At a dead centre this is 0/0. If f falls to zero with the slope 2a there, u tends to a / |x″| and is
smooth across it. So within half a degree, where the quotient loses its digits, u is taken from a
polynomial through its exact values on both sides. Nothing is capped.
"""

import math

import numpy as np
from numpy.polynomial import Polynomial
from scipy.interpolate import PPoly

from feedctl.errors import RefusedError
from feedctl.mechanics.mechanism import Array, Mechanism
from feedctl.motion.laws.angle_law import AngleLaw, angles_of, crossings

_NEAR_RAD = 0.008


def follow_feed(mechanism: Mechanism, squared_feed: PPoly) -> AngleLaw:
    """`squared_feed` runs from 0 to the stroke, and leaves zero at both ends with a slope."""
    inner, knots = mechanism.inner_dead_centre_rad, squared_feed.x
    across_outer = _across(mechanism, PPoly(squared_feed.c[:, :1], knots[:2]), 0)
    across_inner = _across(mechanism, PPoly(squared_feed.c[:, -1:], knots[-2:]), inner)

    def shape(phi: Array) -> tuple[Array, Array, Array]:
        x, x1, x2, x3 = mechanism.travel(phi)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            u = squared_feed(x) / x1**2
            u1 = (squared_feed(x, 1) - 2 * x2 * u) / x1
            u2 = squared_feed(x, 2) - (2 * x3 * u + 3 * x2 * u1) / x1
        for across, offset, in_end_piece in (
            (across_outer, (phi + math.pi) % math.tau - math.pi, x < knots[1]),
            (across_inner, phi - inner, x > knots[-2]),
        ):
            near = in_end_piece & (np.abs(offset) < _NEAR_RAD)
            for order, values in enumerate((u, u1, u2)):
                values[near] = across.deriv(order)(offset[near])
        return u, u1, u2

    return AngleLaw(shape, np.concatenate([[inner], *angles_of(mechanism, knots[1:-1])]))


def cap_feed(mechanism: Mechanism, feed_m_s: float, top_rad_s: float) -> AngleLaw:
    """A constant feed wherever the crank can give it without passing `top_rad_s`."""
    least_lever = feed_m_s / top_rad_s

    def spare(phi: Array) -> Array:
        return np.abs(mechanism.travel(phi).d1) - least_lever

    def shape(phi: Array) -> tuple[Array, Array, Array]:
        _, x1, x2, x3 = mechanism.travel(phi)
        held = np.abs(x1) > least_lever
        x1 = np.where(held, x1, least_lever)
        u = (feed_m_s / x1) ** 2
        u1 = -2 * x2 * u / x1 * held
        return u, u1, -(2 * x3 * u + 3 * x2 * u1) / x1 * held

    inner = mechanism.inner_dead_centre_rad
    grid = np.union1d(np.linspace(0, math.tau, 3601), [inner])
    held = spare(grid) >= 0
    at = np.flatnonzero(held[:-1] != held[1:])
    return AngleLaw(shape, np.r_[inner, crossings(spare, grid[at + held[at]], grid[at + ~held[at]])])


def steady(mechanism: Mechanism, rad_s: float) -> AngleLaw:
    return AngleLaw(
        lambda phi: (np.ones_like(phi), np.zeros_like(phi), np.zeros_like(phi)),
        np.array([mechanism.inner_dead_centre_rad]),
        rad_s,
    )


def _across(mechanism: Mechanism, end_piece: PPoly, dead_centre: float) -> Polynomial:
    offsets = _NEAR_RAD * np.array([-4, -3, -2, -1, 1, 2, 3, 4])
    travel = mechanism.travel(dead_centre + offsets)
    return Polynomial.fit(offsets, end_piece(travel.x) / travel.d1**2, 7)


def moving_at_reversal(place: str, feed_m_min: float, remedy: str) -> RefusedError:
    return RefusedError(
        f"{place}: a feed of {feed_m_min:g} m/min right at a dead centre needs an unbounded crank speed; "
        f"there it can only be 0. {remedy}"
    )
