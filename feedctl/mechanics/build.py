"""The mechanism that a machine file describes."""

from feedctl.config.machine import Machine
from feedctl.errors import InputError
from feedctl.mechanics.mechanism import Mechanism
from feedctl.mechanics.slider_crank import SliderCrank


def build_mechanism(machine: Machine) -> Mechanism:
    spec = machine.mechanism
    if spec.type == "linkage":
        from feedctl.mechanics.linkage.chain import pointing_into
        from feedctl.mechanics.linkage.driven import DrivenLinkage

        with pointing_into(machine.source, "mechanism"):
            return DrivenLinkage(spec)

    shortest_mm = spec.crank_mm + abs(spec.offset_mm)
    if spec.rod_mm <= shortest_mm:
        raise InputError(
            f"{machine.source.where('mechanism', 'rod_mm')}: the crank cannot turn: rod_mm is "
            f"{spec.rod_mm:g}, but must be above crank_mm + |offset_mm| = {shortest_mm:g}. Check all three."
        )
    return SliderCrank(
        crank_m=spec.crank_mm / 1000,
        rod_m=spec.rod_mm / 1000,
        offset_m=spec.offset_mm / 1000,
        twin=spec.twin,
        vertical=spec.vertical,
        slider_kg=spec.slider_kg,
        rod_kg=spec.rod_kg,
        crank_inertia_kg_m2=spec.crank_inertia_kg_m2,
    )
