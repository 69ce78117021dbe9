"""Periodic cubic B-splines with equal cells over 2π. Cell k uses the coefficients k−1 to k+2."""

import math

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]

# Rows: 1, t, t², t³ across a cell. Columns: its four coefficients.
_BASIS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


def locate(at: Array, cells: int) -> tuple[Indices, Array]:
    """The cell of each place from 0 to 2π, and the way across it."""
    scaled = at * (cells / math.tau)
    cell = np.clip(scaled.astype(np.intp), 0, cells - 1)
    return cell, scaled - cell


def members(cell: Indices, cells: int) -> Indices:
    """The coefficients that each cell uses, as (4, places)."""
    return (cell + np.arange(-1, 3)[:, None]) % cells


def basis(across: Array, cells: int, orders: int) -> Array:
    """Their weights in the value and its first derivatives, as (orders, 4, places)."""
    powers = np.array([np.ones_like(across), across, across * across, across * across * across])
    polynomial, weights = _BASIS, []
    for _ in range(orders):
        weights.append(polynomial.T @ powers[: len(polynomial)])
        polynomial = polynomial[1:] * np.arange(1, len(polynomial))[:, None] * (cells / math.tau)
    return np.array(weights)


def evaluate(coefficients: Array, at: Array, orders: int) -> Array:
    cells = len(coefficients)
    cell, across = locate(at, cells)
    return np.asarray((basis(across, cells, orders) * coefficients[members(cell, cells)]).sum(axis=1))


def at_knots(coefficients: Array) -> Array:
    return (np.roll(coefficients, 1, axis=-1) + 4 * coefficients + np.roll(coefficients, -1, axis=-1)) / 6


def through(values: Array) -> Array:
    """The inverse of `at_knots`, along the last axis."""
    cells = values.shape[-1]
    gains = (2 + np.cos(math.tau * np.fft.rfftfreq(cells))) / 3
    return np.fft.irfft(np.fft.rfft(values) / gains, cells)
