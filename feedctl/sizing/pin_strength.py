"""The pin as a cantilever, with the axial force at its rim and the impact at its overhang."""

import math
from dataclasses import dataclass
from typing import Annotated

from feedctl.sizing.pin_file import PinFile

# The paper's rounded section: area 0.785 d², modulus 0.1 d³.
_AREA, _MODULUS = 0.785, 0.1
_RIM_LOAD = 6.275  # σd²/N: 1.275 of compression and 5 of bending
_SEARCHED_MM = (1e-6, 1e6)


@dataclass(frozen=True)
class Loading:
    """The impact is either a fixed force or, without one, the elastic bound for its speed."""

    axial_n: float
    speed_m_s: float
    force_n: float | None


@dataclass(frozen=True)
class Strength:
    diameter_mm: Annotated[float, "Chosen diameter, mm"]
    stiffness_n_mm: Annotated[float, "Bending stiffness ks, N/mm"]
    impact_force_n: Annotated[float, "Impact force on this pin, N"]
    stress_mpa: Annotated[float, "Normal stress σ, MPa"]
    shear_mpa: Annotated[float, "Shear stress τ, MPa"]
    equivalent_stress_mpa: Annotated[float, "Equivalent stress σeq, MPa"]
    deflection_mm: Annotated[float, "Deflection, mm"]
    share_used: float  # of the nearer allowable stress


def strength(file: PinFile, loading: Loading, diameter_mm: float) -> Strength:
    d, overhang, material = diameter_mm, file.pin.overhang_mm, file.material
    stiffness = 3 * material.modulus_mpa * (math.pi * d**4 / 64) / overhang**3
    force = loading.force_n
    if force is None:  # all of the pallet's kinetic energy bends the pin
        force = loading.speed_m_s * math.sqrt(1000 * stiffness * file.pallet.mass_kg)
    stress = _RIM_LOAD * loading.axial_n / d**2 + force * overhang / (_MODULUS * d**3)
    shear = force / (_AREA * d**2)
    equivalent = math.hypot(stress, math.sqrt(3) * shear)
    share = max(equivalent / material.allowable_stress_mpa, shear / material.allowable_shear_mpa)
    return Strength(d, stiffness, force, stress, shear, equivalent, force / stiffness, share)


def required_diameter_mm(axial_n: float, impact_n: float, overhang_mm: float, allowable_mpa: float) -> float:
    """Where the normal stress alone is the allowable one: the positive root of d³ + pd + q = 0."""
    third_p = -_RIM_LOAD * axial_n / allowable_mpa / 3
    half_q = -impact_n * overhang_mm / _MODULUS / allowable_mpa / 2
    discriminant = half_q**2 + third_p**3
    if discriminant >= 0:
        # Cardano's two cube roots multiply to −p/3; taking the second directly would cancel.
        first = math.cbrt(-half_q + math.sqrt(discriminant))
        return first - third_p / first if first else 0.0
    return 2 * math.sqrt(-third_p) * math.cos(math.atan2(math.sqrt(-discriminant), -half_q) / 3)


def least_diameter_mm(file: PinFile, loading: Loading) -> float | None:
    """The thinnest pin that passes both checks, by bisection.

    None if there is none: the elastic bound grows with d², so its shear stress never falls.
    """
    thin, thick = _SEARCHED_MM
    if strength(file, loading, thick).share_used > 1:
        return None
    while thick / thin > 1 + 1e-12:
        middle = math.sqrt(thin * thick)
        thin, thick = (middle, thick) if strength(file, loading, middle).share_used > 1 else (thin, middle)
    return thick


def choose(file: PinFile, loading: Loading) -> Strength | None:
    """The first listed diameter that passes."""
    candidates = (strength(file, loading, float(diameter)) for diameter in sorted(file.pin.diameters_mm))
    return next((candidate for candidate in candidates if candidate.share_used <= 1), None)
