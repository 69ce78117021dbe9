"""Where the energy goes when the motor brakes.

It charges the drive's capacitors first, and the motor draws on them before it draws on the mains.
What they cannot hold goes to the braking resistor. No credit is taken for the losses of the motor
or the drive.
"""

import numpy as np

from feedctl.mechanics.mechanism import Array
from feedctl.motion.curves import Curves

# The A2's figures were not found. These are the 1 kW ASDA-B2's, and half the built-in resistor's rating.
TYPICAL_CAPACITOR_J = 18.0
BUILT_IN_RESISTOR_W = 30.0


def resistor_w(curves: Curves, capacitor_j: float) -> float:
    """The resistor's mean power once the motion repeats."""
    power = curves.power
    returned = -(power[:-1] + power[1:]) / 2 * np.diff(curves.crank.time_s)
    spells = np.add.reduceat(returned, np.flatnonzero(np.diff(returned > 0, prepend=not returned[0] > 0)))
    stored = burnt = 0.0
    for _ in range(2):  # the first pass finds the charge with which a table begins
        burnt = 0.0
        for energy in spells.tolist():
            burnt += max(stored + energy - capacitor_j, 0)
            stored = min(max(stored + energy, 0), capacitor_j)
    return burnt * curves.table_hz


def resistor_power(curves: Curves, capacitor_j: float) -> Array:
    """The braking power, scaled so that its mean is the resistor's."""
    braking = np.maximum(-curves.power, 0)
    return braking * (resistor_w(curves, capacitor_j) / (curves.mean(braking) or 1))
