"""The fastest law within the limits, or the one with the least RMS torque at a given cycle rate.

A search holds the limits at samples. Its result is then put through the limit check, and slowed by
whatever that finds between them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from feedctl.errors import RefusedError
from feedctl.mechanics.mechanism import Array
from feedctl.motion.check import ROUNDING, highest_speed, keeps, usage
from feedctl.motion.curves import Curves, MachineModel, Motion
from feedctl.motion.limits import BRAKING, Limit

# By which the limits are tightened at the samples, in turn, until the law also keeps them in between.
MARGINS = (3e-4, 2e-3, 1e-2)
AT_LIMIT = 0.985
_BRAKING_STEPS = 6
_BRAKING_LOSS = 1e-3  # of the cycle rate, to slowing down


@dataclass(frozen=True)
class Optimum:
    law: Motion
    curves: Curves
    binding: tuple[Limit, ...]
    stand_ins: tuple[Limit, ...] = ()  # what the optimiser held in place of a limit that it cannot hold


class Search(Protocol):
    """Over one form of motion."""

    @property
    def model(self) -> MachineModel: ...

    def fastest(self, limits: Sequence[Limit], place: str) -> Optimum:
        """Raises `RefusedError`, naming the limits, if it finds no law that keeps them all."""

    def least_torque(
        self, limits: Sequence[Limit], cycle_hz: float, quickest: Optimum
    ) -> tuple[Optimum | None, tuple[Limit, ...]]:
        """The law if one is found, and the limits that bind."""


def fastest(search: Search, limits: Sequence[Limit], place: str = "law") -> Optimum:
    """The least cycle time.

    Braking depends on the whole motion, so no sample can hold it. But the energy to brake is mostly the
    peak of the kinetic energy, which a sample can hold. So that peak is capped, and the cap is moved
    until the resistor is right at its limit.
    """
    braking = [limit for limit in limits if limit.name == BRAKING]
    others = [limit for limit in limits if limit.name != BRAKING]
    found = search.fastest(others, place)
    if keeps(braking, found.curves):
        return found
    best = slowed_to_keep(limits, found.law, found.curves, braking)
    cap = Limit(
        "energy", "kinetic energy", "√J", BRAKING, float(_root_energy(found.curves).max()), _root_energy
    )
    spare, response = math.log(max(highest_speed(braking, found.curves), 0.01)), 1.0
    for _ in range(_BRAKING_STEPS):
        move = spare / response
        cap = replace(cap, allowed=cap.allowed * math.exp(move))
        try:
            found = search.fastest([*others, cap], place)
        except RefusedError:
            break
        binding = [braking[0] if limit == cap else limit for limit in found.binding]
        tried = slowed_to_keep(limits, found.law, found.curves, binding)
        if tried and (best is None or tried.curves.cycle_hz > best.curves.cycle_hz):
            best = replace(tried, stand_ins=(cap,))
        before, spare = spare, math.log(max(highest_speed(braking, found.curves, 2), 0.01))
        if abs(spare) < _BRAKING_LOSS:
            break
        response = min(max((before - spare) / move, 0.3), 2)
    if best is None:
        raise no_law(place, [*braking, *found.binding], limits, found.curves)
    return best


def least_rms_torque(
    search: Search, limits: Sequence[Limit], cycle_hz: float, quickest: Optimum, place: str = "law"
) -> Optimum:
    """The least RMS torque at `cycle_hz`, given the fastest law under the same limits."""
    top_hz = quickest.curves.cycle_hz
    if cycle_hz > top_hz * (1 + ROUNDING):
        raise RefusedError(
            f"{place}: {cycle_hz:g} Hz conflicts with {listed(quickest.binding)}. Within them the fastest "
            f"law makes {math.floor(top_hz * 1e4) / 1e4:g} Hz. Lower cycle_hz, or loosen one of those limits."
        )
    found, binding = search.least_torque([*limits, *quickest.stand_ins], cycle_hz, quickest)
    # Next to the top rate there is no room for another shape, and the fastest law itself will do.
    if found := found or _slowed(search, limits, cycle_hz, quickest):
        return replace(found, binding=tuple(limit for limit in found.binding if limit in limits))
    raise RefusedError(
        f"{place}: {cycle_hz:g} Hz is too slow for {listed(binding)}. Raise cycle_hz towards {top_hz:.4g}, "
        "or loosen a limit."
    )


def at_rate(search: Search, limits: Sequence[Limit], cycle_hz: float, quickest: Optimum) -> Optimum | None:
    """A law at a lower rate: the fastest one slowed down, or else the one with the least RMS torque."""
    found = _slowed(search, limits, cycle_hz, quickest)
    return found or search.least_torque([*limits, *quickest.stand_ins], cycle_hz, quickest)[0]


def as_it_is(
    model: MachineModel, law: Motion, limits: Sequence[Limit], binding: Sequence[Limit]
) -> Optimum | None:
    curves = model.sample(law)
    if not keeps(limits, curves):
        return None
    return Optimum(law, curves, tuple(limit for limit in binding if usage(limit, curves)[0] > AT_LIMIT))


def slowed_to_keep(
    limits: Sequence[Limit], law: Motion, curves: Curves, binding: Sequence[Limit]
) -> Optimum | None:
    """Slowed until the limit check passes it; None if that is not enough."""
    factor = highest_speed(limits, curves)
    if not factor or not keeps(limits, curves := curves.faster(factor)):
        return None
    return Optimum(law.faster(factor), curves, tuple(binding))


def no_law(place: str, binding: Sequence[Limit], limits: Sequence[Limit], nearest: Curves) -> RefusedError:
    """The search is local, so this does not prove that there is no such law."""
    share, worst = max(((usage(limit, nearest)[0], limit) for limit in limits), key=lambda each: each[0])
    return RefusedError(
        f"{place}: no law was found that keeps {listed(binding)}{' together' * (len(binding) > 1)}. In the "
        f"last attempt, the {worst.title} was {100 * share:.1f} % of its limit. Loosen a limit, or lighten "
        "the load."
    )


def listed(limits: Sequence[Limit]) -> str:
    named = [f"{limit.title} of {limit.allowed:.6g} {limit.unit} ({limit.set_by})" for limit in limits]
    return "the " + " and the ".join(filter(None, [", the ".join(named[:-1]), *named[-1:]]))


def _slowed(search: Search, limits: Sequence[Limit], cycle_hz: float, quickest: Optimum) -> Optimum | None:
    law = quickest.law.faster(cycle_hz / quickest.curves.cycle_hz)
    return as_it_is(search.model, law, limits, quickest.binding)


def _root_energy(curves: Curves) -> Array:
    """The root of the kinetic energy, which grows as the speed does."""
    return np.asarray(
        np.abs(curves.crank.omega) * np.sqrt((curves.model.rotor_kg_m2 + curves.geometry.inertia.j) / 2)
    )
