"""Geometry and inertia of a mechanism as functions of crank angle. Pure, in SI units."""
