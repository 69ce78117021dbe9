"""From a profile and a machine to a checked plan."""

from dataclasses import replace
from functools import partial
from typing import Any

from feedctl.config.machine import Machine
from feedctl.config.profile import Profile
from feedctl.errors import InputError, RefusedError
from feedctl.mechanics.build import build_mechanism
from feedctl.motion.advice import advise
from feedctl.motion.curves import MachineModel
from feedctl.motion.laws.registry import law_for
from feedctl.motion.remedy import with_remedy
from feedctl.motion.result import Plan
from feedctl.motion.solver.threads import one_thread
from feedctl.motion.tables.playback import playback_for

__all__ = ["Plan", "bare_plan", "for_pulses", "plan"]


@one_thread()
def plan(profile: Profile, machine: Machine) -> Plan:
    """Work out the law and its tables, and check them against the machine's limits.

    A plan that breaks a limit is still returned, with its `violations`. A request that has no table
    at all raises `InputError` or `RefusedError`.
    """
    return _explained(bare_plan(profile, machine))


@one_thread()
def bare_plan(profile: Profile, machine: Machine) -> Plan:
    """The same tables and verdict as `plan`, sooner, because there are no remedies and no notes."""
    return _bare_plan(profile, MachineModel(machine, build_mechanism(machine)))


@one_thread()
def for_pulses(planned: Plan) -> Plan:
    """The plan for pulse playback: with the speed table that it has, if that keeps the limits there."""
    if not planned.cam:
        return planned
    profile, machine = planned.profile, planned.machine.model_copy(update={"playback": "pulse"})
    model = MachineModel(machine, planned.mechanism)
    playback = playback_for(profile, model)
    own = [limit for limit in planned.design.limits if limit.kind in ("feed", "position")]
    law = replace(planned.law, model=model)
    design = replace(planned.design, law=law, limits=own + playback.limits(), cam=None, best_hz=None)
    tables = playback.play(design)
    same = Plan(profile, law_for(profile, model), playback, design, tables, tables.checks)
    if same.violations or same.speed_table.slowed_rows:
        return plan(profile, machine)
    return _explained(same)


def _bare_plan(profile: Profile, model: MachineModel) -> Plan:
    playback, law = playback_for(profile, model), law_for(profile, model)
    design = law.design(playback)
    tables = playback.play(design)
    first = Plan(profile, law, playback, design, tables, tables.checks)
    return playback.resized(first, partial(_retry, first))


def _retry(planned: Plan, sections: dict[str, Any]) -> Plan | None:
    try:
        return _bare_plan(planned.profile.model_copy(update=sections), planned.law.model)
    except (InputError, RefusedError):
        return None


def _explained(bare: Plan) -> Plan:
    """With remedies and notes, which rest on planning the changes that they suggest."""
    retry = partial(_retry, bare)
    checks = tuple(with_remedy(found, bare, retry) for found in bare.checks)
    return replace(bare, checks=checks, notes=advise(bare, retry))
