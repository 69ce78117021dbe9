"""One clamp under one cut: seat, walls, tip and bending (Malygin and Perfilyev's models, corrected)."""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from feedctl.mechanics.mechanism import Array
from feedctl.sizing.contact import Contact
from feedctl.sizing.insert_file import Clamp, Cut, InsertFile
from feedctl.sizing.pocket import Walls, press_walls, tip_shift_mm
from feedctl.sizing.strip import COUPLE, Load, Strip, flexible_bending, pressing, rigid_moment

STATIONS = 2001  # along the insert, for finding extremes


@dataclass(frozen=True)
class Seat:
    clamp_force_n: Annotated[float, "Clamp force ΣQ, N"]
    seat_contact: Annotated[str, "Contact"]
    seat_contact_mm: Annotated[float, "Length in contact b, mm"]
    r1_n_mm: Annotated[float, "Reaction at the tail r1, N/mm"]
    r2_n_mm: Annotated[float, "Reaction at the tip r2, N/mm"]
    contact: Contact
    loads: tuple[Load, ...]
    normal_n: float
    centre_mm: float  # of the pressure, from the tip


@dataclass(frozen=True)
class Thrust:
    """The forces in the insert's plane, and what friction leaves of them for the walls."""

    pu_n: Annotated[float, "Cutting force across Pu, N"]
    pv_n: Annotated[float, "Cutting force along Pv, N"]
    friction_n: Annotated[float, "Seat friction FT, N"]
    friction_u_n: Annotated[float, "Friction across Tu, N"]
    friction_v_n: Annotated[float, "Friction along Tv, N"]
    wall_force_u_n: Annotated[float, "On the walls, across U, N"]
    wall_force_v_n: Annotated[float, "On the walls, along Vv, N"]
    twist_n_mm: Annotated[float, "Moment about the corner Mo, N·mm"]

    @property
    def held_by_friction(self) -> bool:
        return not (self.wall_force_u_n or self.wall_force_v_n)


@dataclass(frozen=True)
class Support:
    left_wall_contact: Annotated[str, "Left wall"]
    left_wall_contact_mm: Annotated[float, "Length in contact b3, mm"]
    r3_n_mm: Annotated[float, "Reaction at the corner r3, N/mm"]
    r4_n_mm: Annotated[float, "Reaction at the far end r4, N/mm"]
    right_wall_contact: Annotated[str, "Right wall"]
    right_wall_contact_mm: Annotated[float, "Length in contact, mm"]
    r5_n_mm: Annotated[float, "Reaction at the far end r5, N/mm"]
    r6_n_mm: Annotated[float, "Reaction at the corner r6, N/mm"]


@dataclass(frozen=True)
class Tip:
    tip_du_um: Annotated[float, "Across the diagonal Δu, µm"]
    tip_dv_um: Annotated[float, "Along the diagonal Δv, µm"]
    tip_dx_um: Annotated[float, "Along Px, Δx, µm"]
    tip_dy_um: Annotated[float, "Along Py, Δy, µm"]


@dataclass(frozen=True)
class Rest:
    """Where the insert comes to rest. Without a seat it tips; without a tip it leaves the pocket."""

    seat: Seat | None = None
    thrust: Thrust | None = None
    support: Support | None = None
    tip: Tip | None = None


@dataclass(frozen=True)
class Bending:
    rigid_max_stress_mpa: Annotated[float, "Rigid strip, highest σ, MPa"]
    rigid_min_stress_mpa: Annotated[float, "Rigid strip, lowest σ, MPa"]
    flexible_max_stress_mpa: Annotated[float, "Flexible strip, highest σ, MPa"]
    flexible_min_stress_mpa: Annotated[float, "Flexible strip, lowest σ, MPa"]
    peak_stress_mpa: Annotated[float, "Greatest tension, either face, MPa"]
    peak_stress_at_mm: Annotated[float, "Its distance from the tip, mm"]
    tip_deflection_um: Annotated[float, "Deflection at the tip z0, µm"]
    max_deflection_um: Annotated[float, "Highest deflection z, µm"]
    y_mm: Array
    rigid_stress_mpa: Array
    flexible_stress_mpa: Array
    deflection_um: Array


def strip_of(file: InsertFile) -> Strip:
    insert = file.insert
    return Strip(
        length_mm=insert.geometry.length_mm,
        width_mm=insert.strip_width_mm or insert.inscribed_circle_mm,
        thickness_mm=insert.thickness_mm,
        modulus_mpa=insert.modulus_mpa,
        seat_stiffness_n_mm2=file.pocket.seat_stiffness_n_mm2,
    )


def position_mm(file: InsertFile, from_tip_mm: float | None) -> float:
    return file.insert.geometry.centre_mm if from_tip_mm is None else from_tip_mm


