"""How a rising pin finds the pallet and pushes it into place (Kolesnikov's model, corrected)."""

import math
from dataclasses import dataclass
from typing import Annotated

from feedctl.sizing.pin_file import Chamfers, PinFile

GRAVITY_M_S2 = 9.81  # the paper's value


@dataclass(frozen=True)
class Catch:
    overrun_scatter_mm: Annotated[float, "Scatter of the overrun Δx, mm"]
    pawl_scatter_mm: Annotated[float, "Scatter on a pawl conveyor, mm"]
    flag_scatter_mm: Annotated[float | None, "Scatter on a flag conveyor, mm"]
    scatter_mm: Annotated[float, "Scatter on this conveyor Δ, mm"]
    chamfer_reach_mm: Annotated[float, "Reach of both chamfers h1 + h2, mm"]
    chamfer_stroke_mm: Annotated[float, "Stroke on the chamfers y1, mm"]
    stroke_mm: Annotated[float, "Whole stroke y, mm"]


@dataclass(frozen=True)
class Forces:
    """While the pallet slides at a steady speed."""

    pallet_weight_n: Annotated[float, "Weight of the pallet G, N"]
    chamfer_factor: Annotated[float, "Chamfer factor k"]
    guide_factor: Annotated[float, "Guide factor c"]
    force_factor: Annotated[float, "Force factor λ"]
    steady_side_force_n: Annotated[float, "Side force H0, N"]
    steady_axial_force_n: Annotated[float, "Axial force N0, N"]
    chamfer_reaction_n: Annotated[float, "Reaction on the chamfer R, N"]
    min_drive_force_n: Annotated[float, "Least drive force Fmin, N"]
    paper_drive_force_n: Annotated[float, "The paper's approximation Fp, N"]


@dataclass(frozen=True)
class Push:
    shift_mm: Annotated[float, "Shift of the pallet s, mm"]
    pin_accel_m_s2: Annotated[float, "Acceleration of the pin w, m/s²"]
    side_force_n: Annotated[float, "Side force H, N"]
    axial_force_n: Annotated[float, "Axial force N, N"]
    start_speed_m_s: Annotated[float, "Pallet speed at first contact u0, m/s"]
    release_speed_m_s: Annotated[float, "Pallet speed off the chamfer u1, m/s"]
    push_time_ms: Annotated[float, "Time on the chamfer t1, ms"]


@dataclass(frozen=True)
class Impact:
    coast_time_ms: Annotated[float, "Coasting time t2, ms"]
    impact_speed_m_s: Annotated[float, "Speed at impact V, m/s"]
    impulse_n_s: Annotated[float, "Impulse, N·s"]
    impact_force_n: Annotated[float, "Estimated impact force Q, N"]


def catch(file: PinFile) -> Catch:
    conveyor, factor, pallet = file.conveyor, file.conveyor.dispersion, file.pallet
    longest = conveyor.speed_max_m_s**2 / pallet.friction_min
    shortest = conveyor.speed_min_m_s**2 / pallet.friction_max
    overrun_mm = 1000 * (longest - shortest) / (2 * GRAVITY_M_S2)
    common = math.hypot(
        factor.push_face * conveyor.push_face_scatter_mm,
        factor.pawl * conveyor.pawl_scatter_mm,
        factor.stroke * conveyor.stroke_scatter_mm,
    )
    pawl = math.hypot(common, factor.overrun * overrun_mm)
    clearance = conveyor.flag_clearance_mm
    flag = None if clearance is None else math.hypot(common, factor.flag * clearance)
    chamfer_stroke = file.chamfers.reach_mm * _slope(file.chamfers)
    return Catch(
        overrun_scatter_mm=overrun_mm,
        pawl_scatter_mm=pawl,
        flag_scatter_mm=flag,
        scatter_mm=flag if conveyor.type == "flag" and flag is not None else pawl,
        chamfer_reach_mm=file.chamfers.reach_mm,
        chamfer_stroke_mm=chamfer_stroke,
        stroke_mm=file.pin.free_travel_mm + chamfer_stroke + file.pin.engagement_mm,
    )


def forces(file: PinFile) -> Forces | None:
    """None if the chamfers lock.

    The chamfer gives N = kH, the rails H = f(G − N), and the guide rubs with cH.
    """
    slope, mu, f = _slope(file.chamfers), file.chamfers.friction, file.pallet.friction
    if slope <= mu:
        return None
    leverage = file.pin.overhang_mm / file.pin.guide_length_mm
    weight = file.pallet.mass_kg * GRAVITY_M_S2
    k = (1 + mu * slope) / (slope - mu)
    c = file.pin.guide_friction * (1 + 2 * leverage)
    side = f * weight / (1 + f * k)
    return Forces(
        pallet_weight_n=weight,
        chamfer_factor=k,
        guide_factor=c,
        force_factor=(k + c) / (1 + f * k),
        steady_side_force_n=side,
        steady_axial_force_n=k * side,
        chamfer_reaction_n=side * math.hypot(1, slope) / (slope - mu),
        min_drive_force_n=(k + c) * side + file.pin.mass_kg * GRAVITY_M_S2,
        paper_drive_force_n=weight * f * (1 / slope + 2 * f * (1 + leverage)),
    )


def push(file: PinFile, steady: Forces, shift_mm: float) -> Push | None:
    """None if the pin stalls. The pallet moves cot α for each unit that the pin rises."""
    cot, f, mass = 1 / _slope(file.chamfers), file.pallet.friction, file.pallet.mass_kg
    spare_force = file.drive.force_n - steady.min_drive_force_n
    accel = spare_force / (file.pin.mass_kg + mass * steady.force_factor * cot)
    side = mass * (accel * cot + f * GRAVITY_M_S2) / (1 + f * steady.chamfer_factor)
    start = file.drive.contact_speed_m_s * cot
    release_squared = start**2 + 2 * accel * cot * shift_mm / 1000
    # A side force below zero would have the chamfer pull: the pin is falling back.
    if release_squared < 0 or side < 0:
        return None
    release = math.sqrt(release_squared)
    return Push(
        shift_mm=shift_mm,
        pin_accel_m_s2=accel,
        side_force_n=side,
        axial_force_n=steady.chamfer_factor * side,
        start_speed_m_s=start,
        release_speed_m_s=release,
        push_time_ms=2 * shift_mm / (start + release),
    )


def impact(file: PinFile, release_m_s: float) -> Impact:
    """The pallet coasts across the clearance and strikes the pin, unless friction stops it first."""
    braking, gap_m = file.pallet.friction * GRAVITY_M_S2, file.pin.clearance_mm / 1000
    if release_m_s**2 <= 2 * braking * gap_m:
        return Impact(1000 * release_m_s / braking, 0.0, 0.0, 0.0)
    speed = math.sqrt(release_m_s**2 - 2 * braking * gap_m)
    coast_s = 2 * gap_m / (release_m_s + speed)
    impulse = (1 + file.material.restitution) * file.pallet.mass_kg * speed
    return Impact(1000 * coast_s, speed, impulse, impulse / (2 * coast_s))


def _slope(chamfers: Chamfers) -> float:
    return math.tan(math.radians(chamfers.angle_deg))
