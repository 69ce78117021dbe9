"""From the fit to what the user reads: values with uncertainties, notes, and changes to the machine file."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from feedctl.config.machine import Machine
from feedctl.tuning.folding import Folded
from feedctl.tuning.identify.fit import DELAY_DOUBT_S, ROD_DOUBT, Fit
from feedctl.tuning.identify.machine_file import Keys
from feedctl.tuning.identify.torque_model import TorqueModel
from feedctl.tuning.timing import timing_of

COVERAGE = 2  # an uncertainty is this many standard deviations: about 95 %
_KNOWN_WITHIN = 0.25  # of a value. With more uncertainty than this, it is not determined
_OFFSET_KNOWN_WITHIN_DEG = 0.75
_LARGEST_OFFSET_DEG = 10  # that homing can apply
_HOMING_DEVIATION_DEG = 0.02  # how well homing finds the flag's edge
_WORST_MISFIT = 0.04
_BEYOND_NOISE = 4  # of `Fit.excess`
_NOTABLE_UNBALANCE = 0.02  # of the rated torque


@dataclass(frozen=True)
class Estimate:
    title: str
    unit: str
    value: float
    uncertainty: float
    in_file: float
    determined: bool

    @property
    def replaces_file(self) -> bool:
        """Even a rough value is better than one that the data rule out."""
        return self.determined or abs(self.value - self.in_file) > self.uncertainty

    @property
    def digits(self) -> int:
        """Decimals that show two digits of the uncertainty."""
        return min(9, max(0, 1 - math.floor(math.log10(max(self.uncertainty, 1e-9)))))

    @property
    def text(self) -> str:
        return self.with_unit(f"{self.value:.{self.digits}f} ± {self.uncertainty:.{self.digits}f}")

    def with_unit(self, number: str) -> str:
        return number + self.unit if self.unit in ("", "°") else f"{number} {self.unit}"


@dataclass(frozen=True)
class Findings:
    estimates: dict[str, Estimate]  # by JSON key
    unbalance_deg: float  # the crank angle at which the unbalance takes the most torque to hold
    notes: tuple[str, ...]
    doubt: str  # why no machine file is written; empty if the fit can be trusted
    changes: dict[Keys, float]  # to the machine file

    def to_json(self) -> dict[str, Any]:
        # A linkage has one factor on all its masses instead.
        data: dict[str, Any] = {
            key: {"value": None, "uncertainty": None, "determined": False}
            for key in ("slider_kg", "crank_inertia_kg_m2")
        }
        for key, each in self.estimates.items():
            data[key] = {"value": each.value, "uncertainty": each.uncertainty, "determined": each.determined}
        data["unbalance_nm"]["crank_deg"] = self.unbalance_deg
        return data | {"notes": list(self.notes)}


def findings_of(model: TorqueModel, fit: Fit, runs: Sequence[Folded]) -> Findings:
    machine, values, deviations, in_file = model.machine, fit.values, fit.deviations, model.in_file

    def estimate(title: str, unit: str, name: str) -> Estimate:
        value, uncertainty = max(0.0, getattr(values, name)), COVERAGE * getattr(deviations, name)
        return Estimate(
            title, unit, value, uncertainty, getattr(in_file, name), uncertainty < _KNOWN_WITHIN * value
        )

    if machine.mechanism.type == "linkage":
        estimates = {"mass_factor": estimate("Factor on the masses", "", "moving")}
    else:
        estimates = {
            "slider_kg": estimate("Slider mass", "kg", "moving"),
            "crank_inertia_kg_m2": estimate("Crank inertia", "kg·m²", "crank_kg_m2"),
        }
    friction = estimate("Friction", "N", "friction_n")
    if maybe_cutting := _may_include_process(model, friction):
        uncertainty = friction.uncertainty + abs(friction.value - friction.in_file)
        friction = replace(friction, uncertainty=uncertainty, determined=False)
    unbalance_nm = math.hypot(values.unbalance_cos_nm, values.unbalance_sin_nm)
    unbalance_doubt_nm = COVERAGE * math.hypot(deviations.unbalance_cos_nm, deviations.unbalance_sin_nm)
    estimates |= {
        "friction_n": friction,
        "home_offset_deg": _home_offset(model, fit),
        "unbalance_nm": Estimate(
            "Unbalance", "N·m", unbalance_nm, unbalance_doubt_nm, 0, unbalance_doubt_nm < unbalance_nm / 2
        ),
    }
    unbalance_deg = math.degrees(math.atan2(values.unbalance_sin_nm, values.unbalance_cos_nm)) % 360
    notes = (
        *_on_estimates(estimates, maybe_cutting),
        *_on_surprises(model, fit, estimates["unbalance_nm"], unbalance_deg),
        *_on_assumptions(model, runs),
    )
    doubt = _doubt(fit, estimates["home_offset_deg"])
    return Findings(estimates, unbalance_deg, notes, doubt, {} if doubt else _changes(machine, estimates))


def file_values(
    machine: Machine, moving: float | None, crank_kg_m2: float | None, friction_n: float | None
) -> dict[Keys, float]:
    """The keys of the machine file that hold these unknowns. None leaves one as it is."""
    spec = machine.mechanism
    values: dict[Keys, float | None] = {("load", "friction_n"): friction_n}
    if spec.type == "slider-crank":
        values |= {("mechanism", "slider_kg"): moving, ("mechanism", "crank_inertia_kg_m2"): crank_kg_m2}
    elif moving is not None:
        for group in ("cranks", "links", "sliders"):
            for name, part in getattr(spec, group).items():
                for key in ("mass_kg", "inertia_kg_m2"):
                    if stated := getattr(part, key, None):
                        values["mechanism", group, name, key] = float(f"{moving * stated:.4g}")
    return {keys: value for keys, value in values.items() if value is not None}


def _changes(machine: Machine, estimates: dict[str, Estimate]) -> dict[Keys, float]:
    new = {key: round(each.value, each.digits) for key, each in estimates.items() if each.replaces_file}
    moving = new.get("slider_kg", new.get("mass_factor") or None)
    changes = file_values(machine, moving, new.get("crank_inertia_kg_m2"), new.get("friction_n"))
    if "home_offset_deg" in new:
        changes["homing", "offset_deg"] = round(new["home_offset_deg"], 2)
    return changes


def _home_offset(model: TorqueModel, fit: Fit) -> Estimate:
    """Homing has applied the file's offset already.

    The flag is on the crank and the encoder on the motor. So the two differ by half the backlash, to the
    side on which the load held the gear while the flag was found.
    """
    machine, values, deviations = model.machine, fit.values, fit.deviations
    in_file, half_gap_deg = machine.homing.offset_deg, machine.transmission.backlash_deg / 2
    deviation_deg = math.hypot(math.degrees(deviations.home_error_rad), _HOMING_DEVIATION_DEG)
    uncertainty = math.hypot(COVERAGE * deviation_deg, 1.5 * half_gap_deg)
    at_flag = np.array([values.home_error_rad + math.radians(in_file)])
    (load_nm,) = model.load_nm(values, at_flag, np.zeros(1), np.zeros(1))
    flank = math.tanh(load_nm / math.hypot(deviations.drag_nm, deviations.unbalance_cos_nm))
    value = math.degrees(at_flag[0]) - flank * half_gap_deg
    return Estimate("Home offset", "°", value, uncertainty, in_file, uncertainty < _OFFSET_KNOWN_WITHIN_DEG)


def _may_include_process(model: TorqueModel, friction: Estimate) -> bool:
    """A force that opposes the tool all the way looks exactly like friction."""
    process_n = model.machine.load.cutting_force_n
    if model.process_differs_from_friction or process_n < 2 * friction.uncertainty:
        return False
    rest_n = friction.value - process_n
    could_be = (
        friction.in_file / 2 - friction.uncertainty < rest_n < 2 * friction.in_file + friction.uncertainty
    )
    return could_be and abs(rest_n - friction.in_file) < abs(friction.value - friction.in_file)


def _doubt(fit: Fit, offset: Estimate) -> str:
    if fit.misfit > _WORST_MISFIT and fit.excess > _BEYOND_NOISE:
        return (
            f"The fitted torque differs from the measured torque by {100 * fit.misfit:.0f} %, so the "
            "machine is not the one that its file describes. Check the geometry, the gear ratio and the "
            "motor data."
        )
    if offset.replaces_file and abs(offset.value) > _LARGEST_OFFSET_DEG:
        return (
            f"The home flag is {offset.value:.1f}° from the dead centre, and homing can correct at most "
            f"{_LARGEST_OFFSET_DEG}°. Move the flag, and run `feedctl identify` again."
        )
    return ""


def _on_estimates(estimates: dict[str, Estimate], maybe_cutting: bool) -> Iterator[str]:
    for key, each in estimates.items():
        if key == "friction_n" and maybe_cutting:
            yield (
                f"The force against the tool is {each.value:.3g} N, which is close to the file's friction "
                "plus its cutting force. The data cannot separate the two, so the file keeps its friction. "
                f"If no tool was cutting, set load.friction_n to {each.value:.3g}."
            )
        elif not each.determined and key != "unbalance_nm":
            outcome = "The file's value is outside that range, so it is replaced."
            yield (
                f"{each.title}: the data give only {each.text}. "
                f"{outcome if each.replaces_file else 'The file keeps its value.'}"
            )


def _on_surprises(model: TorqueModel, fit: Fit, unbalance: Estimate, unbalance_deg: float) -> Iterator[str]:
    motor, gear = model.machine.motor, model.machine.transmission
    share = unbalance.value / gear.gear_ratio / motor.rated_torque_nm
    if unbalance.determined and share > _NOTABLE_UNBALANCE:
        yield (
            f"An unbalanced weight takes up to {100 * share:.0f} % of the motor's rated torque, at a crank "
            f"angle of {unbalance_deg:.0f}°. The machine file cannot describe it, so plans do not include "
            "it. Balance the crank, or lower the motor's torques in the file by that much."
        )
    if fit.values.process_share > max(0.1, 2 * COVERAGE * fit.deviations.process_share):
        yield (
            f"The torque shows {100 * fit.values.process_share:.0f} % of the file's process force, so the "
            "machine did not run dry. The fit allows for it."
        )
    extra_kg_m2 = fit.values.crank_kg_m2
    if (
        model.machine.mechanism.type == "linkage"
        and abs(extra_kg_m2) > 2 * COVERAGE * fit.deviations.crank_kg_m2
    ):
        yield (
            f"The factor does not explain {extra_kg_m2:.3g} kg·m² of the inertia at the crank. Check the "
            "crank's inertia_kg_m2 and motor.rotor_inertia_kg_m2."
        )


def _on_assumptions(model: TorqueModel, runs: Sequence[Folded]) -> Iterator[str]:
    if model.in_file.rod_kg:
        yield (
            "The data cannot separate the rod's mass from the slider's and the crank's. The rod keeps its "
            f"{model.in_file.rod_kg:g} kg, and the uncertainties allow for an error of "
            f"{100 * COVERAGE * ROD_DOUBT:.0f} % in it."
        )
    yield (
        "The data cannot separate the crank's inertia from the motor's and the gear's. Any error in "
        "motor.rotor_inertia_kg_m2 shows as crank inertia."
    )
    if timing_of(runs[0].plan).caveat:
        yield (
            "With pulse playback the data cannot separate the home offset from a delay of the torque "
            f"reading. The uncertainty allows for {1000 * COVERAGE * DELAY_DOUBT_S:g} ms. Cam playback "
            "measures the delay."
        )
