"""What an engineer asks of a linkage, in millimetres and degrees. The field names are the JSON keys."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from feedctl.mechanics.linkage.chain import Guide
from feedctl.mechanics.linkage.extrema import find_dwells, find_extrema
from feedctl.mechanics.linkage.kinematics import Linkage, Output
from feedctl.mechanics.linkage.transmission import Leg, find_legs, transmission_angle
from feedctl.mechanics.mechanism import Array

PER_SI_UNIT = {"mm": 1000, "deg": 180 / math.pi}
_TRANSMISSION_SAMPLES = 7200


@dataclass(frozen=True)
class ExtremumFigures:
    crank_deg: float
    value: float
    kind: Literal["min", "max"]


@dataclass(frozen=True)
class DwellFigures:
    from_deg: float
    to_deg: float
    length_deg: float
    level: float
    wobble: float
    wobble_percent_of_sheet: float | None


@dataclass(frozen=True)
class OutputFigures:
    unit: str  # of every figure here whose name states none
    stroke: float
    extrema: list[ExtremumFigures]
    dwell_tolerance: float | None
    sheet_mm: float | None
    dwells: list[DwellFigures]
    values: list[float]  # at the analysis's crank angles


@dataclass(frozen=True)
class TransmissionFigures:
    link: str
    min_deg: float
    max_deg: float
    worst_deg: float  # the least distance from 0° or 180°
    worst_crank_deg: float


@dataclass(frozen=True)
class LockUpFigures:
    crank_deg: float
    joints: list[str]


@dataclass(frozen=True)
class Analysis:
    outputs: dict[str, OutputFigures]
    transmission_angles: dict[str, TransmissionFigures]  # by joint
    crank_deg: list[float]
    lock_ups: list[LockUpFigures]  # none, or the two between which the crank can rock


def analyse(linkage: Linkage, positions: int, tolerance: float | None = None) -> Analysis:
    """`tolerance`, in each output's own unit, overrides the dwell tolerances of the file."""
    track, steps = linkage.track, np.arange(positions)
    if track.lock_ups:
        first, last = track.phi[[0, -1]] / math.tau * positions
        steps = np.arange(math.ceil(first), math.floor(last) + 1)
    crank_deg = steps * 360 / positions
    return Analysis(
        {name: _output(linkage, output, crank_deg, tolerance) for name, output in linkage.outputs.items()},
        {leg.joint: _transmission(linkage, leg) for leg in find_legs(linkage)},
        crank_deg.tolist(),
        [LockUpFigures(math.degrees(each.phi), each.group.inner_joints) for each in track.lock_ups or ()],
    )


def unit_of(output: Output) -> str:
    return "mm" if isinstance(output.part, Guide) else "deg"


def _output(linkage: Linkage, output: Output, crank_deg: Array, tolerance: float | None) -> OutputFigures:
    curve = partial(linkage.output_at, output)
    spec, scale = output.spec, PER_SI_UNIT[unit_of(output)]
    periodic = linkage.track.lock_ups is None
    extrema = find_extrema(curve, linkage.track.phi, periodic)
    reached = np.r_[curve(linkage.track.phi[[0, -1]])[0], [extremum.value for extremum in extrema]]
    revolves = periodic and abs(reached[1] - reached[0]) > math.pi
    tolerance = tolerance or spec.dwell_tolerance_mm or spec.dwell_tolerance_deg
    dwells = find_dwells(curve, extrema, tolerance / scale, periodic) if tolerance else []
    return OutputFigures(
        unit=unit_of(output),
        stroke=scale * float(np.ptp(reached[:2] if revolves else reached)),
        extrema=[ExtremumFigures(math.degrees(each.phi), scale * each.value, each.kind) for each in extrema],
        dwell_tolerance=tolerance,
        sheet_mm=spec.sheet_mm,
        dwells=[
            DwellFigures(
                from_deg=math.degrees(dwell.start),
                to_deg=math.degrees(linkage.track.wrap(dwell.start + dwell.length)),
                length_deg=math.degrees(dwell.length),
                level=scale * dwell.level,
                wobble=scale * dwell.wobble,
                wobble_percent_of_sheet=100 * scale * dwell.wobble / spec.sheet_mm if spec.sheet_mm else None,
            )
            for dwell in dwells
        ],
        values=(scale * curve(np.radians(crank_deg))[0]).tolist(),
    )


def _transmission(linkage: Linkage, leg: Leg) -> TransmissionFigures:
    # The track's own samples crowd round a near lock-up, where the angle has its narrow dip.
    track = linkage.track
    phi = np.union1d(track.wrap(track.phi), np.linspace(*track.span, _TRANSMISSION_SAMPLES + 1)[:-1])
    angle = np.degrees(transmission_angle(linkage.at(phi), leg))
    acute = np.minimum(angle, 180 - angle)
    worst = int(acute.round(9).argmin())  # the first of two that are equally bad
    return TransmissionFigures(
        leg.body.name, float(angle.min()), float(angle.max()), float(acute[worst]), math.degrees(phi[worst])
    )