def settle(file: InsertFile, clamp: Clamp, cut: Cut) -> Rest:
    geometry = file.insert.geometry
    theta = math.radians(cut.lead_angle_deg + geometry.tip_angle_deg / 2)
    sin, cos = math.sin(theta), round(math.cos(theta), 15)  # exactly 0 at 90°
    pu, pv = cut.px_n * sin + cut.py_n * cos, cut.py_n * sin - cut.px_n * cos
    seat = _seat(file, clamp, cut.pz_n, tip_couple=pv * file.insert.thickness_mm / 2)
    if seat is None:
        return Rest()
    thrust = _thrust(file, clamp, seat, pu, pv)
    gamma, edge = math.radians(geometry.half_wall_angle_deg), geometry.edge_mm
    walls: Walls | None = Walls(Contact(edge, 0, 0), Contact(edge, 0, 0))
    if not thrust.held_by_friction:
        walls = press_walls(edge, gamma, thrust.wall_force_u_n, thrust.wall_force_v_n, thrust.twist_n_mm)
    if walls is None:
        return Rest(seat, thrust)
    shift = tip_shift_mm(walls, file.pocket.wall_stiffness_n_mm2, gamma, geometry.length_mm)
    du, dv = (1000 * mm for mm in shift)
    return Rest(seat, thrust, _support(walls), Tip(du, dv, du * sin - dv * cos, dv * sin + du * cos))


def bend(strip: Strip, seat: Seat, stations: int = STATIONS) -> Bending:
    """At equally spaced stations, and on both sides of each load, where the stress kinks or jumps."""
    at_loads = np.array([load.at_mm for load in seat.loads])
    y = np.union1d(np.linspace(0, strip.length_mm, stations), [*at_loads, *np.nextafter(at_loads, 0)])
    flexible_moment, deflection_mm = flexible_bending(strip, seat.loads, y)
    rigid = rigid_moment(seat.loads, seat.contact, y) / strip.section_modulus_mm3
    flexible = flexible_moment / strip.section_modulus_mm3
    tension = np.maximum(abs(rigid), abs(flexible))
    return Bending(
        rigid_max_stress_mpa=float(rigid.max()),
        rigid_min_stress_mpa=float(rigid.min()),
        flexible_max_stress_mpa=float(flexible.max()),
        flexible_min_stress_mpa=float(flexible.min()),
        peak_stress_mpa=float(tension.max()),
        peak_stress_at_mm=float(y[tension.argmax()]),
        tip_deflection_um=1000 * float(deflection_mm[0]),
        max_deflection_um=1000 * float(deflection_mm.max()),
        y_mm=y,
        rigid_stress_mpa=rigid,
        flexible_stress_mpa=flexible,
        deflection_um=1000 * deflection_mm,
    )


def _seat(file: InsertFile, clamp: Clamp, pz_n: float, tip_couple: float) -> Seat | None:
    loads = [Load(COUPLE, 0, tip_couple), *pressing(pz_n, 0)]
    if clamp.couple_n_mm:
        loads.append(Load(COUPLE, position_mm(file, clamp.couple_from_tip_mm), clamp.couple_n_mm))
    moment = tip_couple + clamp.couple_n_mm
    for force in clamp.forces:
        at_mm = position_mm(file, force.from_tip_mm)
        loads += pressing(force.force_n, at_mm, force.spread_mm)
        moment += force.force_n * at_mm
    normal, length = pz_n + clamp.force_n, file.insert.geometry.length_mm
    centre = moment / normal
    if not 0 < centre < length:
        return None
    contact = Contact.at_centre(length, normal, centre)
    return Seat(
        clamp_force_n=clamp.force_n,
        seat_contact="full" if contact.state == "full" else "tail lifts" if contact.at_start else "tip lifts",
        seat_contact_mm=contact.touching,
        r1_n_mm=contact.at_end,
        r2_n_mm=contact.at_start,
        contact=contact,
        loads=tuple(loads),
        normal_n=normal,
        centre_mm=centre,
    )


def _thrust(file: InsertFile, clamp: Clamp, seat: Seat, pu: float, pv: float) -> Thrust:
    """Friction opposes the resultant, and acts at the seat's centre of pressure."""
    along = pv + clamp.pull_in_ratio * clamp.force_n
    resultant = math.hypot(pu, along)
    friction = min(file.pocket.seat_friction * seat.normal_n, resultant)
    share = friction / resultant if resultant else 0.0
    tu, tv, length = share * pu, share * along, file.insert.geometry.length_mm
    return Thrust(pu, pv, friction, tu, tv, pu - tu, along - tv, pu * length - tu * (length - seat.centre_mm))


def _support(walls: Walls) -> Support:
    return Support(
        left_wall_contact=walls.left.state,
        left_wall_contact_mm=walls.left.touching,
        r3_n_mm=walls.left.at_start,
        r4_n_mm=walls.left.at_end,
        right_wall_contact=walls.right.state,
        right_wall_contact_mm=walls.right.touching,
        r5_n_mm=walls.right.at_end,
        r6_n_mm=walls.right.at_start,
    )
