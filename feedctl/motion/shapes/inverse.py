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

from feedctl.mechanics.mechanism import Array, Mechanism
from feedctl.motion.shapes.angle_law import AngleLaw
from feedctl.motion.shapes.swing_law import SwingLaw
from feedctl.motion.travel import CrankPath, crossings

_NEAR_RAD = 0.008


def follow_feed(mechanism: Mechanism, squared_feed: PPoly, path: CrankPath) -> AngleLaw | SwingLaw:
    """`squared_feed` runs over the path's stroke, and leaves zero at both ends with a slope."""
    knots = squared_feed.x
    end_pieces = PPoly(squared_feed.c[:, :1], knots[:2]), PPoly(squared_feed.c[:, -1:], knots[-2:])
    dead_centres = [
        (end, path.angles[end], _across(mechanism, end_pieces[end], path.angles[end]))
        for end in (0, 1)
        if not path.reverses[end]
    ]

    def shape(phi: Array) -> tuple[Array, Array, Array]:
        x, x1, x2, x3 = mechanism.travel(phi)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            u = squared_feed(x) / x1**2
            u1 = (squared_feed(x, 1) - 2 * x2 * u) / x1
            u2 = squared_feed(x, 2) - (2 * x3 * u + 3 * x2 * u1) / x1
        for end, angle, across in dead_centres:
            offset = (phi - angle + math.pi) % math.tau - math.pi
            near = (x > knots[-2] if end else x < knots[1]) & (np.abs(offset) < _NEAR_RAD)
            for order, values in enumerate((u, u1, u2)):
                values[near] = across.deriv(order)(offset[near])
        return u, u1, u2

    corners = np.append(path.angles, path.angles_at(mechanism, knots[1:-1]))
    return AngleLaw(shape, corners) if path.turns else SwingLaw(shape, corners, path)


def cap_feed(mechanism: Mechanism, feed_m_s: float, top_rad_s: float) -> AngleLaw:
    """A constant feed wherever the crank can give it without exceeding `top_rad_s`."""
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
