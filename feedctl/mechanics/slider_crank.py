"""The slider-crank in closed form, with any offset, single or twin.

With θ the crank's angle from the guide's direction, the crank pin is at r (cos θ, sin θ) and the
slider at (s, e), where

    s = r cos θ + w,      w² = L² − h²,      h = r sin θ − e.

The twin is the same rod and slider turned half a turn about the crank's axis, so its inertia forces
and its weight cancel those of the first exactly. On a vertical machine the tool hangs below the crank.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from feedctl.mechanics.mechanism import GRAVITY_M_S2, Array, Gravity, Inertia, Reactions, Sketch, Travel

# Points and forces in the plane: the real part along the guide, the imaginary part across it.
Planar = NDArray[np.inexact[Any]]


@dataclass(frozen=True)
class SliderCrank:
    crank_m: float
    rod_m: float  # longer than crank_m + |offset_m|
    offset_m: float = 0
    twin: bool = False
    vertical: bool = False
    slider_kg: float = 0
    rod_kg: float = 0  # a uniform bar
    crank_inertia_kg_m2: float = 0  # balanced about its axis

    @property
    def stroke_m(self) -> float:
        return self._reach(self.crank_m) - self._reach(-self.crank_m)

    @property
    def inner_dead_centre_rad(self) -> float:
        return math.pi + self._tilt(-self.crank_m) - self._tilt(self.crank_m)

    @property
    def angle_range_rad(self) -> None:
        return None

    @property
    def wobble_rad(self) -> tuple[float, ...]:
        return ()

    @property
    def zero_in_file(self) -> tuple[float, int]:
        return 0, 1

    def travel(self, phi: Array) -> Travel:
        pin = self._pin(phi)
        p, q = pin.real, pin.imag  # p′ = −q, q′ = p
        h = q - self.offset_m
        w = np.sqrt(self.rod_m**2 - h * h)
        w1 = -h * p / w
        w2 = (h * q - p * p - w1 * w1) / w
        w3 = (h * p + 3 * (p * q - w1 * w2)) / w
        return Travel(self._reach(self.crank_m) - p - w, q - w1, p - w2, -q - w3)

    def inertia(self, phi: Array) -> Inertia:
        """A uniform bar whose ends move at a and b has the kinetic energy m (a² + a·b + b²) / 6."""
        pin = self._pin(phi)
        p, q = pin.real, pin.imag
        _, x1, x2, x3 = self.travel(phi)
        sides = 2 if self.twin else 1
        rod = sides * self.rod_kg / 3
        sliding = sides * self.slider_kg + rod
        return Inertia(
            self.crank_inertia_kg_m2 + sliding * x1 * x1 + rod * (self.crank_m**2 + q * x1),
            2 * sliding * x1 * x2 + rod * (p * x1 + q * x2),
            2 * sliding * (x2 * x2 + x1 * x3) + rod * (2 * p * x2 + q * (x3 - x1)),
        )

    def gravity(self, phi: Array) -> Gravity:
        if self.twin:
            return Gravity(np.zeros(np.shape(phi)), np.zeros(np.shape(phi)))
        pin, travel = self._pin(phi), self.travel(phi)
        on_pin, on_slider = self.rod_kg / 2, self.slider_kg + self.rod_kg / 2
        up = -self._gravity.conjugate()
        return Gravity(
            (up * (on_pin * 1j * pin - on_slider * travel.d1)).real,
            (up * (-on_pin * pin - on_slider * travel.d2)).real,
        )

    def reactions(self, phi: Array, omega: Array, alpha: Array, resistance_n: Array | float) -> Reactions:
        """Each force is the one passed on away from the motor, or from the frame to the part."""
        pin, travel = self._pin(phi), self.travel(phi)
        rod = self._slider(travel) - pin
        pin_accel = pin * (1j * alpha - omega**2)
        slider_accel = -(travel.d2 * omega**2 + travel.d1 * alpha) + 0j
        rod_accel = (pin_accel + slider_accel) / 2
        rod_moment = self.rod_kg / 12 * _cross(rod, slider_accel - pin_accel)

        def side(gravity: complex, load: Array | float) -> dict[str, Planar]:
            """Newton for the slider along its guide, then Euler for the rod about the crank pin."""
            on_rod = self.rod_kg * (rod_accel - gravity)
            on_slider = self.slider_kg * (slider_accel - gravity) - load
            moment = -rod_moment - _cross(rod / 2, on_rod)
            wrist = on_slider.real + 1j * (moment + rod.imag * on_slider.real) / rod.real
            return {"crank pin": wrist + on_rod, "wrist pin": wrist, "guide": on_slider - wrist}

        forces = side(self._gravity, resistance_n * np.sign(travel.d1))
        bearing = forces["crank pin"]
        shaking = -(self.slider_kg * slider_accel + self.rod_kg * rod_accel)
        if self.twin:
            forces |= {f"twin {name}": -force for name, force in side(-self._gravity, 0).items()}
            bearing, shaking = bearing + forces["twin crank pin"], 0 * shaking
        joints = {name: self._as_seen(force) for name, force in ({"main bearing": bearing} | forces).items()}
        return Reactions(joints, self._as_seen(shaking))

    def sketch(self, phi: Array) -> Sketch:
        pin, slider = self._pin(phi), self._slider(self.travel(phi))
        points = {"main bearing": 0 * pin, "crank pin": pin, "wrist pin": slider}
        links = [("main bearing", "crank pin"), ("crank pin", "wrist pin")]
        if self.twin:
            points |= {"twin crank pin": -pin, "twin wrist pin": -slider}
            links += [("main bearing", "twin crank pin"), ("twin crank pin", "twin wrist pin")]
        return Sketch(
            joints={name: self._as_seen(point) for name, point in points.items()},
            links=tuple(links),
            pivots=("main bearing",),
            sliders=tuple(name for name in points if "wrist" in name),
            tool="wrist pin",
        )

    def _reach(self, crank_m: float) -> float:
        """How far out the slider is with the crank in line with the rod; negative for folded back."""
        return math.sqrt((self.rod_m + crank_m) ** 2 - self.offset_m**2)

    def _tilt(self, crank_m: float) -> float:
        return math.asin(self.offset_m / (self.rod_m + crank_m))

    def _pin(self, phi: Array) -> Planar:
        return np.asarray(self.crank_m * np.exp(1j * (phi + self._tilt(self.crank_m))))

    def _slider(self, travel: Travel) -> Planar:
        return np.asarray(self._reach(self.crank_m) - travel.x + 1j * self.offset_m, dtype=np.complex128)

    @property
    def _guide(self) -> complex:
        """The guide's direction as seen: down, or to the right."""
        return -1j if self.vertical else 1

    @property
    def _gravity(self) -> complex:
        return -1j * GRAVITY_M_S2 / self._guide

    def _as_seen(self, planar: Planar) -> Array:
        seen = planar * self._guide
        return np.stack([seen.real, seen.imag], axis=-1)


def _cross(arm: Planar, force: Planar) -> Array:
    return np.asarray((arm.conjugate() * force).imag)
