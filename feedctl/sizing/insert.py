"""Comparing the ways to clamp a milling cutter's insert."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Annotated, Any

import numpy as np

from feedctl.errors import InputError
from feedctl.sizing.clamping import (
    Bending,
    Rest,
    Seat,
    Support,
    Thrust,
    Tip,
    bend,
    position_mm,
    settle,
    strip_of,
)
from feedctl.sizing.insert_file import Clamp, Geometry, InsertFile, Limits
from feedctl.sizing.results import Finding, Group, all_pass, group, values
from feedctl.sizing.strip import MAX_BETA_LENGTH

_JSON_STATIONS = 41
_TIGHTENING = np.arange(1, 61) / 20  # up to three times the stated clamp force


@dataclass(frozen=True)
class CuttingError:
    """Setting the tool takes out what the clamp alone displaces."""

    clamp_only_dy_um: Annotated[float, "Δy under the clamp alone, µm"]
    cutting_error_um: Annotated[float, "Δy that the cut adds, µm"]


@dataclass(frozen=True)
class Arrangement:
    clamp: Clamp
    cutting: Rest
    idle: Rest
    bending: Bending | None
    error: CuttingError | None
    sweep: list[tuple[float, float | None]]  # clamp force in N, and Δy in µm where the insert stays seated


@dataclass(frozen=True)
class InsertSizing:
    file: InsertFile
    arrangements: list[Arrangement]

    @property
    def findings(self) -> list[Finding]:
        return [
            Finding(finding.code, finding.status, f"{each.clamp.name}: {finding.message}")
            for each in self.arrangements
            for finding in _findings(each, self.file.limits)
        ]

    @property
    def passed(self) -> bool:
        return all_pass(self.findings)

    @property
    def verdict(self) -> str:
        failed = [each.clamp.name for each in self.arrangements if not self._passes(each)]
        if failed:
            return f"The insert fails a check with: {', '.join(failed)}"
        errors = {
            each.clamp.name: abs(each.error.cutting_error_um) for each in self.arrangements if each.error
        }
        if len(errors) == 1:
            return "The clamp holds the insert"
        best = min(errors, key=errors.__getitem__)
        return f"Every clamp holds the insert; the cut moves its tip least with: {best}"

    def groups(self) -> list[Group]:
        each = self.arrangements
        names, rests = [one.clamp.name for one in each], [one.cutting for one in each]
        return [
            group("Tip displacement", Tip, [rest.tip for rest in rests], names),
            group("Error in cutting", CuttingError, [one.error for one in each], names),
            group("Bending", Bending, [one.bending for one in each], names),
            group("Seat", Seat, [rest.seat for rest in rests], names),
            group("Forces in the plane", Thrust, [rest.thrust for rest in rests], names),
            group("Walls", Support, [rest.support for rest in rests], names),
            group("Geometry", Geometry, [self.file.insert.geometry]),
        ]

    def to_json(self) -> dict[str, Any]:
        return {
            "name": self.file.name,
            "passed": self.passed,
            "shape": self.file.insert.shape,
            **values(Geometry, self.file.insert.geometry),
            "beta_per_mm": strip_of(self.file).beta_per_mm,
            "clamps": [self._clamp_json(each) for each in self.arrangements],
        }

    def _passes(self, each: Arrangement) -> bool:
        return all_pass(_findings(each, self.file.limits))

    def _clamp_json(self, each: Arrangement) -> dict[str, Any]:
        return {
            "name": each.clamp.name,
            "passed": self._passes(each),
            "findings": [asdict(finding) for finding in _findings(each, self.file.limits)],
            **values(Tip, each.cutting.tip),
            **values(CuttingError, each.error),
            **values(Bending, each.bending),
            **values(Seat, each.cutting.seat),
            **values(Thrust, each.cutting.thrust),
            **values(Support, each.cutting.support),
            "along_insert": self._stations(each.cutting.seat) if each.cutting.seat else [],
            "by_clamp_force": [{"clamp_force_n": force, "tip_dy_um": dy} for force, dy in each.sweep],
        }

    def _stations(self, seat: Seat) -> list[dict[str, float]]:
        strip = strip_of(self.file)
        bending = bend(strip, seat, _JSON_STATIONS)
        columns = {
            "y_mm": bending.y_mm,
            "rigid_moment_n_mm": bending.rigid_stress_mpa * strip.section_modulus_mm3,
            "flexible_moment_n_mm": bending.flexible_stress_mpa * strip.section_modulus_mm3,
            "rigid_stress_mpa": bending.rigid_stress_mpa,
            "flexible_stress_mpa": bending.flexible_stress_mpa,
            "deflection_um": bending.deflection_um,
        }
        return [
            dict(zip(columns, map(float, row), strict=True)) for row in zip(*columns.values(), strict=True)
        ]


def size_insert(file: InsertFile) -> InsertSizing:
    _check_strip(file)
    _check_clamps(file)
    return InsertSizing(file, [_arrangement(file, clamp) for clamp in file.clamps])


def _arrangement(file: InsertFile, clamp: Clamp) -> Arrangement:
    cutting = settle(file, clamp, file.cut)
    idle = settle(file, clamp, file.cut.model_copy(update={"px_n": 0, "py_n": 0, "pz_n": 0}))
    error = None
    if cutting.tip and idle.tip:
        error = CuttingError(idle.tip.tip_dy_um, cutting.tip.tip_dy_um - idle.tip.tip_dy_um)
    sweep = []
    for tightened in map(clamp.tightened, _TIGHTENING.tolist()):
        tip = settle(file, tightened, file.cut).tip
        sweep.append((tightened.force_n, tip.tip_dy_um if tip else None))
    bending = bend(strip_of(file), cutting.seat) if cutting.seat else None
    return Arrangement(clamp, cutting, idle, bending, error, sweep)


def _check_strip(file: InsertFile) -> None:
    strip = strip_of(file)
    beta_length = strip.beta_per_mm * strip.length_mm
    if beta_length > MAX_BETA_LENGTH:
        raise InputError(
            f"{file.source.where('pocket', 'seat_stiffness_n_mm2')}: a seat of "
            f"{strip.seat_stiffness_n_mm2:g} N/mm² is too stiff for so slender an insert "
            f"(βl is {beta_length:.3g}, at most {MAX_BETA_LENGTH}). "
            "Check its unit, and the insert's size, thickness and modulus."
        )


def _check_clamps(file: InsertFile) -> None:
    length = file.insert.geometry.length_mm
    for index, clamp in enumerate(file.clamps):
        if any(clamp.name == earlier.name for earlier in file.clamps[:index]):
            where = file.source.where("clamps", index, "name")
            raise InputError(f"{where}: two clamps are named {clamp.name!r}. Give each its own name.")
        places: dict[tuple[str | int, ...], tuple[float | None, float]] = {
            ("forces", number): (force.from_tip_mm, force.spread_mm)
            for number, force in enumerate(clamp.forces)
        }
        places["couple_from_tip_mm",] = (clamp.couple_from_tip_mm, 0)
        for keys, (from_tip_mm, spread) in places.items():
            at = position_mm(file, from_tip_mm)
            if not spread / 2 <= at <= length - spread / 2:
                extent = f", spread over {spread:g} mm," if spread else ""
                raise InputError(
                    f"{file.source.where('clamps', index, *keys)}: a load {at:g} mm from the tip{extent} "
                    f"is off the insert. Keep it within 0 to {length:.6g} mm."
                )


def _findings(each: Arrangement, limits: Limits) -> Iterator[Finding]:
    yield _seating(each)
    if each.error and limits.cutting_error_um:
        yield _limit(
            "cutting-error",
            "the cut moves the tip by",
            abs(each.error.cutting_error_um),
            limits.cutting_error_um,
            "µm",
        )
    if each.bending and limits.bending_stress_mpa:
        yield _limit(
            "bending-stress",
            "the bending stress reaches",
            each.bending.peak_stress_mpa,
            limits.bending_stress_mpa,
            "MPa",
        )
    if each.bending and each.bending.max_deflection_um > 0:
        yield Finding(
            "seat-pulls",
            "warn",
            f"the flexible strip rises {each.bending.max_deflection_um:.3g} µm off the seat, "
            "which that model cannot follow. Its stresses are approximate.",
        )
    thrust = each.cutting.thrust
    if thrust and thrust.held_by_friction and thrust.twist_n_mm:
        yield Finding(
            "twist-unchecked",
            "warn",
            f"seat friction must also hold a twist of {abs(thrust.twist_n_mm):.4g} N·mm. "
            "The model does not check that.",
        )


def _seating(each: Arrangement) -> Finding:
    for rest, when in ((each.cutting, "in the cut"), (each.idle, "under the clamp alone")):
        if rest.seat is None:
            remedy = "Clamp it harder, nearer its centre, or with less of a couple."
            return Finding("insert-tips", "fail", f"the insert tips over {when}. {remedy}")
        if rest.tip is None:
            remedy = "Pull it in harder, or turn the cutting force towards the pocket's corner."
            return Finding("leaves-pocket", "fail", f"the insert leaves its pocket {when}. {remedy}")
    assert each.cutting.tip and each.bending
    return Finding(
        "insert-seated",
        "pass",
        f"the insert stays seated, with Δy = {each.cutting.tip.tip_dy_um:.4g} µm "
        f"and {each.bending.peak_stress_mpa:.4g} MPa of bending.",
    )


def _limit(code: str, what: str, value: float, limit: float, unit: str) -> Finding:
    side = "within" if value <= limit else "above"
    message = f"{what} {value:.4g} {unit}, {side} the limit of {limit:g} {unit}."
    return Finding(code, "pass" if value <= limit else "fail", message)
