"""Sizing a pallet's locating pin: each step of the calculation, and what it found."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Annotated, Any

from feedctl.sizing import pin_motion, pin_strength
from feedctl.sizing.pin_file import PinFile
from feedctl.sizing.pin_motion import Catch, Forces, Impact, Push
from feedctl.sizing.pin_strength import Loading, Strength
from feedctl.sizing.results import Finding, Group, all_pass, group, values


@dataclass(frozen=True)
class Choice:
    """The pin for one of the two impact forces."""

    required_diameter_mm: Annotated[float | None, "Required by σ alone, mm"]
    least_diameter_mm: Annotated[float | None, "Least for σeq and τ, mm"]
    loading: Loading
    chosen: Strength | None


@dataclass(frozen=True)
class PinSizing:
    """A step is None when an earlier one failed in a way that leaves nothing to calculate."""

    file: PinFile
    catch: Catch
    forces: Forces | None = None
    push: Push | None = None
    impact: Impact | None = None
    estimated: Choice | None = None
    elastic: Choice | None = None

    @property
    def findings(self) -> list[Finding]:
        return [*self._own_findings, *_shift_findings(self)]

    @property
    def _own_findings(self) -> list[Finding]:
        return [_catch_finding(self.catch), *_motion_findings(self), *_strength_findings(self)]

    @property
    def passed(self) -> bool:
        return all_pass(self._own_findings)

    @property
    def _diameter_mm(self) -> float | None:
        """Of the pin that passes, if one does."""
        chosen = self.estimated.chosen if self.estimated else None
        return chosen.diameter_mm if chosen and self.passed else None

    @property
    def verdict(self) -> str:
        if self._diameter_mm:
            return f"A {self._diameter_mm:g} mm pin locates this pallet"
        return "This pin does not locate the pallet safely"

    def groups(self) -> list[Group]:
        choices, columns = (self.estimated, self.elastic), ("estimate Q", "elastic bound Qe")
        chosen = [choice.chosen if choice else None for choice in choices]
        return [
            group("Catching the pallet", Catch, [self.catch]),
            group("Drive force", Forces, [self.forces]),
            group("Push", Push, [self.push]),
            group("Impact", Impact, [self.impact]),
            group("Diameter", Choice, choices, columns),
            group("Stresses", Strength, chosen, columns),
        ]

    def to_json(self) -> dict[str, Any]:
        def figures(choice: Choice | None) -> dict[str, Any]:
            return values(Choice, choice) | values(Strength, choice.chosen if choice else None)

        return {
            "name": self.file.name,
            "passed": self.passed,
            "findings": [asdict(finding) for finding in self.findings],
            **values(Catch, self.catch),
            **values(Forces, self.forces),
            **values(Push, self.push),
            **figures(self.estimated) | values(Impact, self.impact),
            "elastic": figures(self.elastic),
        }


def size_pin(file: PinFile) -> PinSizing:
    catch, forces = pin_motion.catch(file), pin_motion.forces(file)
    if forces is None:
        return PinSizing(file, catch)
    shift_mm = file.chamfers.shift_mm or min(catch.scatter_mm, catch.chamfer_reach_mm)
    push = pin_motion.push(file, forces, shift_mm)
    if push is None:
        return PinSizing(file, catch, forces)
    impact = pin_motion.impact(file, push.release_speed_m_s)
    estimated, elastic = (
        _choice(file, Loading(push.axial_force_n, impact.impact_speed_m_s, force))
        for force in (impact.impact_force_n, None)
    )
    return PinSizing(file, catch, forces, push, impact, estimated, elastic)


def _choice(file: PinFile, loading: Loading) -> Choice:
    required = None
    if loading.force_n is not None:
        required = pin_strength.required_diameter_mm(
            loading.axial_n, loading.force_n, file.pin.overhang_mm, file.material.allowable_stress_mpa
        )
    least = pin_strength.least_diameter_mm(file, loading)
    return Choice(required, least, loading, pin_strength.choose(file, loading))


def _catch_finding(catch: Catch) -> Finding:
    figures = f"they reach {catch.chamfer_reach_mm:g} mm, and it scatters by {catch.scatter_mm:.4g} mm"
    if catch.scatter_mm <= catch.chamfer_reach_mm:
        return Finding("chamfers-catch", "pass", f"The chamfers catch the pallet: {figures}.")
    remedy = "Widen them, or stop the pallet more exactly."
    return Finding("chamfers-miss", "fail", f"The chamfers can miss the pallet: {figures}. {remedy}")


def _shift_findings(sizing: PinSizing) -> Iterator[Finding]:
    """A stated shift that is less than the scatter, where the difference decides the result."""
    file, scatter_mm = sizing.file, sizing.catch.scatter_mm
    shift_mm, diameter_mm = file.chamfers.shift_mm, sizing._diameter_mm
    if not (shift_mm and diameter_mm and shift_mm < scatter_mm):
        return
    chamfers = file.chamfers.model_copy(update={"shift_mm": None})
    needed_mm = size_pin(file.model_copy(update={"chamfers": chamfers}))._diameter_mm
    if needed_mm is None or needed_mm > diameter_mm:
        yield Finding(
            "shift-below-scatter",
            "warn",
            f"chamfers.shift_mm is {shift_mm:g} mm, but the pallet scatters by {scatter_mm:.4g} mm. Pushed "
            + (f"that far, it needs a {needed_mm:g} mm pin. " if needed_mm else "that far, it fails. ")
            + "Leave shift_mm out to size for the worst case.",
        )


def _motion_findings(sizing: PinSizing) -> Iterator[Finding]:
    file, forces, push = sizing.file, sizing.forces, sizing.push
    if forces is None:
        locking_deg = math.degrees(math.atan(file.chamfers.friction))
        yield Finding(
            "self-locking",
            "fail",
            f"The chamfers are self-locking at {file.chamfers.angle_deg:g}°: no force moves the pallet. "
            f"Make chamfers.angle_deg well above {locking_deg:.3g}°.",
        )
        return
    drive = f"the drive gives {file.drive.force_n:g} N, and the pallet needs {forces.min_drive_force_n:.4g} N"
    if push is None:
        yield Finding("pin-stalls", "fail", f"The pin stalls on the chamfer: {drive}. Raise drive.force_n.")
        return
    if push.pin_accel_m_s2 < 0:
        message = f"The pin gets through on momentum alone: {drive}. Raise drive.force_n."
        yield Finding("drive-too-weak", "fail", message)
    else:
        yield Finding("drive-suffices", "pass", f"The pin moves the pallet: {drive}.")
    if push.axial_force_n > forces.pallet_weight_n:
        yield Finding(
            "pallet-lifts",
            "fail",
            f"The pin lifts the pallet off its rails, with {push.axial_force_n:.0f} N against a weight of "
            f"{forces.pallet_weight_n:.0f} N. Lower drive.force_n, or raise chamfers.angle_deg.",
        )
    if sizing.impact and not sizing.impact.impact_speed_m_s:
        yield Finding("no-impact", "pass", "The pallet stops before impact, inside the clearance.")


def _strength_findings(sizing: PinSizing) -> Iterator[Finding]:
    if sizing.estimated is None or sizing.elastic is None:
        return
    chosen, least = sizing.estimated.chosen, sizing.estimated.least_diameter_mm
    if chosen is None:
        yield Finding(
            "no-diameter",
            "fail",
            f"No listed diameter bears the load: the largest is {max(sizing.file.pin.diameters_mm):g} mm"
            + (f", and the load needs {least:.4g} mm" if least else "")
            + ". Slow the pin, shorten its overhang, or add to pin.diameters_mm.",
        )
        return
    yield Finding(
        "pin-holds",
        "pass",
        f"A {chosen.diameter_mm:g} mm pin bears the estimated load at {100 * chosen.share_used:.0f} % "
        "of the allowable stress.",
    )
    bound = pin_strength.strength(sizing.file, sizing.elastic.loading, chosen.diameter_mm)
    if bound.share_used > 1:
        safe = sizing.elastic.chosen
        yield Finding(
            "elastic-bound-exceeds",
            "warn",
            f"At the impact's elastic upper bound, {bound.impact_force_n:.0f} N, that pin would be at "
            f"{100 * bound.share_used:.0f} %. "
            + (f"A {safe.diameter_mm:g} mm pin bears that too." if safe else "No listed pin bears that."),
        )
    elif bound.impact_force_n < chosen.impact_force_n:
        yield Finding(
            "estimate-above-bound",
            "warn",
            f"The estimated impact is above its elastic upper bound, {bound.impact_force_n:.0f} N, as it "
            "is when the clearance is small. The pin may be thicker than it needs to be.",
        )
