"""The order of the runs. Each is gentle for the heaviest machine that the runs before it leave possible."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from feedctl.config.drivetrain import Motor
from feedctl.config.machine import Machine
from feedctl.control.controller import Sample
from feedctl.errors import RefusedError
from feedctl.mechanics.build import build_mechanism
from feedctl.mechanics.mechanism import Array
from feedctl.motion.result import Plan
from feedctl.tuning.folding import Folded
from feedctl.tuning.identify.findings import Findings, file_values, findings_of
from feedctl.tuning.identify.fit import Fit, fit_torque
from feedctl.tuning.identify.machine_file import Keys
from feedctl.tuning.identify.motions import MAIN, SHORT, SLOW, Stage, plan_stage
from feedctl.tuning.identify.torque_model import TorqueModel, Unknowns
from feedctl.tuning.runs import WIDEST_GAP, Runs
from feedctl.tuning.timing import timing_of
from feedctl.tuning.trace import rms

FILE_DOUBT = 2  # until they are measured, the masses and the friction may be this many times the file's
_DEVIATIONS = 4  # after that, they are within this many standard deviations of what was measured
_MOST_OF_PEAK = 0.85  # a run is stopped above this share of the peak torque, or above the rated torque
_RMS_SAMPLES = 60
_FEWEST_SAMPLES = 200  # in a run


@dataclass(frozen=True)
class Opening:
    """All that can be worked out, and so refused, before the machine moves."""

    model: TorqueModel
    slow: Plan


@dataclass(frozen=True)
class Identified:
    model: TorqueModel
    runs: dict[Stage, Folded]
    fit: Fit
    findings: Findings


def prepare(machine: Machine) -> Opening:
    if build_mechanism(machine).angle_range_rad:
        raise RefusedError(
            f"{machine.source.where('mechanism')}: the test motions turn the crank, but this linkage cannot "
            "make a full turn."
        )
    model = TorqueModel(machine)
    return Opening(
        model, plan_stage(SLOW, machine, _machine_with(machine, FILE_DOUBT * np.array(model.in_file)))
    )


async def identify(
    runs: Runs, opening: Opening, samples: int, report: Callable[[Stage, Plan], None]
) -> Identified:
    model, measured = opening.model, dict[Stage, Folded]()
    for stage in (SLOW, SHORT, MAIN):
        # In a thread, so that this process still answers a stop.
        plan = (
            await asyncio.to_thread(_plan_next, stage, model, [*measured.values()])
            if measured
            else opening.slow
        )
        report(stage, plan)
        count = max(round(stage.samples * samples), _FEWEST_SAMPLES)
        # The fit looks only where there are samples, so it need not wait for an even cover.
        measured[stage] = await runs.measure(
            plan, 100, count, partial(_watch, model.machine.motor), 2 * WIDEST_GAP
        )
    fit = await asyncio.to_thread(fit_torque, model, [*measured.values()])
    return Identified(model, measured, fit, findings_of(model, fit, [*measured.values()]))


def _plan_next(stage: Stage, model: TorqueModel, runs: list[Folded]) -> Plan:
    fit, in_file = fit_torque(model, runs), np.array(model.in_file)
    doubt = _DEVIATIONS * np.array(fit.deviations)
    lowest, highest = np.array(fit.values) - doubt, np.array(fit.values) + doubt
    feared = FILE_DOUBT * in_file
    # What is plainly heavier than feared counts at its highest. Only the last run trusts a lower figure.
    heaviest = np.where(lowest > feared, highest, np.minimum(feared, highest) if stage is MAIN else feared)
    # The main run finds the dead centre. Coasting does that only if the drive has a clock to measure by.
    coasts = stage is (SHORT if timing_of(runs[0].plan).caveat else MAIN)
    coasting = _machine_with(model.machine, np.clip(in_file, lowest, highest)) if coasts else None
    return plan_stage(stage, model.machine, _machine_with(model.machine, heaviest), coasting)


def _machine_with(machine: Machine, vector: Array) -> Machine:
    unknowns = Unknowns(*vector.clip(1e-9))
    values = file_values(machine, unknowns.moving, unknowns.crank_kg_m2, unknowns.friction_n)
    if machine.mechanism.type == "slider-crank":
        values["mechanism", "rod_kg"] = unknowns.rod_kg
    for keys, value in values.items():
        machine = _changed(machine, keys, value)
    return machine


def _changed(block: Any, keys: Keys, value: float) -> Any:
    if not keys:
        return value
    update = {keys[0]: _changed(dict(block)[keys[0]], keys[1:], value)}
    return block | update if isinstance(block, dict) else block.model_copy(update=update)


def _watch(motor: Motor, samples: list[Sample]) -> None:
    torque_nm = (
        np.array([each.torque_percent for each in samples[-_RMS_SAMPLES:]]) * motor.rated_torque_nm / 100
    )
    for title, found_nm, most_nm in (
        ("torque", abs(torque_nm[-1]), _MOST_OF_PEAK * motor.peak_torque_nm),
        ("RMS torque", rms(torque_nm) if len(torque_nm) == _RMS_SAMPLES else 0, motor.rated_torque_nm),
    ):
        if found_nm > most_nm:
            raise RefusedError(
                f"The {title} reached {found_nm:.3g} N·m, and a test motion may use {most_nm:.3g} N·m, so "
                "the machine was stopped. Check that no tool cuts and that nothing rubs. If the machine is "
                "clear, it is much heavier than its file says: raise the masses there and try again."
            )
